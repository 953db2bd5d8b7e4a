// Each pool as its own documentation starts one, fixed at two threads.
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { Piscina } from 'piscina';
import { FixedThreadPool } from 'poolifier';
import { Tinypool } from 'tinypool';
import workerpool from 'workerpool';

const file = (name) => fileURLToPath(new URL(name, import.meta.url));
const BATCH = 500;

export function startPeers() {
  const fixed = { filename: new URL('./default-export.js', import.meta.url).href, minThreads: 2, maxThreads: 2 };
  const piscina = new Piscina(fixed);
  const tinypool = new Tinypool(fixed);
  const poolifier = new FixedThreadPool(2, file('./poolifier.js'));
  const pool = workerpool.pool(file('./workerpool.js'), { minWorkers: 2, maxWorkers: 2, workerType: 'thread' });
  const bare = [0, 1].map(() => new Worker(file('./bare.js')));
  return {
    calls: {
      Piscina: (...call) => piscina.run(call),
      tinypool: (...call) => tinypool.run(call),
      poolifier: (...call) => poolifier.execute(call),
      workerpool: (name, ...args) => pool.exec(name, args),
    },
    async batched(name, argLists) {
      const batches = [];
      for (let i = 0; i < argLists.length; i += BATCH)
        batches.push(piscina.run([name, argLists.slice(i, i + BATCH)], { name: 'batch' }));
      return (await Promise.all(batches)).flat();
    },
    async burnOnBareThreads(rounds) {
      const shared = (length) => new Int32Array(new SharedArrayBuffer(4 * length));
      const message = { items: shared(rounds.length), next: shared(1) };
      message.items.set(rounds);
      for (const worker of bare) worker.postMessage(message);
      await Promise.all(bare.map((worker) => once(worker, 'message')));
      return message.items;
    },
    close: () =>
      Promise.all([
        piscina.destroy(),
        tinypool.destroy(),
        poolifier.destroy(),
        pool.terminate(),
        ...bare.map((worker) => worker.terminate()),
      ]),
  };
}
