import { execFile } from 'node:child_process';

/** Runs Node to its end, and gives `{ code, stdout, stderr }`. A program that does not exit by itself is killed. */
export function runNode(args, { env, ...options } = {}) {
  const settings = { timeout: 25_000, env: { ...process.env, LOVAGE_THREADS: '2', NO_COLOR: '1', ...env }, ...options };
  delete settings.env.FORCE_COLOR;
  return new Promise((resolve) => {
    execFile(process.execPath, args, settings, (error, stdout, stderr) =>
      resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
  });
}
