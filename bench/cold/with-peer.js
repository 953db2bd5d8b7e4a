// The same script on another pool, under p-map. Usage: BENCH_JOB=<job> node with-peer.js <input> <way> [batch size]
import { fileURLToPath } from 'node:url';
import { pMapIterable } from 'p-map';
import { job } from './job.js';
import { tallyAll } from './read.js';

const [input, way, size] = process.argv.slice(2);
const AHEAD = { concurrency: 64 };

async function startPiscina(file) {
  const { Piscina } = await import('piscina');
  return new Piscina({ filename: new URL(file, import.meta.url).href, minThreads: 2, maxThreads: 2 });
}

async function* inBatches(items, length) {
  let batch = [];
  for await (const item of items) {
    if (batch.push(item) < length) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

async function* flatten(batches) {
  for await (const batch of batches) for (const value of batch) yield value;
}

const ways = {
  async piscina(items) {
    const pool = await startPiscina(`./jobs/${process.env.BENCH_JOB}.js`);
    return pMapIterable(items, (item) => pool.run(item), AHEAD);
  },

  async poolifier(items) {
    const { FixedThreadPool } = await import('poolifier');
    const pool = new FixedThreadPool(2, fileURLToPath(new URL('./poolifier-worker.js', import.meta.url)));
    return pMapIterable(items, (item) => pool.execute([item]), AHEAD);
  },

  async batched(items) {
    const pool = await startPiscina('./batch-worker.js');
    return flatten(pMapIterable(inBatches(items, Number(size)), (batch) => pool.run(batch), { concurrency: 8 }));
  },
};

console.log(await tallyAll(await ways[way](job.source(input)), job.tally));
// poolifier's threads would keep the process alive.
if (way === 'poolifier') process.exit();
