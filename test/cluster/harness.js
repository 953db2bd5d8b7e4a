import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { launch, startRedis, startWorker } from './cluster.js';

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

export const linesOf = (file) => (existsSync(file) ? readFileSync(file, 'utf8').trim().split('\n') : []);
export const openGate = (file) => writeFileSync(file, '');

/** Other processes send no events for what they do to files and keys, so those are polled. */
export async function until(holds) {
  while (!(await holds())) await pause(20);
}
