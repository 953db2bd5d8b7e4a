// A redis-server on a free loopback port, and worker processes. Shared by the tests and the benchmark.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const cli = fileURLToPath(new URL('../../dist/cli.js', import.meta.url));

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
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

export async function startRedis({ appendOnly = true, password } = {}) {
  const port = await freePort();
  const folder = mkdtempSync(join(tmpdir(), 'lovage-redis-'));
  const args = [
    '--port',
    port,
    '--bind',
    '127.0.0.1',
    '--dir',
    folder,
    '--save',
    '',
    '--appendonly',
    appendOnly ? 'yes' : 'no',
  ];
  const boot = () =>
    launch('redis-server', password ? [...args, '--requirepass', password] : args).says('Ready to accept');
  let server = await boot();
  return {
    port,
    url: `redis://127.0.0.1:${port}`,
    async restart(whileDown) {
      await server.stop();
      await whileDown?.();
      server = await boot();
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
