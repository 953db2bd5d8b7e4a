import { spawnSync } from 'node:child_process';
import { setTimeout } from 'node:timers/promises';

export const IS_WINDOWS = process.platform === 'win32';

/** The arguments of `spawn` for a program that waits. It ends by itself in the end, in case a test leaves it behind. */
export const WAITING_PROGRAM = [process.execPath, ['-e', 'setTimeout(() => {}, 100_000)']];

const WINDOWS_CODES = { SIGSEGV: 0xc0000005, SIGABRT: 134, SIGKILL: 1 };

/** How a death by this signal shows: Windows has an exit code in its place. */
export const deathBy = (signal) => (IS_WINDOWS ? WINDOWS_CODES[signal] : signal);
export const deathOf = (error) => error.signal ?? error.exitCode;

/** A zombie has ended, though a container's first process may never reap it. */
export function isRunning(pid) {
  if (IS_WINDOWS) {
    try {
      return process.kill(Number(pid), 0);
    } catch {
      return false;
    }
  }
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
