import { spawnSync } from 'node:child_process';
import { setTimeout } from 'node:timers/promises';

/** Signals, process groups and `sleep` are POSIX's. */
export const describePosix = process.platform === 'win32' ? describe.skip : describe;

/** A zombie has ended, though a container's first process may never reap it. */
export function isRunning(pid) {
  if (process.platform !== 'linux') return /^\s*[^Z\s]/.test(spawnSync('ps', ['-o', 'stat=', '-p', pid]).stdout);
  try {
    return !/\) Z [^)]*$/.test(process.getBuiltinModule('node:fs').readFileSync(`/proc/${pid}/stat`, 'latin1'));
  } catch {
    return false;
  }
}

/** For what the system tells nobody of. The test's own timeout bounds it. */
export async function until(look) {
  for (;;) {
    const seen = look();
    if (seen) return seen;
    await setTimeout(5, undefined, { ref: false });
  }
}
