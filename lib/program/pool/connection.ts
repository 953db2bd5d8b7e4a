/**
 * What the executor needs of a thread, and of whatever starts it. Only what is behind these knows whether it is a child
 * process.
 */
import type { Answer } from '../../features/nested-calls/protocol.js';
import type { Mail } from '../../shared/protocol/messages.js';
import type { ReportHandler } from '../../shared/protocol/ring.js';

/** What runs the tasks, as messages call it. */
export type WorkerKind = 'thread' | 'process';

/** How a child process ended. */
export interface ProcessEnd {
  /** The cause, worded to end an error message's sentence. */
  readonly why: string;
  readonly isOutOfMemory: boolean;
  readonly signal: NodeJS.Signals | null;
  readonly exitCode: number | null;
  /** The last lines that the child wrote to stderr. */
  readonly stderr: string;
}

export interface ConnectionListener extends ReportHandler {
  /** Called after each drain. Gives the milliseconds that the next reports can wait, or 0 for a doorbell. */
  drained(count: number): number;
  /** Called after all of the thread's reports have been handled. */
  exited(cause: unknown, code: number, end?: ProcessEnd): void;
}

/** What can be known of a thread while it is blocked. */
export interface Vitals {
  /** The ticket of the task whose code the thread is running. */
  readonly currentTicket: number;
  /** How long the thread has been blocked in all, waiting for the main thread. */
  readonly heldUpMs: number;
  /** An addon's async call is under way, so ending the thread now could abort the process. */
  readonly isInAddonCall: boolean;
}

export interface Connection extends Vitals {
  /** For a process, minus its `pid`, which no thread's id can equal. */
  readonly threadId: number;
  /** A child process is blocked until the program reads its pipe, so its task may have little or nothing left to do. */
  readonly isWaitingForProgram?: boolean;
  /** `drain` cannot read new reports, which come only as the event loop turns. So it is with a process on Windows. */
  readonly needsEventLoop?: boolean;
  /** True if no report is waiting to be read. */
  readonly isQuiet: boolean;
  send(mail: Mail, transfers?: ArrayBuffer[]): void;
  /** Answers the question that the thread is blocked on. */
  answer(answer: Answer, transfers: ArrayBuffer[]): void;
  /** Lets the thread start these jobs, until `claim` takes one back. `claim` is false if the thread was first. */
  offer(firstTicket: number, count: number): void;
  claim(ticket: number): boolean;
  /** Handles the reports that wait, and returns their number. */
  drain(): number;
  kill(): void;
}

export interface Transport {
  readonly kind: WorkerKind;
  connect(listener: ConnectionListener): Connection;
}
