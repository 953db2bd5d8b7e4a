// Prints the main thread's work for each item of some workloads, at two sizes, for costs.test.js. Work is counted and
// not timed: it is the calls and blocks that V8's coverage reports, and the elements that built-in methods pass over.
// This is a program of its own because V8 counts blocks only in code that it compiles after coverage has started.
import { deepStrictEqual } from 'node:assert';
import { Session } from 'node:inspector/promises';

const SIZES = { few: 250, many: 2000 };

const session = new Session();
session.connect();
await session.post('Profiler.enable');
await session.post('Profiler.startPreciseCoverage', { callCount: true, detailed: true });

const { group } = await import('lovage');
const { collect, range } = await import('../helpers/apps.js');
const { start } = await import('../helpers/rough.js');

let elements = 0;

/** Coverage does not see the loop inside a built-in method, so each call adds `cost(receiver, result)` elements. */
function charge(prototype, names, cost) {
  for (const name of names) {
    const method = prototype[name];
    prototype[name] = function (...args) {
      const result = Reflect.apply(method, this, args);
      elements += cost(this, result);
      return result;
    };
  }
}

charge(Array.prototype, ['includes', 'indexOf', 'lastIndexOf', 'splice', 'unshift'], (array) => array.length);
charge(Array.prototype, ['concat', 'slice'], (_, copy) => copy.length);
for (const iterable of [[], new Set(), new Map()]) charge(Object.getPrototypeOf(iterable.values()), ['next'], () => 1);

async function workOf(run) {
  // Taking the coverage resets its counters.
  await session.post('Profiler.takePreciseCoverage');
  elements = 0;
  await run();
  let work = elements;
  const { result: scripts } = await session.post('Profiler.takePreciseCoverage');
  for (const { ranges } of scripts.flatMap(({ functions }) => functions)) for (const { count } of ranges) work += count;
  return work;
}

/** Each workload sets itself up for `size` items, and gives the function whose work is counted. */
const workloads = {
  progress:
    ({ t }, size) =>
    async () => {
      let messages = 0;
      await t.report.delay(size).get({ onMessage: () => messages++ });
      deepStrictEqual(messages, size + 1);
    },

  waits:
    ({ t }, size) =>
    async () => {
      const { signal } = new AbortController();
      const result = t.add.delay(1, 1);
      const values = await Promise.all(range(size).map(() => result.get({ onMessage() {}, signal })));
      deepStrictEqual(new Set(values), new Set([2]));
    },

  priorities({ app, t }, size) {
    const order = [];
    const note = app.task('note', (n) => void order.push(n));
    return async () => {
      await group(range(size).map((n) => note.s(n).set({ priority: n % 2 ? n : -n }))).delay();
      deepStrictEqual([order.length, order[0], order.at(-1)], [size, size - 1, size - 2]);
      deepStrictEqual(await t.add.delay(1, 1), 2);
    };
  },

  async lookups({ app, t }, size) {
    // The members are runs of like tasks, between others.
    const members = range(3 * size).map((n) => (n % 3 ? t.echo.s(n) : t.add.s(n, 0)));
    const entries = await collect(group(members).delay().entries());
    deepStrictEqual(entries.length, members.length);
    return () => {
      for (const { id, index } of entries) deepStrictEqual(app.asyncResult(id).result, index);
    };
  },
};

const workPerItem = {};
for (const [name, setUp] of Object.entries(workloads)) {
  workPerItem[name] = {};
  for (const [label, size] of Object.entries(SIZES)) {
    const started = start({ threads: name === 'lookups' ? 1 : 0 });
    workPerItem[name][label] = Math.round((await workOf(await setUp(started, size))) / size);
    await started.app.close();
  }
}
console.log(JSON.stringify(workPerItem));
