/** A small seeded generator (mulberry32's constants), so that a seed names the same canvases everywhere. */
export function seeded(seed) {
  let state = seed;
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}

const WEIGHTS = {
  value: 130,
  later: 25,
  fail: 8,
  retry: 14,
  stream: 8,
  polite: 2,
  exit: 3,
  uncaught: 1,
  spin: 1,
  hang: 1,
};
const SIMPLE = Object.entries(WEIGHTS).flatMap(([name, weight]) => Array(weight).fill(name));

/** Makes random canvases as plain data. `calls` gets each call, and how often the canvas may make it. */
export function canvasMaker(random, calls) {
  const pick = (list) => list[Math.floor(random() * list.length)];
  const chance = (odds) => random() < odds;

  function call(depth, parent, isErrback = false) {
    const nests = depth < 3 && chance(0.12);
    const does = nests ? pick(['awaits', 'awaits', 'detaches', 'iterates', 'replace']) : pick(SIMPLE);
    const node = { number: calls.length, does, acksLate: chance(0.2), options: {} };
    const entry = { node, parent, isErrback };
    calls.push(entry);
    const { options } = node;
    // Only a call that is made once can have its id, by which its runs are matched with its final state.
    if (parent === undefined && !isErrback) options.taskId = `call ${node.number}`;
    if (nests) node.inner = canvas(depth + 1, entry);
    if (['spin', 'hang', 'polite'].includes(does))
      options[does === 'polite' && chance(0.5) ? 'softTimeLimit' : 'timeLimit'] = '5ms';
    if (chance(0.2)) options.queue = pick(['own', 'narrow', 'wide', 'limited']);
    if (chance(0.1)) options.priority = pick([-1, 1, 2]);
    if (chance(0.1)) options.ignoreResult = true;
    if (chance(0.05)) options.countdown = '3ms';
    if (chance(0.02)) options.expires = '20ms';
    if (depth < 3 && chance(0.05)) node.errback = call(3, entry, true);
    return node;
  }

  function canvas(depth, parent) {
    const some = (least) => Array.from({ length: least + Math.floor(random() * 4) }, () => canvas(depth + 1, parent));
    let node;
    if (depth >= 3 || chance(0.25 + depth * 0.25)) node = call(depth, parent);
    else if (chance(0.4)) node = { chain: some(1), options: {} };
    else if (chance(0.5))
      node = { group: some(0), body: canvas(depth + 1, parent), options: { failFast: chance(0.2) } };
    else node = { group: some(0), lazy: chance(0.3), settled: chance(0.2), options: { failFast: chance(0.1) } };
    if (depth < 3 && chance(0.05)) node.link = call(3, parent);
    return node;
  }

  return () => canvas(0, undefined);
}
