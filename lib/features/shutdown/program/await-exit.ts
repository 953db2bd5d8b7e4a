/** How long a thread gets to exit by itself, and the wait for that when the program ends. */

import type { Vitals } from '../../../program/pool/connection.js';
import { type ExitMode, SHUTDOWN_MS } from '../../../shared/protocol/messages.js';
import { blockFor } from '../../../shared/util/block-for.js';
import { type Cancel, real } from '../../../shared/util/timers.js';

/** Added to the thread's own deadline: time for its `exit` handlers, or for finding that it is blocked. */
const MARGIN_MS: Readonly<Record<ExitMode, number>> = { drain: 1000, now: 100 };
const CHECK_MS = 25;

function isOverdue(how: ExitMode, since: number, { isInAddonCall }: Vitals): boolean {
  const bound = isInAddonCall ? SHUTDOWN_MS.addon : how === 'drain' ? SHUTDOWN_MS.drain : 0;
  return real.now() - since > bound + MARGIN_MS[how];
}

/** Calls `kill` once a thread that was asked to exit is overdue. The timer keeps the process alive. */
export function whenOverdue(how: ExitMode, vitals: Vitals, kill: () => void): Cancel {
  const since = real.now();
  let wasOverdue = false;
  // The thread must be overdue twice in a row, so that a busy main thread first reads what it has reported.
  const timer = real.setInterval(() => {
    if (wasOverdue) kill();
    wasOverdue = isOverdue(how, since, vitals);
  }, CHECK_MS);
  return () => real.clearTimeout(timer);
}

/** A thread, as the end of the program sees it. */
export interface ExitingThread {
  readonly vitals: Vitals;
  /** Asks the thread to exit with the program. False if the program need not wait for it. */
  askToExit(how: ExitMode): boolean;
  /** Reads the thread's waiting reports first. */
  hasRunExitHandlers(): boolean;
}

const threads = new Set<ExitingThread>();
let isListening = false;
let ranOutOfWork = false;

/**
 * Makes the program wait for the thread as it exits, or Node would terminate the thread and lose its logs. The wait is
 * in the `exit` event, because waiting in `beforeExit` would call that event's other listeners twice.
 */
export function endWithProgram(thread: ExitingThread): Cancel {
  if (!isListening) process.on('exit', onExit).on('beforeExit', onBeforeExit);
  isListening = true;
  threads.add(thread);
  return () => void threads.delete(thread);
}

function onBeforeExit(): void {
  ranOutOfWork = true;
}

function onExit(): void {
  // `process.exit()` waits for no write in the main thread either.
  const how = ranOutOfWork ? 'drain' : 'now';
  const since = real.now();
  let leaving = [...threads].filter((thread) => thread.askToExit(how));
  while (leaving.length > 0) {
    blockFor(0.2);
    leaving = leaving.filter((thread) => !thread.hasRunExitHandlers() && !isOverdue(how, since, thread.vitals));
  }
}
