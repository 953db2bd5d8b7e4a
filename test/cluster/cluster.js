// Redis servers on free loopback ports, and worker processes. Shared by the tests and the benchmark.
import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import Redis from 'ioredis';

process.setMaxListeners(50);

export const cli = fileURLToPath(new URL('../../dist/cli.js', import.meta.url));

/** `REDIS_SERVER=/path/to/valkey-server` runs the tests on another server. */
const SERVER = process.env.REDIS_SERVER ?? 'redis-server';

/** Below the range from which the kernel gives ports to clients, one of which could take it while a server restarts. */
export async function freePort() {
  for (;;) {
    const port = randomInt(12_000, 22_000);
    const server = createServer().listen(port, '127.0.0.1');
    if (await once(server, 'listening').catch(() => false)) {
      await new Promise((resolve) => server.close(resolve));
      return port;
    }
  }
}

/** Other processes send no events for what they do to files and keys, so those are polled. */
export async function until(holds) {
  while (!(await holds())) await pause(20);
}

/** A child process whose output can be waited on. It never outlives this one. */
export function launch(command, args, env = {}) {
  const child = spawn(command, args, { env: { ...process.env, ...env } });
  const kill = () => child.kill('SIGKILL');
  process.once('exit', kill);
  const run = {
    child,
    output: '',
    exited: once(child, 'close').then(([code, signal]) => {
      process.off('exit', kill);
      return code ?? signal;
    }),
    async says(text) {
      const early = run.exited.then(
        (code) => `${command} exited with ${code} before it said "${text}":\n${run.output}`,
      );
      while (!run.output.includes(text)) {
        const problem = await Promise.race([once(child, 'output').then(() => ''), early]);
        if (problem && !run.output.includes(text)) throw new Error(problem);
      }
      return run;
    },
    stop(signal = 'SIGKILL') {
      child.kill(signal);
      return run.exited;
    },
  };
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (chunk) => {
      run.output += chunk;
      child.emit('output');
    });
  }
  return run;
}

export async function startRedis({ appendOnly = true, password, settings = {} } = {}) {
  const port = await freePort();
  const folder = mkdtempSync(join(tmpdir(), 'lovage-redis-'));
  const all = {
    port,
    bind: '127.0.0.1',
    dir: folder,
    save: '',
    appendonly: appendOnly ? 'yes' : 'no',
    // With `everysec`, Redis puts off its write while a slow disk syncs, and a SIGKILL then loses what it had confirmed.
    appendfsync: 'no',
    'repl-diskless-sync-delay': 0,
    ...(password && { requirepass: password }),
    ...settings,
  };
  const args = Object.entries(all).flatMap(([name, value]) => [`--${name}`, value]);
  const boot = () => launch(SERVER, args).says('Ready to accept');
  let server = await boot();
  let admin;
  const redis = {
    port,
    url: `redis://127.0.0.1:${port}`,
    /** The test's own client. */
    get admin() {
      admin ??= new Redis({ port, host: '127.0.0.1', password, maxRetriesPerRequest: null }).on('error', () => {});
      return admin;
    },
    info: async (field) => new RegExp(`^${field}:(.*)`, 'm').exec(await redis.admin.info('all'))?.[1].trim(),
    /** Its sockets stay open, and it answers nothing. */
    freeze: () => server.child.kill('SIGSTOP'),
    thaw: () => server.child.kill('SIGCONT'),
    fill: () => redis.admin.config('SET', 'maxmemory', 1),
    makeRoom: () => redis.admin.config('SET', 'maxmemory', 0),
    async replicate(primary) {
      await redis.admin.replicaof('127.0.0.1', primary.port);
      await redis.inSync();
    },
    inSync: () => until(async () => (await redis.info('master_link_status')) === 'up'),
    /** It becomes a replica of its replica, which first catches up. Its clients stay connected. */
    async failOver(replica) {
      await until(async () => /state=online/.test(await redis.info('slave0')));
      await redis.admin.call('FAILOVER');
      await until(async () => (await replica.info('role')) === 'master');
    },
    async restart(whileDown) {
      await server.stop();
      await whileDown?.();
      server = await boot();
    },
    async stop() {
      admin?.disconnect();
      await server.stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
  return redis;
}

/** One Sentinel, which watches `primary` under the name `main`. */
export async function startSentinel(primary) {
  const port = await freePort();
  const folder = mkdtempSync(join(tmpdir(), 'lovage-sentinel-'));
  const file = join(folder, 'sentinel.conf');
  const watch = [`monitor main 127.0.0.1 ${primary.port} 1`, 'down-after-milliseconds main 1000'];
  writeFileSync(
    file,
    [`port ${port}`, 'bind 127.0.0.1', `dir ${folder}`, ...watch.map((line) => `sentinel ${line}`)].join('\n'),
  );
  const server = await launch(SERVER, [file, '--sentinel']).says('+slave');
  return {
    connection: { name: 'main', sentinels: [{ host: '127.0.0.1', port }] },
    /** Promotes the replica, though the primary is well. */
    async failOver() {
      const client = new Redis(port, '127.0.0.1');
      // It refuses until it has heard from the replica.
      await until(() => client.call('SENTINEL', 'FAILOVER', 'main').catch(() => false));
      client.disconnect();
    },
    async stop() {
      await server.stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

export function startWorker(module, env, ...flags) {
  return launch(process.execPath, [cli, 'worker', fileURLToPath(module), ...flags], env).says('worker ready');
}
