// Random canvases as plain data, and what each must give. The rules are written as plainly as they can be.
export const FAILED = Symbol('failed');
export const YIELDS = 40;

const WEIGHTS = { value: 50, slow: 14, newer: 8, retry: 7, stream: 5, large: 4, paced: 3, fail: 4 };
const SIMPLE = Object.entries(WEIGHTS).flatMap(([name, weight]) => Array(weight).fill(name));

/** A call's value depends on all of its input, so one that is lost, repeated or out of order changes the result. */
export function valueFrom({ number, does }, input) {
  let hash = number;
  for (const char of JSON.stringify(input)) hash = (Math.imul(hash, 31) + char.charCodeAt(0)) | 0;
  return does === 'large' ? String(hash).repeat(600) : hash;
}

/** An old worker builds another task for 'newer', so a second attempt there would rightly add a second member. */
const knownToAll = (nodes) => JSON.parse(JSON.stringify(nodes).replaceAll('"newer"', '"value"'));

export function canvasMaker(random) {
  const pick = (list) => list[Math.floor(random() * list.length)];
  const chance = (odds) => random() < odds;
  let calls = 0;

  function call(depth, acksLate) {
    const nests = depth < 3 && chance(0.15);
    const node = { number: calls++, does: nests ? pick(['awaits', 'replace']) : pick(SIMPLE), acksLate, options: {} };
    if (nests) node.inner = canvas(depth + 1, acksLate);
    if (chance(0.1)) node.options.queue = pick(['narrow', 'limited']);
    if (chance(0.1)) node.options.priority = pick([-1, 1, 2]);
    // The longer one lets its workflow rest in Redis.
    if (chance(0.06)) node.options.countdown = chance(0.1) ? '3s' : '30ms';
    if (chance(0.02)) node.options.expires = '1h';
    return node;
  }

  function canvas(depth, acksLate) {
    const some = () => Array.from({ length: 1 + Math.floor(random() * 3) }, () => canvas(depth + 1, acksLate));
    if (depth >= 3 || chance(0.15 + depth * 0.25)) return call(depth, acksLate);
    if (chance(0.45)) return { chain: some(), options: chance(0.15) ? { affinity: true } : {} };
    if (chance(0.5)) return { group: some(), lazy: chance(0.2) };
    // One member adds to the header, and may then retry.
    const adder = chance(0.4) && {
      ...call(3, acksLate),
      does: pick(['value', 'slow', 'retry']),
      adds: knownToAll(some()),
    };
    return { group: adder ? [...some(), adder] : some(), body: canvas(depth + 1, acksLate) };
  }

  return () => {
    const acksLate = chance(0.7);
    return { acksLate, node: canvas(0, acksLate) };
  };
}

/** `runs` gets the number of each call whose body must run. */
export function model(node, input, runs) {
  if (node.chain)
    return node.chain.reduce((args, step) => (args[0] === FAILED ? args : [model(step, args, runs)]), input)[0];
  if (node.group) {
    const members = (nodes) =>
      nodes.flatMap((member) => (member.group && !member.body ? members(member.group) : [model(member, input, runs)]));
    const added = node.group.flatMap(({ adds = [] }) => adds);
    const values = [...members(node.group), ...added.map((each) => model(each, [], runs))];
    if (values.includes(FAILED)) return FAILED;
    return node.body ? model(node.body, [values], runs) : values;
  }
  runs.push(node.number);
  if (node.does === 'retry') runs.push(node.number);
  if (node.inner) return model(node.inner, [], runs);
  return node.does === 'fail' ? FAILED : valueFrom(node, input);
}

/** The canvas as it behaves once its failing calls are mended. */
export const mended = (node) => JSON.parse(JSON.stringify(node).replaceAll('"fail"', '"value"'));

export const partsOf = (node) => [node.chain, node.group, node.body, node.inner, node.adds].flat().filter(Boolean);

export const nodesIn = (node) => [node, ...partsOf(node).flatMap(nodesIn)];

export const numbersIn = (node) => nodesIn(node).flatMap(({ number }) => number ?? []);
