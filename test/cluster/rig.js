import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { launch, startRedis, startWorker, until } from './cluster.js';
import { linesOf } from './harness.js';
import { startProxy } from './proxy.js';

let imports = 0;

/** Gives each test servers, networks, workers and apps of its own, and ends them after it. */
export function useRig(module = new URL('./rig-tasks.js', import.meta.url)) {
  let folder;
  let stops;
  const kept = async (starting) => {
    const started = await starting;
    stops.push(() => started.stop());
    return started;
  };
  /** `to` is a server, a proxy or `{ connection }`. The other options are those of `bullmq()`. */
  const envOf = (to, { conf = {}, release = 'old', ...options } = {}) => ({
    BROKER: JSON.stringify({ connection: to.connection ?? to.url, lockDuration: '2s', ...options }),
    CONF: JSON.stringify(conf),
    NOTES: join(folder, 'notes'),
    RELEASE: release,
  });
  const rig = {
    kept,
    envOf,
    redis: (options) => kept(startRedis(options)),
    proxy: (target) => kept(startProxy(target)),
    worker: (to, options, ...flags) => kept(startWorker(module, envOf(to, options), ...flags)),
    async client(to, options) {
      Object.assign(process.env, envOf(to, options));
      const tasks = await import(`${module}?${imports++}`);
      tasks.app.on('task-failed', () => {});
      stops.push(() => tasks.app.close({ force: true }));
      return tasks;
    },
    /** Runs code in another process, with the tasks as `t`. */
    script: (to, code, options) =>
      kept(
        launch(
          process.execPath,
          ['--input-type=module', '--eval', `import * as t from '${module}'; ${code}`],
          envOf(to, options),
        ),
      ),
    notes: () => linesOf(join(folder, 'notes')),
    noted: (count) => until(() => rig.notes().length >= count),
    open: (gate) => writeFileSync(join(folder, `notes.${gate}`), ''),
  };
  beforeEach(() => {
    folder = mkdtempSync(join(tmpdir(), 'lovage-rig-'));
    stops = [];
  });
  afterEach(async () => {
    for (const stop of stops.reverse()) await stop();
    rmSync(folder, { recursive: true, force: true });
  });
  return rig;
}
