// Makes test/fixtures/redis-format-1-keys.json: all that the release of format 1 leaves in Redis when its worker is
// killed in mid-run. Usage: node test/cluster/record-format-1.js <a built checkout of commit d42eab7>
import { cpSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { launch, startRedis, until } from './cluster.js';
import { linesOf } from './harness.js';

const checkout = resolve(process.argv[2]);
const folder = mkdtempSync(join(tmpdir(), 'lovage-format-1-'));
const inFolder = (name) => join(folder, name);
mkdirSync(inFolder('node_modules'));
symlinkSync(checkout, inFolder('node_modules/lovage'));
cpSync(new URL('./rig-tasks.js', import.meta.url), inFolder('tasks.mjs'));
// The processes live in 2020, so that every countdown has passed on any machine that runs the test.
writeFileSync(
  inFolder('past.cjs'),
  `const { now } = Date; Date.now = () => now() - ${Date.now() - Date.UTC(2020, 0)};`,
);

const redis = await startRedis();
const env = {
  BROKER: JSON.stringify({ connection: redis.url }),
  CONF: JSON.stringify({ concurrency: 5 }),
  NOTES: inFolder('notes'),
  NODE_OPTIONS: `--require ${inFolder('past.cjs')}`,
};
const ids = {};

/** Each result that `code` puts in `made` has its id recorded. */
async function submit(code) {
  const source = `import * as t from './tasks.mjs'; import { chain, chord, group } from 'lovage'; const made = {}; ${code}
    for (const result of Object.values(made)) await result.accepted();
    console.log(JSON.stringify(Object.fromEntries(Object.entries(made).map(([name, { id }]) => [name, id]))));`;
  writeFileSync(inFolder('submit.mjs'), source);
  const run = launch(process.execPath, [inFolder('submit.mjs')], env);
  if ((await run.exited) !== 0) throw new Error(run.output);
  Object.assign(ids, JSON.parse(run.output));
}

const worker = launch(process.execPath, [join(checkout, 'dist/cli.js'), 'worker', inFolder('tasks.mjs')], env);
await worker.says('worker ready');
await submit(`
  const rich = { map: new Map([[1n, Buffer.from('ab')]]), at: new Date(5), floats: new Float64Array([-0]), gap: undefined };
  made.finished = group(t.echo.s(rich), t.text.s(3000), t.count.s(3)).delay();
  made.failed = chain(t.fail.s('stored'), t.add.s(1)).delay();
  made.revoked = t.echo.applyAsync({ countdown: '1h' });
  made.revoked.revoke({ reason: 'enough' });
  await Promise.allSettled(Object.values(made));
  made.countdown = chain(t.hooked.s(1), t.add.s(1).set({ countdown: '1h' })).applyAsync({ taskId: 'by name' });
  made.retrying = t.again.delay();
  made.tied = chain(t.echo.s(), t.workLate.si(5, 'gate'), t.add.s(1)).applyAsync({ affinity: true });`);
await until(() => linesOf(env.NOTES).length === 2);
await submit(`
  const header = [t.echo.s(rich()), t.work.s('plain', 'gate'), ...[1, 2, 3, 4, 5].map((n) => t.workLate.s(n, 'gate'))];
  function rich() { return new Set([NaN]); }
  made.halfway = chord(group(header).settled(), t.echo.s()).delay();`);
await until(() => linesOf(env.NOTES).length === 6);
await worker.stop();
await submit(`made.untouched = chord([t.app.asyncResult('by name'), t.paced.s(3)], t.sum.s()).delay();
  made.nested = t.nest.delay('parent');`);

const { admin } = redis;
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
  if (type !== 'stream' && (left < 0 || left > 60_000)) keys[key] = { [type]: await readers[type](key) };
}
const text = JSON.stringify({ ids, keys }, null, 2).replaceAll(folder, '/app').replaceAll(checkout, '/lovage');
writeFileSync(new URL('../fixtures/redis-format-1-keys.json', import.meta.url), `${text}\n`);
await redis.stop();
rmSync(folder, { recursive: true, force: true });
