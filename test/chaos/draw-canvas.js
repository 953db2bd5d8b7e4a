// Draws one canvas. Its nodes are numbered depth first from `first`, and each knows the node whose value it gets.
import { Dice, table } from './dice.js';
import { BEHAVIOURS } from './features/behaviours.js';
import { CROWDS } from './features/crowds.js';
import { DEFINITIONS } from './features/definitions.js';
import { OPTIONS } from './features/options.js';
import { READERS } from './features/readers.js';
import { SOURCES } from './features/sources.js';
import { CHUNK, STYLES } from './features/styles.js';
import { FORMS, PAYLOADS } from './features/values.js';
import { tailOf } from './nodes.js';

/** In the place of a node's input, where the canvas rules are not modelled. */
export const ANY_INPUT = Symbol('any input');

const MOST_DEPTH = 3;
const canBranch = (scope) => scope.depth < MOST_DEPTH;
const MAP = STYLES.find(({ key }) => key === 'map');
const RETURNS_IF_NONE_FITS = { ...BEHAVIOURS[0], weight: 0 };
const times = (length, make) => Array.from({ length }, (_, i) => make(i));
const isOneValue = (node) => node?.kind !== undefined && tailOf(node).kind === 'call' && !tailOf(node).inner;

const SHAPES = table('shape', {
  call: { weight: 30, fits: (scope) => !scope.isBulk || scope.depth > 0, draw: call },
  chain: { weight: 22, fits: canBranch, draw: chain },
  group: { weight: 30, fits: canBranch, draw: group },
  chord: { weight: 14, fits: canBranch, draw: chord },
  fanOut: { weight: 100, fits: (scope) => scope.isBulk && scope.depth === 0, draw: fanOut },
  running: { weight: 4, fits: (scope) => scope.takesResults && !scope.inBranch, draw: running },
});

const TRIMMINGS = table('trimming', {
  link: { odds: 0.05, fits: (_, scope) => canBranch(scope), draw: link },
  errback: { odds: 0.05, draw: errback },
  kwargs: { odds: 0.06, fits: ({ kind }) => kind === 'call', draw: (node) => Object.assign(node, { hasKwargs: true }) },
  stamps: {
    odds: 0.15,
    draw: (node, { dice }) => Object.assign(node, { stamping: dice.pick(['object', 'object', 'function']) }),
  },
  settled: {
    odds: 0.25,
    fits: ({ kind, adder }) => kind === 'group' && !adder,
    draw: (node) => Object.assign(node, { settled: true }),
  },
});

const WAYS_TO_START = table('start', {
  delay: { weight: 92 },
  apply: { weight: 8, isApplied: true },
});

export function drawCanvas({ seed, round, without, onThreads, isBulk }, index, first) {
  const dice = new Dice([seed, round, index], without);
  const { isApplied = false } = dice.one(WAYS_TO_START);
  const canvas = { index, first, nodes: [], drawn: dice.drawn, isApplied, onThreads: onThreads && !isApplied };
  const scope = { dice, canvas, depth: 0, headers: {}, isApplied, isBulk, onThreads: canvas.onThreads };
  canvas.root = any(scope);
  canvas.root.reader = dice.one(READERS, canvas.root, scope);
  return canvas;
}

function any(scope) {
  const isLeaf = scope.dice.chance(scope.depth * 0.3);
  return (isLeaf && scope.dice.chance(0.95) ? SHAPES[0] : scope.dice.one(SHAPES, scope)).draw(scope);
}

function bare(kind, { canvas, owner, launcher, input, headers, repeats, inBatch }, fields) {
  const number = canvas.first + canvas.nodes.length;
  const node = {
    kind,
    number,
    end: number + 1,
    canvas,
    owner,
    launcher,
    input,
    headers,
    repeats,
    inBatch,
    options: {},
  };
  canvas.nodes.push(node);
  return Object.assign(node, fields);
}

/** Draws a node's options, then what is in it by `fill(scope)`, and then what hangs on it. */
function complete(node, scope, fill) {
  const { dice, canvas } = scope;
  const isPlain = scope.inBatch || node.kind === 'running';
  for (const option of isPlain ? [] : dice.some(OPTIONS, node, scope)) {
    Object.assign(node.options, option.draw(dice, node));
    node.mayExpire ||= option.mayRevoke;
  }
  Object.assign(node.options, node.behaviour?.options);
  if (node.options.headers) node.headers = { ...node.headers, ...node.options.headers };
  const inside = { ...scope, owner: node, depth: scope.depth + 1, headers: node.headers, takesResults: false };
  inside.isPinned ||= node.options.affinity;
  inside.hasOwnLimit ||= node.options.timeLimit !== undefined;
  fill(inside);
  for (const { draw } of isPlain ? [] : dice.some(TRIMMINGS, node, scope)) draw(node, inside);
  node.end = canvas.first + canvas.nodes.length;
  return node;
}

function call(scope, { behaviours = BEHAVIOURS, drawInner = any, ...alike } = {}) {
  const { dice } = scope;
  const node = bare('call', scope, { ...(alike.task ? alike : drawTraits(dice, 1)) });
  node.behaviour = drawBehaviour(node, scope, behaviours);
  if (!scope.inBatch && dice.chance(0.1)) node.isImmutable = true;
  if (node.isImmutable) node.input = undefined;
  const { inner } = node.behaviour;
  if (node.behaviour.adds) scope.header.adder = node;
  if (inner) node.inner = null;
  return complete(node, scope, (inside) => {
    if (!inner) return;
    const repeats = scope.repeats || node.task.options.acksLate;
    const launched = {
      ...inside,
      launcher: node,
      input: undefined,
      repeats,
      inBatch: false,
      isFollowed: false,
      header: undefined,
    };
    node.inner = drawInner(launched);
    if (inner === 'read') node.inner.reader = dice.one(READERS, node.inner, launched);
  });
}

function drawBehaviour(node, scope, behaviours) {
  const { allows } = node.task;
  const allowed = allows ? behaviours.filter(({ key }) => allows.includes(key)) : behaviours;
  return allowed.length === 0 ? BEHAVIOURS[0] : scope.dice.one([RETURNS_IF_NONE_FITS, ...allowed], node, scope);
}

/** For `count` calls, which may be the members of a group in that `style`. */
function drawTraits(dice, count, style) {
  const payload = dice.one(PAYLOADS, count, style);
  return { task: dice.one(DEFINITIONS, count), form: dice.one(FORMS, count), payload };
}

function stepsOf(scope, makers) {
  let { input } = scope;
  return makers.map((make) => {
    input = make({ ...scope, input });
    return input;
  });
}

function chainOf(scope, makers, fields) {
  const node = bare('chain', scope, fields);
  return complete(node, scope, (inside) => Object.assign(node, { steps: stepsOf(inside, makers) }));
}

function chain(scope) {
  return chainOf(scope, Array(scope.dice.between(2, 4)).fill(any));
}

function chord(scope) {
  return chainOf(scope, [(at) => group(at, true), any], { isChord: true });
}

/** A large batch: alone, behind a call whose value its members share, or started by a task. */
function fanOut(scope) {
  const large = (at) => group({ ...at, depth: 0 });
  if (scope.dice.chance(0.65)) return large(scope);
  if (scope.dice.chance(0.6)) return chainOf(scope, [call, large]);
  return call(scope, { behaviours: BEHAVIOURS.filter(({ inner }) => inner), drawInner: large });
}

function group(scope, isHeader = false) {
  const { dice } = scope;
  const node = bare('group', scope, { style: dice.one(STYLES, scope), source: dice.one(SOURCES) });
  return complete(node, scope, (around) => {
    const inside = { ...around, header: isHeader ? node : undefined };
    // An async source would await a result, and give its value.
    const takesResults = !node.source.isAsync;
    const mixed = () => Array.from({ length: dice.between(0, 4) }, () => any({ ...inside, takesResults }));
    node.members = node.style.isBatch ? batch(node, { ...inside, inBatch: true }) : mixed();
  });
}

/** Members that are alike, which Lovage keeps as the rows of a table. */
function batch(node, scope) {
  const { dice } = scope;
  const isLarge = dice.chance(scope.isBulk ? 1 / scope.depth ** 4 : 0.02 / scope.depth ** 2);
  const size = isLarge ? dice.between(100, dice.pick([400, 400, 3000])) : dice.between(0, dice.pick([3, 8, 8, 70]));
  if (!node.style.hasRuns) return alike(node, scope, size);
  return times(dice.between(2, 4), () => [
    ...alike(node, scope, Math.ceil(size / 3)),
    ...times(dice.between(0, 1), () => call({ ...scope, inBatch: false })),
  ]).flat();
}

function alike(node, scope, size) {
  const { dice } = scope;
  const { steps, stepsFollow, takesInput, isChunked } = node.style;
  const width = steps && dice.pick(steps);
  const rows = Math.ceil(size / (width ?? 1));
  const count = size + 2;
  const drawLikeness = () => {
    const traits = drawTraits(dice, count, node.style);
    if (stepsFollow) traits.form = FORMS[0];
    if (!node.style.hasRuns && (stepsFollow || !steps)) node.task = traits.task;
    const crowd = dice.one(CROWDS, size).draw(dice, size);
    return (inside, fields) => call(inside, { ...traits, ...fields, behaviours: crowd() });
  };
  // Each member checks its input, which is slow for a long list.
  const isImmutable = takesInput && size > 10 && !(isOneValue(scope.input) && dice.chance(0.8));
  const inside = { ...scope, input: takesInput && !isImmutable ? scope.input : undefined };
  const member = drawLikeness();
  if (stepsFollow) {
    const step = (i) => (at) => member({ ...at, isFollowed: true }, i === 0 ? { isImmutable } : { follows: true });
    return times(rows, () => chainOf(inside, times(width, step)));
  }
  if (steps) {
    const makers = times(width, (i) => {
      const [step, fields] = [drawLikeness(), { isImmutable: i === 0 ? isImmutable : dice.chance(0.1) }];
      return (at) => step(at, fields);
    });
    return times(rows, () => chainOf(inside, makers));
  }
  if (!isChunked) return times(size, () => member(inside, { isImmutable }));
  return times(Math.ceil(size / CHUNK), (i) => {
    const chunk = bare('group', inside, { style: MAP, source: SOURCES[0] });
    const length = Math.min(CHUNK, size - i * CHUNK);
    return complete(chunk, inside, (at) => Object.assign(chunk, { members: times(length, () => member(at)) }));
  });
}

/** A result as a member. It is started on its own, so it inherits nothing from the group. */
function running(scope) {
  const node = bare('running', scope);
  return complete(node, scope, (inside) => {
    node.inner = any({ ...inside, input: undefined, headers: {}, header: undefined });
  });
}

function link(node, scope) {
  node.link = any({ ...scope, inBranch: true, header: undefined, input: node.kind === 'group' ? ANY_INPUT : node });
}

/** One errback can run for many tasks, so it is a single call that carries nothing that moves. */
function errback(node, scope) {
  const inside = { ...scope, depth: MOST_DEPTH, inBatch: true, repeats: true, input: undefined, header: undefined };
  node.errback = call(inside, { ...drawTraits(scope.dice, 2), errbackOf: node });
}
