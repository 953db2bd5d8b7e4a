// Each pool as its own documentation starts one, fixed at two threads or processes.
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { Piscina } from 'piscina';
import { FixedThreadPool } from 'poolifier';
import { Tinypool } from 'tinypool';
import workerpool from 'workerpool';

const CLOSE_MS = 5000;
const file = (name) => fileURLToPath(new URL(name, import.meta.url));
const fixed = { filename: new URL('./default-export.js', import.meta.url).href, minThreads: 2, maxThreads: 2 };

/** Each pool starts at its first call, so a run has no threads but those of its contenders. */
export function definePeers() {
  const closers = [];
  function lazily(start, close) {
    let pool;
    closers.push(async () => {
      const started = pool;
      pool = undefined;
      if (started) await close(started);
    });
    return () => (pool ??= start());
  }
  const destroy = (pool) => pool.destroy();
  const piscina = lazily(() => new Piscina(fixed), destroy);
  const tinypool = lazily(() => new Tinypool(fixed), destroy);
  const poolifier = lazily(() => new FixedThreadPool(2, file('./poolifier.js')), destroy);
  const pool = lazily(
    () => workerpool.pool(file('./workerpool.js'), { minWorkers: 2, maxWorkers: 2, workerType: 'thread' }),
    (started) => started.terminate(),
  );
  const bare = lazily(
    () => [0, 1].map(() => new Worker(file('./bare.js'))),
    (workers) => Promise.all(workers.map((worker) => worker.terminate())),
  );
  const calls = {
    Piscina: (...call) => piscina().run(call),
    poolifier: (...call) => poolifier().execute(call, call[0] === 'incrementLater' ? 'awaited' : undefined),
    tinypool: (...call) => tinypool().run(call),
    workerpool: (name, ...args) => pool().exec(name, args),
  };
  for (const [format, serialization] of [
    ['JSON', 'json'],
    ['V8 format', 'advanced'],
  ]) {
    const tiny = lazily(() => new Tinypool({ ...fixed, runtime: 'child_process', serialization }), destroy);
    const options = { minWorkers: 2, maxWorkers: 2, workerType: 'process', forkOpts: { serialization } };
    const forked = lazily(
      () => workerpool.pool(file('./workerpool.js'), options),
      (started) => started.terminate(),
    );
    calls[`tinypool, ${format}`] = (...call) => tiny().run(call);
    calls[`workerpool, ${format}`] = (name, ...args) => forked().exec(name, args);
  }
  return {
    /** A contender for each of the named pools. `run` gets the pool's way to make one call, and the items. */
    each: (names, run) => Object.fromEntries(names.map((name) => [name, (items) => run(calls[name], items)])),

    /** Up to 500 calls in a message, and at least eight messages, so that both threads have work. */
    async batched(name, argLists, { settled = false } = {}) {
      const size = Math.min(500, Math.ceil(argLists.length / 8));
      const batches = [];
      for (let i = 0; i < argLists.length; i += size)
        batches.push(piscina().run([name, argLists.slice(i, i + size)], { name: settled ? 'settle' : 'batch' }));
      return (await Promise.all(batches)).flat();
    },

    async burnOnBareThreads(rounds) {
      const shared = (length) => new Int32Array(new SharedArrayBuffer(4 * length));
      const message = { items: shared(rounds.length), next: shared(1) };
      message.items.set(rounds);
      for (const worker of bare()) worker.postMessage(message);
      await Promise.all(bare().map((worker) => once(worker, 'message')));
      return message.items;
    },

    /** A pool can wait for its workers without keeping the process alive, which would end the run without a word. */
    async close() {
      let timer;
      const late = new Promise((resolve) => {
        timer = setTimeout(resolve, CLOSE_MS);
      });
      await Promise.race([Promise.all(closers.map((close) => close())), late]);
      clearTimeout(timer);
    },
  };
}
