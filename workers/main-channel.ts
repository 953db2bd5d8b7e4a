/** All that a thread or a child process knows of its transport to the program's main thread. */

import type { Answer, Call } from '../lib/features/nested-calls/protocol.js';
import type { Packed } from '../lib/shared/codec/parcel.js';
import type { Mail, Report } from '../lib/shared/protocol/messages.js';
import type { RingWriter } from '../lib/shared/protocol/ring.js';

export interface MailHandler {
  /** May be called from inside a task's body, so it must not start a job. */
  onMail(mail: Mail): void;
  /** Called from the event loop, after mail has come. */
  onTurn(): void;
}

export interface MainChannel {
  /** A report that is written here may stay unsent until `ringIfAsleep`, `ringNow` or `confirmStart`. */
  readonly ring: Pick<RingWriter, 'write' | 'writeMessage'>;
  /** How long this thread has been blocked in all, waiting for the main thread. */
  readonly heldUpMs: number;
  open(handler: MailHandler): void;
  /** Reads mail without waiting for the event loop. True if there was any. */
  poll(): boolean;
  /** Waits a moment for mail without sleeping. A child process gains nothing by that, and has no such method. */
  spin?(): void;
  /** Runs `wait`, and keeps its time from counting against any time limit. */
  untimed(wait: () => void): void;
  /** Tells the main thread which job's code is running. */
  noteCurrent(ticket: number): void;
  /** Takes a job, to start it now or later. False if the main thread has taken it back. */
  claim(ticket: number): boolean;
  /** Call after a job's `Started` report and before its body. From then on, the report survives a crash. */
  confirmStart(): void;
  report(kind: Report, ticket: number, value?: Packed): void;
  /** Wakes the main thread, unless it is already going to read the reports. */
  ringIfAsleep(): void;
  /** Wakes the main thread even if it is polling, for a report that should not wait for the next poll. */
  ringNow(): void;
  request(call: Call, transfers: ArrayBuffer[]): void;
  /** Blocks until the main thread answers. */
  ask(call: Call, transfers: ArrayBuffer[]): Answer;
  /** Sets whether waiting for mail keeps this thread alive. Nothing else of Lovage's or Piscina's does. */
  keepThreadAlive(keeps: boolean): void;
}
