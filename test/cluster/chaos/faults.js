// A primary, a replica, three workers and a submitter, each behind a network of its own, and all that can befall them.
// No fault here makes Redis lose data, since the promise ends there.
import { setTimeout as pause } from 'node:timers/promises';
import { cli, launch, startRedis, until } from '../cluster.js';
import { startProxy } from '../proxy.js';

const WORKERS = 3;

export async function startStage(random, module, env) {
  const between = (least, most) => least + random() * (most - least);
  const pick = (list) => list[Math.floor(random() * list.length)];
  let [primary, replica] = await Promise.all([startRedis(), startRedis()]);
  await replica.replicate(primary);
  const proxies = await Promise.all(Array.from({ length: WORKERS + 1 }, () => startProxy(primary)));
  const everyWorker = [];
  const startWorker = (place) => {
    const own = { ...env, REDIS_URL: proxies[place].url, IS_OLD: place === 0 ? '1' : '' };
    const worker = launch(process.execPath, [cli, 'worker', module], own);
    everyWorker.push(worker);
    return worker.says('worker ready');
  };
  const workers = await Promise.all(Array.from({ length: WORKERS }, (_, place) => startWorker(place)));
  const someProxies = () => (random() < 0.4 ? proxies : [pick(proxies)]);
  const someConnections = () => (random() < 0.5 ? () => true : () => random() < 0.5);

  async function replaceWorker(signal) {
    const place = Math.floor(random() * WORKERS);
    workers[place].wasKilled = signal === 'SIGKILL';
    // One that stops gracefully waits for its tasks, whose children may need the worker that replaces it.
    const exited = workers[place].stop(signal);
    workers[place] = await startWorker(place);
    await exited;
  }

  const faults = {
    kill: () => replaceWorker('SIGKILL'),
    deploy: () => replaceWorker('SIGTERM'),
    async stall() {
      const { child } = pick(workers);
      child.kill('SIGSTOP');
      await pause(between(200, 5000));
      child.kill('SIGCONT');
    },
    reset() {
      for (const proxy of someProxies()) proxy.reset(someConnections());
    },
    async loseReplies() {
      const chosen = someProxies();
      for (const proxy of chosen) proxy.drop(['replies'], someConnections());
      await pause(between(20, 400));
      for (const proxy of chosen) proxy.reset();
    },
    /** The sockets stay open, and it is for the clients to notice. */
    blackHole() {
      for (const proxy of someProxies())
        proxy.drop(pick([['requests'], ['replies'], ['requests', 'replies']]), someConnections());
    },
    async delay() {
      const chosen = someProxies();
      for (const proxy of chosen) proxy.delayMs = between(5, 150);
      await pause(between(300, 1500));
      for (const proxy of chosen) proxy.delayMs = 0;
    },
    async fill() {
      await primary.fill();
      await pause(between(200, 1500));
      await primary.makeRoom();
    },
    async freeze() {
      primary.freeze();
      await pause(between(200, 4000));
      primary.thaw();
    },
    async restart() {
      // A server that was a replica has a whole log on disk only once it has rewritten it.
      await until(async () => !/aof_rewrite_(in_progress|scheduled):1/.test(await primary.admin.info('persistence')));
      await primary.restart(() => pause(between(0, 3000)));
    },
    async failOver() {
      await replica.inSync();
      await primary.failOver(replica);
      [primary, replica] = [replica, primary];
      await pause(between(0, 1000));
      for (const proxy of proxies) proxy.target = primary;
    },
  };

  return {
    faults,
    everyWorker,
    submitterUrl: proxies[WORKERS].url,
    get admin() {
      return primary.admin;
    },
    async stop() {
      await Promise.all(everyWorker.map((worker) => worker.stop()));
      await Promise.all([...proxies, primary, replica].map((each) => each.stop()));
    },
  };
}
