/** A child process's entry. Its main thread runs the same loop as a task thread, over a `ProcessChannel`. */

import { collectGarbage } from '../../../../workers/collect-garbage.js';
import { serve } from '../../../../workers/entry.js';
import { encodeForOtherProcesses } from '../../../shared/codec/confinement.js';
import { IS_WINDOWS } from '../../../shared/util/platform.js';
import { real } from '../../../shared/util/timers.js';
import { patchIsatty } from '../../environment/thread/terminal.js';
import { monotonicMs } from '../messages.js';
import { MemoryGuard } from './memory-guard.js';
import { ProcessChannel } from './process-channel.js';
import { startWatchdog } from './watchdog.js';

function start(): void {
  // The child may share the program's console. Ctrl-C is for the program, which decides what becomes of its tasks.
  if (IS_WINDOWS) process.on('SIGINT', () => {});
  const watchdog = startWatchdog();
  const channel = new ProcessChannel(watchdog);
  const { toolchain, maxMemory, clockOffset, hasOwnStdout, preservesLinks } = channel.readSettings();
  // The parent has added `--preserve-symlinks-main` for this file alone, and a task's `fork()` would pass it on.
  if (preservesLinks) process.execArgv.pop();
  if (clockOffset !== undefined) real.origin = clockOffset + monotonicMs() - real.now();
  if (maxMemory !== undefined) {
    watchdog.port.postMessage(maxMemory);
    channel.memoryGuard = new MemoryGuard(maxMemory, collectGarbage);
  }
  keepOutputBlocking(hasOwnStdout);
  patchIsatty();
  encodeForOtherProcesses();
  serve(channel, toolchain);
}

/**
 * Node makes a pipe non-blocking as it opens `process.stderr` or `stdout`, and has no public way to undo that. An
 * addon's write would then be dropped, and `writeSync(2)` would throw, whenever the parent is too busy to read.
 */
function keepOutputBlocking(hasOwnStdout: boolean): void {
  const block = (stream: object): void =>
    (stream as { _handle?: { setBlocking?(blocks: boolean): void } })._handle?.setBlocking?.(true);
  block(process.stderr);
  // An inherited stdout is shared with the program, so changing its mode would change the program's too.
  if (hasOwnStdout) block(process.stdout);
}

start();
