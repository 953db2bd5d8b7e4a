/** A child process's entry. It runs the loop of a thread, on its main thread, over another channel. */

import { collectGarbage } from '../../../../workers/collect-garbage.js';
import { serve } from '../../../../workers/entry.js';
import { encodeForOtherProcesses } from '../../../shared/codec/confinement.js';
import { real } from '../../../shared/util/timers.js';
import { patchIsatty } from '../../environment/thread/terminal.js';
import { monotonicMs } from '../layout.js';
import { MemoryGuard } from './memory-guard.js';
import { ProcessChannel } from './process-channel.js';
import { startWatchdog } from './watchdog.js';

function start(): void {
  const channel = new ProcessChannel();
  const { toolchain, maxMemory, clockOffset, hasOwnStdout } = channel.readSettings();
  if (clockOffset !== undefined) real.origin = clockOffset + monotonicMs() - real.now();
  startWatchdog(maxMemory);
  if (maxMemory !== undefined) channel.memoryGuard = new MemoryGuard(maxMemory, collectGarbage);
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
  // Any other stdout is the program's own, and its mode is the program's too.
  if (hasOwnStdout) block(process.stdout);
}

start();
