import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));

/** Runs chaos in a process of its own. `report` is empty if it found nothing. */
export function spawnChaos(flags, { cwd = root, nodeFlags = [], env = {} } = {}) {
  const args = ['--expose-gc', ...nodeFlags, 'test/chaos/run.js', ...flags.split(' ')];
  const options = { cwd, encoding: 'utf8', timeout: 170_000, killSignal: 'SIGKILL', env: { ...process.env, ...env } };
  const { stdout, stderr, status, signal } = spawnSync(process.execPath, args, options);
  const lines = stdout.trimEnd().split('\n');
  if (!lines.at(-1).startsWith('{'))
    throw new Error(`Chaos ${flags} ended with ${signal ?? status}.\n${stdout}${stderr}`);
  return { totals: JSON.parse(lines.pop()), report: lines.join('\n'), status };
}
