// Usage: node --expose-gc cache.js <folder> <measurement> [numbers...]
import { strictEqual } from 'node:assert';
import { createApp } from 'lovage';
import { diskCache } from 'lovage/cache';
import * as work from '../work.js';

const [folder, name, ...numbers] = process.argv.slice(2);
const HITS = 100_000;

const app = createApp({ threads: 2, cache: name === 'compute' ? undefined : diskCache(folder ?? '.') });
const burn = app.task('burn', { cache: true }, (n, rounds) => [n, work.burn(rounds)]);
const increment = app.task('increment', { cache: true }, work.increment);

const range = (length) => Array.from({ length }, (_, i) => i);

async function seconds(run, isRight) {
  const start = performance.now();
  const values = await run();
  const taken = (performance.now() - start) / 1000;
  if (!values.every(isRight)) throw new Error('Wrong values.');
  return taken;
}

function compute(count, rounds) {
  const answer = work.burn(rounds);
  return seconds(
    () =>
      burn
        .starmap(range(count).map((n) => [n, rounds]))
        .delay()
        .finally(() => app.close()),
    ([n, state], i) => n === i && state === answer,
  );
}

async function hits(run) {
  const taken = await seconds(run, (value, i) => value === i + 1);
  strictEqual(app.inspect().tasks.increment.cached, HITS);
  return taken;
}

const measurements = {
  /** How many rounds of `burn` take a millisecond. */
  calibrate() {
    const times = range(40).map(() => {
      const start = performance.now();
      work.burn(300_000);
      return performance.now() - start;
    });
    return Math.round(300_000 / Math.min(...times));
  },
  compute,
  computeWithCache: compute,
  fill: async () => (await increment.map(range(HITS)).delay()).length,
  mapHits: () => hits(() => increment.map(range(HITS)).delay()),
  callHits: () => hits(() => Promise.all(range(HITS).map((n) => increment.delay(n)))),

  emptyInPiscina: () =>
    seconds(
      async () => {
        const { Piscina } = await import('piscina');
        const pool = new Piscina({
          filename: new URL('../work.js', import.meta.url).href,
          name: 'echo',
          maxThreads: 2,
        });
        return Promise.all(range(HITS).map(() => pool.run()));
      },
      (value) => value === undefined,
    ),

  async stream(count) {
    function* items() {
      for (let n = 0; n < count; n++) yield n;
    }
    const marks = [];
    let [seen, total] = [0, 0];
    for await (const value of increment.map(items()).iterate()) {
      total += value;
      if (++seen !== count / 5 && seen !== count) continue;
      globalThis.gc();
      const { heapUsed, arrayBuffers } = process.memoryUsage();
      marks.push((heapUsed + arrayBuffers) / 2 ** 20);
    }
    strictEqual(total, (count * (count + 1)) / 2);
    return marks[1] - marks[0];
  },
};

await app.main(async () => console.log(await measurements[name](...numbers.map(Number))));
