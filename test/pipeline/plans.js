// A plan is a pipeline as plain data. It is built with Lovage, and run as a plain loop, from the same functions.
import { csv, from, jsonLines, lines, range } from 'lovage/pipeline';

const cell = new Int32Array(new SharedArrayBuffer(4));

const STAGES = {
  add: (k) => ['map', (n) => n + k],
  fold: (k) => ['map', (n) => n % (k + 1)],
  drop: (k) => ['filter', (n) => n % (k + 2) !== 0],
  repeat: (k) => ['flatMap', (n) => Array.from({ length: (n + k) % 3 }, (_, i) => n + i)],
  generate: (k) => [
    'flatMap',
    function* (n) {
      yield n;
      yield n + k;
    },
  ],
  fail: (k) => [
    'map',
    (n) => {
      if (n % 40 === 4 * k + 3) throw new RangeError(`no ${n}`);
      return n;
    },
  ],
  // Takes a part past its time budget, so that it hands back the rest.
  stall: (k) => [
    'map',
    (n) => {
      if (n === k) Atomics.wait(cell, 0, 0, 55);
      return n;
    },
  ],
};
export const STAGE_NAMES = [...Object.keys(STAGES), 'batch'];

const key = (n) => n % 5;
const join = (a, b) => `${a}${b};`;
const concat = (a, b) => a + b;
const grouped = (items, start, step) =>
  items.reduce((map, n) => map.set(key(n), step(map.get(key(n)) ?? start, n)), new Map());

/** Each has the pipeline's form, the plain form, and for some a test of the items after which the plain loop stops. */
const ENDINGS = {
  list: [(p) => p, (items) => items],
  count: [(p) => p.count(), (items) => items.length],
  sum: [(p, later) => p.sum(later((n) => n)), (items) => items.reduce(concat, 0)],
  reduce: [(p, later) => p.reduce(() => '', later(join), concat), (items) => items.reduce(join, '')],
  reduceBy: [(p, later) => p.reduceBy(later(key), () => '', later(join), concat), (items) => grouped(items, '', join)],
  countBy: [(p, later) => p.countBy(later(key)), (items) => grouped(items, 0, (count) => count + 1)],
  top: [(p, later) => p.top(4, later(key)), (items) => items.toSorted((a, b) => key(b) - key(a)).slice(0, 4)],
  find: [
    (p, later) => p.find(later((n) => n > 30)),
    (items) => items.find((n) => n > 30),
    (items) => items.at(-1) > 30,
  ],
  take: [(p) => p.take(9), (items) => items, (items) => items.length === 9],
};
export const ENDING_NAMES = Object.keys(ENDINGS);

/** Each gives the numbers of the plan, and where the one at an index stands. */
export const SOURCES = {
  range: { open: ({ numbers }) => range(numbers.length) },
  from: { open: ({ numbers }) => from(Int32Array.from(numbers)) },
  lines: { open: ({ path }) => lines(path).map(Number), text: (n) => `${n}\r\n`, line: (i) => i + 1 },
  jsonLines: { open: ({ path }) => jsonLines(path), text: (n) => `${n}\n\n`, line: (i) => 2 * i + 1 },
  csv: {
    open: ({ path }) => csv(path).map((row) => Number(row.n)),
    header: 'n,note\n',
    text: (n) => `${n},"é\n99,fake"\n`,
    line: (i) => 2 * i + 2,
  },
};

/** With `every`, the function gives a promise for some items, and its value for the others. */
const sometimesLater = (every) => (fn) => (a, b) =>
  every && (typeof a === 'number' ? a : b) % every === 0 ? Promise.resolve().then(() => fn(a, b)) : fn(a, b);

export function buildPlan(plan) {
  let pipeline = SOURCES[plan.source].open(plan);
  for (const [name, k, every] of plan.stages) {
    if (name === 'batch') pipeline = pipeline.batch(k + 1).flatMap((batch) => batch.values());
    else pipeline = pipeline[STAGES[name](k)[0]](sometimesLater(every)(STAGES[name](k)[1]));
  }
  return ENDINGS[plan.ending][0](pipeline, sometimesLater(plan.every));
}

/** The items that reach the ending, and then its value, or the error with its item's index. */
export function runPlainly({ source, numbers, stages, ending }) {
  const [, finish, isEnough] = ENDINGS[ending];
  const items = [];
  const pass = (at, n) => {
    if (at === stages.length) return items.push(n) && Boolean(isEnough?.(items));
    const [name, k] = stages[at];
    if (name === 'batch' || name === 'stall') return pass(at + 1, n);
    const [kind, fn] = STAGES[name](k);
    const next = kind === 'map' ? [fn(n)] : kind === 'flatMap' ? [...fn(n)] : [n].filter(fn);
    return next.some((each) => pass(at + 1, each));
  };
  for (const [index, n] of numbers.entries()) {
    try {
      if (pass(0, source === 'range' ? index : n)) break;
    } catch (error) {
      return { items, error, index };
    }
  }
  return { items, value: finish(items) };
}
