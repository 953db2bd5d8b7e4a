/** All that a thread or a child process knows of its transport to the program's main thread. */
import type { Answer, Call } from '../lib/features/nested-calls/protocol.js';
import type { Packed } from '../lib/shared/codec/parcel.js';
import type { Mail, Report } from '../lib/shared/protocol/messages.js';
import type { RingWriter } from '../lib/shared/protocol/ring.js';

export interface MailHandler {
  /** May be called from inside a task's body, so it only takes note. */
  onMail(mail: Mail): void;
  /** Called from the event loop, after mail came. */
  onTurn(): void;
}

export interface MainChannel {
  /** What is written here may stay on this side until `ringIfAsleep`, `ringNow` or `confirmStart`. */
  readonly ring: Pick<RingWriter, 'write' | 'writeMessage'>;
  readonly hasMail: boolean;
  /** How long it has stood still in all, waiting for the main thread. */
  readonly heldUpMs: number;
  open(handler: MailHandler): void;
  /** Reads mail without waiting for the event loop. */
  poll(): boolean;
  /** Makes a wait for the main thread count against no time limit. */
  untimed(wait: () => void): void;
  /** Says whose code runs now. */
  noteCurrent(ticket: number): void;
  /** Takes a job that is to start later. False if the main thread has taken it back. */
  claim(ticket: number): boolean;
  /**
   * A job starts in three steps: `mayStart` unless it was claimed, its `Started` report, and `confirmStart`. A thread's
   * claim is decided in the first and a process's in the last, so either may say that the job was taken back.
   */
  mayStart(ticket: number): boolean;
  confirmStart(ticket: number): boolean;
  report(kind: Report, ticket: number, value?: Packed): void;
  ringIfAsleep(): void;
  /** For what should not wait for the main thread's next poll. */
  ringNow(): void;
  request(call: Call, transfers: ArrayBuffer[]): void;
  /** Blocks until the main thread answers. */
  ask(call: Call, transfers: ArrayBuffer[]): Answer;
  /** Whether waiting for mail keeps it alive. Nothing else of Lovage's or Piscina's does. */
  keepThreadAlive(keeps: boolean): void;
}
