/** Starts a child apart from the program's terminal, and kills it with the programs that it has started. */

import type { ChildProcess, StdioOptions } from 'node:child_process';
import { IS_WINDOWS } from '../../../shared/util/platform.js';
import type { ControlFile } from '../control-file.js';
import { CONTROL_FILE_VARIABLE } from '../messages.js';

const { closeSync, openSync, readFileSync } = process.getBuiltinModule('node:fs');

/** stderr and the three pipes of `Descriptor`. There is no 'ipc' entry, so that a library finds no `process.send`. */
const PIPES = ['pipe', 'pipe', 'pipe', 'pipe'] as const;
const TASKKILL_OPTIONS = { stdio: 'ignore', windowsHide: true, timeout: 5000 } as const;

/**
 * Starts Node out of the reach of Ctrl-C, so that the program can let its tasks finish.
 *
 * On Windows, Ctrl-C goes to every process on a console. With `windowsHide`, a child gets a hidden console of its own,
 * but only if it inherits no descriptor. That is done only for a program that listens for Ctrl-C. One that does not is
 * ended at once, and then only Ctrl-C itself can end what its tasks have started through a shell.
 */
export function spawnApart(
  args: string[],
  env: NodeJS.ProcessEnv,
  control: ControlFile,
  hasOwnStdout: boolean,
): ChildProcess {
  const { spawn } = process.getBuiltinModule('node:child_process');
  // The child's stdin is open for writing only, so that reading it fails and does not pass for empty input.
  const stdin = openSync(process.getBuiltinModule('node:os').devNull, 'w');
  try {
    if (IS_WINDOWS) {
      const stdio: StdioOptions = [process.listenerCount('SIGINT') > 0 ? 'ignore' : stdin, 'pipe', ...PIPES];
      // With `detached`, the child would outlive a killed program, and the programs that it starts would open windows.
      const variables = { ...env, [CONTROL_FILE_VARIABLE]: control.path };
      return spawn(process.execPath, args, { env: variables, stdio, windowsHide: true });
    }
    const stdio: StdioOptions = [stdin, hasOwnStdout ? 'pipe' : 'inherit', ...PIPES, control.descriptor];
    // `detached` gives the child a process group of its own.
    return spawn(process.execPath, args, { env, stdio, detached: true });
  } finally {
    closeSync(stdin);
  }
}

/**
 * Kills the child's process group. Windows has none, so there `taskkill` follows the child's descendants, which it can
 * do only while the child lives. It takes a tenth of a second or more, so it runs beside the program.
 */
export function killTree(child: ChildProcess): void {
  const pid = child.pid as number;
  const killChild = (): void => void child.kill('SIGKILL');
  try {
    if (!IS_WINDOWS) process.kill(-pid, 'SIGKILL');
    else if (child.exitCode === null && child.signalCode === null) {
      const { spawn } = process.getBuiltinModule('node:child_process');
      spawn(...taskkill([pid]), TASKKILL_OPTIONS)
        .on('error', killChild)
        .on('exit', killChild);
      return;
    }
  } catch {
    // Every process in the group has already ended, or `taskkill` cannot be started.
  }
  killChild();
}

/** For the program's `exit` event, after which nothing else runs. */
export function killTreesNow(children: readonly ChildProcess[]): void {
  if (!IS_WINDOWS) {
    for (const child of children) killTree(child);
    return;
  }
  const running = children.map(({ pid }) => pid as number).filter(isRunning);
  if (running.length > 0)
    process.getBuiltinModule('node:child_process').spawnSync(...taskkill(running), TASKKILL_OPTIONS);
  for (const child of children) child.kill('SIGKILL');
}

/** The path is given in full, because Windows would look in the working directory first. */
function taskkill(pids: readonly number[]): [command: string, args: string[]] {
  const command = `${process.env.SystemRoot ?? 'C:\\Windows'}\\System32\\taskkill.exe`;
  return [command, [...pids.flatMap((pid) => ['/pid', String(pid)]), '/t', '/f']];
}

/**
 * Node reaps no child during the program's `exit` event, so one that has ended is a zombie. Signal 0 fails for a group
 * of zombies everywhere but on Linux, where the process's state has to be read instead.
 */
export function isRunning(pid: number): boolean {
  try {
    if (process.platform !== 'linux') return process.kill(IS_WINDOWS ? pid : -pid, 0);
    return !/\) Z [^)]*$/.test(readFileSync(`/proc/${pid}/stat`, 'latin1'));
  } catch {
    return false;
  }
}
