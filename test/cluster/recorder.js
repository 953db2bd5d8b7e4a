// Runs an earlier release against a Redis of its own, and saves the keys that it leaves as a fixture.
import { cpSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { launch, startRedis } from './cluster.js';
import { linesOf } from './harness.js';

async function keysOf(admin) {
  const readers = {
    string: (key) => admin.get(key),
    list: (key) => admin.lrange(key, 0, -1),
    set: (key) => admin.smembers(key),
    hash: (key) => admin.hgetall(key),
    zset: async (key) => (await admin.zrange(key, 0, -1, 'WITHSCORES')).flat(),
  };
  const keys = {};
  for (const key of (await admin.keys('*')).sort()) {
    const [type, left] = [await admin.type(key), await admin.pttl(key)];
    // Locks and heartbeats run out within seconds, and nothing reads BullMQ's streams.
    if (type in readers && (left === -1 || left > 60_000)) keys[key] = { [type]: await readers[type](key) };
  }
  return keys;
}

/** `release` is the path of a built checkout, and `tasks` names a module in this folder. */
export async function startRecorder(release, tasks) {
  const checkout = resolve(release);
  const folder = mkdtempSync(join(tmpdir(), 'lovage-recorder-'));
  const inFolder = (name) => join(folder, name);
  mkdirSync(inFolder('node_modules'));
  symlinkSync(checkout, inFolder('node_modules/lovage'));
  cpSync(new URL(tasks, import.meta.url), inFolder('tasks.mjs'));
  const startedAt = Date.now();
  const shift = startedAt - Date.UTC(2020, 0);
  // The processes live in 2020, so that every countdown has passed on any machine that runs the test.
  // They have no real host name and no stack frames, so that the fixture says nothing of the recording machine.
  writeFileSync(
    inFolder('preload.cjs'),
    `const { now } = Date; Date.now = () => now() - ${shift};
    require('node:os').hostname = () => 'host';
    Error.stackTraceLimit = 0;`,
  );

  const redis = await startRedis();
  const env = {
    BROKER: JSON.stringify({ connection: redis.url }),
    CONF: JSON.stringify({ concurrency: 5 }),
    NOTES: inFolder('notes'),
    NODE_OPTIONS: `--require ${inFolder('preload.cjs')}`,
  };
  const ids = {};

  return {
    redis,
    notes: () => linesOf(env.NOTES),

    startWorker: (...flags) =>
      launch(process.execPath, [join(checkout, 'dist/cli.js'), 'worker', inFolder('tasks.mjs'), ...flags], env).says(
        'worker ready',
      ),

    /** Each result that `code` puts in `made` has its id recorded. */
    async submit(code) {
      const source = `import * as t from './tasks.mjs'; import { chain, chord, group } from 'lovage'; const made = {}; ${code}
        for (const result of Object.values(made)) await result.accepted();
        console.log(JSON.stringify(Object.fromEntries(Object.entries(made).map(([name, { id }]) => [name, id]))));`;
      writeFileSync(inFolder('submit.mjs'), source);
      const run = launch(process.execPath, [inFolder('submit.mjs')], env);
      if ((await run.exited) !== 0) throw new Error(run.output);
      Object.assign(ids, JSON.parse(run.output));
    },

    /** Writes the fixture, and stops Redis. */
    async save(name) {
      // Lua scripts read Redis's own clock, so the times that they wrote are moved to 2020 here.
      const toPast = (time) => (Math.abs(time - startedAt) < 86_400_000 ? time - shift : time);
      const text = JSON.stringify({ ids, keys: await keysOf(redis.admin) }, null, 2).replace(/\b\d{13}\b/g, toPast);
      await redis.stop();
      rmSync(folder, { recursive: true, force: true });
      // A path cannot be replaced afterwards, because an encoded string is stored with its length.
      if (text.includes(folder) || text.includes(checkout)) throw new Error('The keys hold a path of this machine.');
      writeFileSync(new URL(`../fixtures/${name}`, import.meta.url), `${text}\n`);
    },
  };
}
