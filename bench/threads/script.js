// Times one pool on many threads, and prints JSON. Usage: node script.js <Lovage or Piscina> <threads> <key...>
// A key of `SHAPES` gives wall time over the ideal, and one of `CLOCKS` the main thread's time for each tiny item.
import { deepStrictEqual } from 'node:assert';
import { readFileSync } from 'node:fs';
import { createApp } from 'lovage';
import block from './block.js';
import { SHAPES } from './shapes.js';

const [pool, count, ...keys] = process.argv.slice(2);
const threads = Number(count);
const ROUNDS = 3;

const app = createApp({ threads });
const work = app.task('work', block);
const parent = app.task('parent', async (ms, child) => (await work.delay(child)) && block(ms));

function* generate(items) {
  yield* items;
}

async function collect(values) {
  const all = [];
  for await (const value of values) all.push(value);
  return all;
}

const POOLS = {
  async Lovage() {
    return (items, { child, isLoop }) => {
      if (isLoop) return collect(work.map(generate(items)).iterate({ ordered: true }));
      return (child ? parent.starmap(items.map((ms) => [ms, child])) : work.map(items)).delay();
    };
  },

  async Piscina() {
    const [{ Piscina }, { pMapIterable }] = await Promise.all([import('piscina'), import('p-map')]);
    const filename = new URL('./block.js', import.meta.url).href;
    const piscina = new Piscina({ filename, minThreads: threads, maxThreads: threads });
    return (items, { child, isLoop }) => {
      if (isLoop) return collect(pMapIterable(generate(items), (ms) => piscina.run(ms), { concurrency: threads * 4 }));
      // A task cannot start another in Piscina, so the program makes both calls.
      const run = (ms) => (child ? piscina.run(child).then(() => piscina.run(ms)) : piscina.run(ms));
      return Promise.all(items.map(run));
    };
  },
};

/** The main thread's clocks, in microseconds. Only Linux tells how long a thread has really had a core. */
const CLOCKS = {
  busy: () => performance.eventLoopUtilization().active * 1000,
  processor: () => Number.parseInt(readFileSync('/proc/thread-self/schedstat', 'latin1'), 10) / 1000,
};

async function timeForEachItem(run, clock) {
  const items = Array(pool === 'Lovage' ? 200_000 : 10_000).fill(0);
  const before = clock();
  const values = await run(items, { isLoop: true });
  const taken = clock() - before;
  deepStrictEqual(values, items);
  return taken / items.length;
}

async function overIdeal(run, shape) {
  const items = shape.items(threads);
  const start = performance.now();
  const values = await run(items, shape);
  const taken = performance.now() - start;
  deepStrictEqual(values, items);
  return taken / (items.reduce((sum, ms) => sum + ms + (shape.child ?? 0), 0) / threads);
}

await app.main(async () => {
  // Imported here, since the threads import this module and have no use for the `benchmark` package.
  const { median, range } = await import('../measure.js');
  const run = await POOLS[pool]();
  // On a few cores, starting this many threads takes seconds, which a machine with a core for each would not.
  for (let isUp = false; !isUp; ) {
    const start = performance.now();
    await run(Array(threads).fill(300), {});
    isUp = performance.now() - start < 400;
  }
  const figures = {};
  for (const key of keys) {
    const samples = [];
    for (const _ of range(ROUNDS))
      samples.push(await (key in CLOCKS ? timeForEachItem(run, CLOCKS[key]) : overIdeal(run, SHAPES[key])));
    figures[key] = median(samples);
  }
  console.log(JSON.stringify(figures));
});
