/** Builds the errors for tasks that are lost with their thread or process. */

import type { ProcessEnd, WorkerKind } from '../../../program/pool/connection.js';
import { WorkerLostError } from '../../../shared/errors.js';
import type { UncaughtError } from '../../../shared/protocol/messages.js';
import { OPEN_FEWER_FILES } from '../../../shared/util/open-files.js';
import { messageOf, report } from '../../../shared/util/text.js';

export const RUN_AGAIN = 'If it is safe to run twice, acksLate: true runs it again.';

/** Whether a task has lost a thread or a process, and why. */
interface Loss {
  readonly kind: WorkerKind;
  /** Completes the sentence "Task X lost its thread: ...". */
  readonly why: string;
  readonly cause: unknown;
  readonly end?: ProcessEnd;
}

/** How a thread ended. */
export interface Death extends Loss {
  readonly isOutOfMemory: boolean;
  /** The thread was ended on purpose, so no module and no argument is to blame. */
  readonly wasAskedFor: boolean;
}

export function deathOf(
  cause: unknown,
  code: number,
  wasAskedFor: boolean,
  blocker: string | undefined,
  end?: ProcessEnd,
): Death {
  const isOutOfMemory =
    end?.isOutOfMemory ?? (cause as { code?: unknown } | undefined)?.code === 'ERR_WORKER_OUT_OF_MEMORY';
  let why = cause === undefined ? `it exited with code ${code}` : `it threw an uncaught error (${messageOf(cause)})`;
  if (end !== undefined) why = end.why;
  else if (isOutOfMemory) why = 'it passed its heap limit (see resourceLimits)';
  if (blocker !== undefined) {
    why = `it was ended because task ${JSON.stringify(blocker)} shared it, was told to stop, and blocked it past terminateGrace`;
  }
  return { kind: end ? 'process' : 'thread', why, cause, end, isOutOfMemory, wasAskedFor };
}

/** `when` is appended to `why`, so it begins with a space. */
export function lostError(name: string, { kind, why, cause, end }: Loss, advice: string, when = ''): WorkerLostError {
  const message = `Task ${JSON.stringify(name)} lost its ${kind}: ${why}${when}.\n${advice}${stderrTailOf(end)}`;
  const error = new WorkerLostError(message, cause === undefined ? undefined : { cause });
  return end ? Object.assign(error, { signal: end.signal, exitCode: end.exitCode, stderr: end.stderr }) : error;
}

/** Advice for a thread that died before its first task. Only a process shows for certain that it lacked memory. */
export function setUpAdvice({ end, cause }: Death): string {
  const message = cause === undefined ? '' : messageOf(cause);
  if (/\bE[MN]FILE\b/.test(message)) return `There are too many open files. ${OPEN_FEWER_FILES}`;
  if (message.includes('uv_cwd'))
    return 'The working directory has been deleted, and Node starts no thread without one. Call process.chdir() first.';
  const check = 'Check what the module does at its top level';
  if (end === undefined) return `${check}, and the heap limits in resourceLimits.`;
  return end.isOutOfMemory ? `${check} and how much data is shared, or raise that limit.` : `${check}.`;
}

export function stderrTailOf(end: ProcessEnd | undefined): string {
  return end?.stderr ? `\nThe end of its stderr:\n${end.stderr.replace(/^/gm, '  ')}` : '';
}

/** The error for a task that its thread has abandoned after an uncaught error or a `process.exit`. */
export function uncaughtLoss(
  name: string,
  kind: WorkerKind,
  { name: context, error, exitCode }: UncaughtError,
): WorkerLostError {
  if (exitCode !== undefined) {
    const lost = lostError(name, { kind, why: `it exited with code ${exitCode}`, cause: undefined }, RUN_AGAIN);
    return kind === 'process' ? Object.assign(lost, { signal: null, exitCode }) : lost;
  }
  const what =
    context === name ? 'a timer or callback of the task' : 'a callback that it seems to have been waiting for';
  const why = `${what} threw an uncaught error (${messageOf(error)})`;
  return lostError(name, { kind, why, cause: error }, RUN_AGAIN);
}

/** Reports an uncaught error or a `process.exit` that failed no task. */
export function reportStray(kind: WorkerKind, { name, error, exitCode, isSettled }: UncaughtError): void {
  if (isSettled) return;
  const did = exitCode === undefined ? 'threw' : `called process.exit(${exitCode})`;
  const what =
    name === undefined
      ? `A timer or callback that belongs to no task ${did} in a ${kind}.`
      : `Task ${JSON.stringify(name)} left a timer or callback behind that ${did} after the task had ended.`;
  report(what, error);
}
