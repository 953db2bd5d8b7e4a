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
  /** The end of a sentence. */
  readonly why: string;
  readonly isOutOfMemory: boolean;
  readonly signal: NodeJS.Signals | null;
  readonly exitCode: number | null;
  /** The last that it wrote there. */
  readonly stderr: string;
}

export interface ConnectionListener extends ReportHandler {
  /** Called after each drain. Gives the milliseconds that the next reports can wait, or 0 for a doorbell. */
  drained(count: number): number;
  /** All its reports have been handled by then. */
  exited(cause: unknown, code: number, end?: ProcessEnd): void;
}

/** What can be known of a thread while it is blocked. */
export interface Vitals {
  /** The ticket of the task whose code it runs. */
  readonly currentTicket: number;
  /** How long it has stood still in all, waiting for the main thread. */
  readonly heldUpMs: number;
  /** Ending it now could abort the process. */
  readonly isInAddonCall: boolean;
}

export interface Connection extends Vitals {
  /** For a process, minus its `pid`, which no thread's id can equal. */
  readonly threadId: number;
  /** `send` copies the buffers that it is given before it returns, where a thread's moves them. */
  readonly copiesBuffers: boolean;
  /** No report waits. */
  readonly isQuiet: boolean;
  send(mail: Mail, transfers?: ArrayBuffer[]): void;
  /** For a thread that blocks on a question. */
  answer(answer: Answer, transfers: ArrayBuffer[]): void;
  /** Lets the thread start these jobs, until `claim` takes one back. That is false if the thread got there first. */
  offer(firstTicket: number, count: number): void;
  claim(ticket: number): boolean;
  /** Calls `claimAll`, whose claims may cost less together. It must not wait for the thread. */
  claiming(claimAll: () => void): void;
  /** Handles the reports that wait, and says how many they were. */
  drain(): number;
  kill(): void;
}

export interface Transport {
  readonly kind: WorkerKind;
  connect(listener: ConnectionListener): Connection;
}
