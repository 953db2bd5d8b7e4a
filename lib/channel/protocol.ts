/**
 * What the main thread and a task thread say to each other.
 *
 * Mail goes to the thread by `postMessage`, in batches. Reports come back through a ring in shared memory, so that a
 * finished result can be read while the next body blocks the thread, and after the thread has died.
 */
import type { MessagePort } from 'node:worker_threads';
import type { TaskDescription } from '../canvas/definition.js';
import type { Wire } from '../codec/wire.js';

/** What compiles the main program's modules, where a thread has to do the same. */
export type Toolchain = 'tsx' | 'vitest' | 'jest' | undefined;

/** What a thread gets when it starts. */
export interface Handshake {
  readonly memory: SharedArrayBuffer;
  /** Mail to the thread, and its doorbell back. */
  readonly mail: MessagePort;
  /** Reports too big for the ring, and answers back to a thread that blocks for one. Neither side listens to it. */
  readonly parcels: MessagePort;
  readonly toolchain: Toolchain;
}

/** Indexes into the control words. Those that different threads write are a cache line apart. */
export const Word = { Written: 0, Read: 16, Bell: 32, Mail: 48, Answered: 64, Current: 80 } as const;
export const CONTROL_WORDS = 96;

export const Bell = {
  /** The main thread sleeps: ring for any report. */
  Armed: 0,
  /** It is going to look. */
  Rung: 1,
  /** It looks on a timer, because the thread has plenty to do: ring only for what cannot wait. */
  Polled: 2,
} as const;

/** The most jobs that a thread may hold and not have started. A power of two. */
export const CLAIM_SLOTS = 8192;
export const RING_BYTES = 2 ** 20;

export const Report = {
  Online: 1,
  Started: 2,
  Succeeded: 3,
  /** It succeeded, and the next step has claimed its value, which stays in the thread. */
  HandedOn: 4,
  Ended: 5,
  /** Names the state of the `Progress` that follows. */
  State: 6,
  Progress: 7,
  Yielded: 8,
  Suspended: 9,
  Resumed: 10,
  /** In place of a ticket: 1 for stdout, 2 for stderr. */
  Output: 11,
  /** In place of a ticket: the number of the task whose module is being imported, or -1 when none is. */
  Loading: 12,
  /** An uncaught error that could be traced to a task. */
  Uncaught: 13,
  Call: 14,
  Pong: 15,
} as const;
export type Report = (typeof Report)[keyof typeof Report];

/** A job is `ticket, task number, flags, details if flagged, ...arguments`. The flags hold the argument count. */
export const JobFlag = {
  /** It is the next step of the job before it, and waits for that job's value. */
  Follows: 1,
  Immutable: 2,
  /** Its value need not leave the thread if the next step starts. */
  KeepsValue: 4,
  Slotless: 8,
  /** The main thread has no copy of its arguments. */
  OwnsArgs: 16,
  HasDetails: 32,
} as const;
export const ARG_COUNT_SHIFT = 6;

export type Mail =
  | [kind: 'jobs', ...fields: unknown[]]
  | [kind: 'define', number: number, description: TaskDescription]
  | [kind: 'slots', slots: number]
  | [kind: 'abort', ticket: number, reason: Wire]
  | [kind: 'credit', ticket: number]
  | [kind: 'ping']
  /** For a listener that the thread has numbered: an outcome, a progress message, items, or a request for members. */
  | [kind: 'notice', listener: number, body: unknown];

/** Views of the one block that a thread shares with the main thread. */
export class SharedMemory {
  static readonly BYTES = (CONTROL_WORDS + CLAIM_SLOTS) * 4 + RING_BYTES;
  readonly control: Int32Array;
  readonly claims: Int32Array;
  readonly bytes: Buffer;
  readonly ints: Int32Array;
  readonly floats: Float64Array;

  constructor(readonly buffer: SharedArrayBuffer) {
    const ringAt = (CONTROL_WORDS + CLAIM_SLOTS) * 4;
    this.control = new Int32Array(buffer, 0, CONTROL_WORDS);
    this.claims = new Int32Array(buffer, CONTROL_WORDS * 4, CLAIM_SLOTS);
    this.bytes = Buffer.from(buffer, ringAt, RING_BYTES);
    this.ints = new Int32Array(buffer, ringAt, RING_BYTES / 4);
    this.floats = new Float64Array(buffer, ringAt, RING_BYTES / 8);
  }
}
