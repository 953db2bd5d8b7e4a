/** How long a thread gets to exit by itself, and the wait for that when the program ends. */

import type { Vitals } from '../../../program/pool/connection.js';
import { type ExitMode, SHUTDOWN_MS } from '../../../shared/protocol/messages.js';
import { type Cancel, real } from '../../../shared/util/timers.js';

/** Beyond the thread's own bound: the time for its `exit` handlers, or to find that it is blocked. */
const MARGIN_MS: Readonly<Record<ExitMode, number>> = { drain: 1000, now: 100 };
const LOOK_MS = 25;

function isOverdue(how: ExitMode, since: number, { isInAddonCall }: Vitals): boolean {
  const bound = isInAddonCall ? SHUTDOWN_MS.addon : how === 'drain' ? SHUTDOWN_MS.drain : 0;
  return real.now() - since > bound + MARGIN_MS[how];
}

/** Its timer keeps the process alive. */
export function whenOverdue(how: ExitMode, vitals: Vitals, kill: () => void): Cancel {
  const since = real.now();
  let wasOverdue = false;
  // Twice in a row, so that a busy main thread first hears what the thread has done meanwhile.
  const timer = real.setInterval(() => {
    if (wasOverdue) kill();
    wasOverdue = isOverdue(how, since, vitals);
  }, LOOK_MS);
  return () => real.clearTimeout(timer);
}

/** A thread, as the end of the program sees it. */
export interface ExitingThread {
  readonly vitals: Vitals;
  /** Asks it to exit. False if there is nothing to wait for. */
  leaveWithProgram(how: ExitMode): boolean;
  /** Handles its reports, and says whether its `exit` handlers have run. */
  hasLeft(): boolean;
}

const threads = new Set<ExitingThread>();
let isListening = false;
let ranOutOfWork = false;

/**
 * Node would terminate the threads, and their logs would be lost. This waits for them inside the `exit` event, and not
 * in `beforeExit`, whose other listeners would then be called twice.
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
  const nap = new Int32Array(new SharedArrayBuffer(4));
  let leaving = [...threads].filter((thread) => thread.leaveWithProgram(how));
  while (leaving.length > 0) {
    Atomics.wait(nap, 0, 0, 0.2);
    leaving = leaving.filter((thread) => !thread.hasLeft() && !isOverdue(how, since, thread.vitals));
  }
}
