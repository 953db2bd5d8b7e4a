import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { launch, startRedis, startWorker } from './cluster.js';

export { until } from './cluster.js';

const module = new URL('./tasks.js', import.meta.url);
let clusters = 0;

/** Gives a suite its own Redis, workers and apps. */
export function useCluster({ workers = 2, env = {}, flags = ['--threads', '1'] } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'lovage-cluster-'));
  let files = 0;
  const cluster = {
    workers: [],
    file: () => join(folder, String(files++)),
    async addWorker(more = {}, ownFlags = flags) {
      const worker = await startWorker(module, { ...cluster.env, ...more }, ...ownFlags);
      cluster.workers.push(worker);
      return worker;
    },
    /** Runs code in another process, with the same tasks. */
    async elsewhere(code) {
      const source = `import { app, t } from '${module}'; import { chain, chord, group } from 'lovage'; ${code}`;
      const run = launch(process.execPath, ['--input-type=module', '--eval', source], cluster.env);
      return { code: await run.exited, output: run.output.trim() };
    },
  };
  before(async () => {
    cluster.redis = await startRedis();
    cluster.env = { REDIS_URL: cluster.redis.url, EXPIRES: '1h', ...env };
    Object.assign(process.env, cluster.env);
    Object.assign(cluster, await import(`${module}?cluster=${clusters++}`));
    cluster.app.on('task-failed', () => {});
    await Promise.all(Array.from({ length: workers }, () => cluster.addWorker()));
  });
  after(async () => {
    await Promise.all([cluster.app, cluster.conformanceApp].map((app) => app.close({ force: true })));
    await Promise.all(cluster.workers.map((worker) => worker.stop()));
    await cluster.redis.stop();
    rmSync(folder, { recursive: true, force: true });
  });
  return cluster;
}

/** Whole lines only: another process may have made the file, and not yet written to it. */
export const linesOf = (file) => (existsSync(file) ? readFileSync(file, 'utf8').split('\n').slice(0, -1) : []);
export const openGate = (file) => writeFileSync(file, '');

/** The keys that grow with the work done, and not with the number of queues, tasks and workers. */
export async function keysOfWork(redis) {
  const lasting = /:(meta|events|id|pc|marker|stalled-check|stalled|workers|profiles|names|totals|recorded)$/;
  return (await redis.keys('*')).filter((key) => !lasting.test(key) && !/:(alive|pace|inbox):/.test(key));
}
