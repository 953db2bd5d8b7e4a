/**
 * What the main thread and a task thread say to each other.
 *
 * Mail goes to the thread by `postMessage`, in batches. Reports come back through a ring in shared memory, so that a
 * finished result can be read while the next body blocks the thread, and after the thread has died.
 */

import type { MessagePort } from 'node:worker_threads';
import type { Closure, ReadData, TaskDescription } from '../../api/canvas/definition.js';
import type { Environment } from '../../features/environment/protocol.js';
import type { Share } from '../codec/shared.js';
import type { Wire } from '../codec/wire.js';
import type { Details, RowRequests } from '../runtime/invocation.js';

/** The tool that compiles the program's modules, if a thread has to compile them too. */
export type Toolchain = 'tsx' | 'vitest' | 'jest' | undefined;

/** What a thread gets when it starts. */
export interface Handshake {
  readonly memory: SharedArrayBuffer;
  /** Carries mail to the thread, and the doorbell that wakes the main thread. */
  readonly mail: MessagePort;
  /** Carries reports too big for the ring, and answers to a blocked thread. Both sides read it synchronously. */
  readonly parcels: MessagePort;
  readonly toolchain: Toolchain;
}

/** Indexes into the control words. Those that different threads write are a cache line apart. */
export const Word = {
  Written: 0,
  Read: 16,
  Bell: 32,
  Mail: 48,
  Answered: 64,
  /** The ticket of the task whose code the thread runs. */
  Current: 80,
  /** How many async calls of native addons are under way. */
  AddonCalls: 81,
} as const;
const CONTROL_WORDS = 96;
/** Two floats: how long the thread has been held up in all, and when the current hold-up began, or 0. */
const HELD_UP_AT = 84;

/** The values of `Word.Bell`, which tell a thread whether to wake the main thread for a report. */
export const Bell = {
  /** The main thread sleeps: ring for any report. */
  Armed: 0,
  /** The main thread is about to read the reports: do not ring. */
  Rung: 1,
  /** The main thread reads on a timer, because the thread has a backlog: ring only for what cannot wait. */
  Polled: 2,
} as const;

/** Each job that a thread holds and has not started needs one claim word. Must be a power of two. */
export const CLAIM_WORDS = 16_384;
export const RING_BYTES = 2 ** 20;

export const Report = {
  /** The value is the job's time limit. In place of the runtime: how long the thread had been held up by then. */
  Started: 1,
  Succeeded: 2,
  /** The job succeeded, and its value stays in the thread for the next step, which has been claimed. */
  HandedOn: 3,
  Failed: 4,
  /** The job asks for a retry or a replacement. */
  Ended: 5,
  /** Names the state of the `Progress` that follows. */
  State: 6,
  Progress: 7,
  /** The job's body has returned a generator. */
  BeganGenerator: 8,
  Yielded: 9,
  Suspended: 10,
  /** The value is how long the job has just waited. */
  Resumed: 11,
  /** Do not cache the result: a limit hurried the job or one that it awaited, or its code is not the program's. */
  CutShort: 12,
  /** An `UncaughtError`: an error or a `process.exit` that the thread has survived. The ticket may be 0. */
  Uncaught: 13,
  Call: 14,
  Online: 15,
  Pong: 16,
  /** In place of a ticket, these three have the number of a task's definition. `Imported` may have a lasting error. */
  Importing: 17,
  Imported: 18,
  ImportFailed: 19,
  /** In place of a ticket: 1 for stdout, 2 for stderr. */
  Output: 20,
  /** In place of a ticket: the `process.exitCode` that a task has set. */
  ExitCode: 21,
  /** The thread's `exit` handlers have run. */
  Exiting: 22,
  /** A process keeps so much memory between tasks that it asks to be replaced. */
  OverMemory: 23,
  /** A task's `import()` has failed. Node would give the same error for as long as the thread lives. */
  LazyImportFailed: 24,
} as const;
export type Report = (typeof Report)[keyof typeof Report];

export interface UncaughtError {
  /** The name of the task in whose async context the error was thrown. */
  readonly name: string | undefined;
  readonly error: unknown;
  /** Set for a `process.exit`. */
  readonly exitCode?: number;
  /** The thread has failed a task of `apply()` with it. */
  readonly isSettled?: boolean;
}

/**
 * A job is `ticket, task number, flags, details if flagged, ...arguments`. The flags hold the argument count.
 * A slice is `ticket, ROWS, a SliceHeader`, with a ticket for each task in it, in sequence.
 */
export const JobFlag = {
  /** The job is the next step of the job before it, and waits for that job's value. */
  Follows: 1,
  Immutable: 2,
  /** The job's value need not leave the thread if the next step starts. */
  KeepsValue: 4,
  Slotless: 8,
  HasDetails: 16,
} as const;
export const ARG_COUNT_SHIFT = 5;
export const ROWS = -1;

/** A tuple, since `postMessage` would write out an object's keys each time. */
export type SliceHeader = [
  from: number,
  to: number,
  steps: [task: number, flags: number, details: Details | undefined][],
  isChain: boolean,
  input: Argument[],
  requests: RowRequests | undefined,
  args: Argument[],
];

/** A value, or one that the thread keeps for later jobs: sent along the first time, and by its number after that. */
export type Argument = Wire | { readonly kept: number; readonly value?: Wire };

/** `drain` waits for pending writes first. Either way, `exit` handlers run. */
export type ExitMode = 'drain' | 'now';

/** The longest that a thread waits for its writes, and for the async calls of addons, before it exits. */
export const SHUTDOWN_MS = { drain: 3000, addon: 10_000 } as const;

export type Mail =
  | [kind: 'jobs', ...fields: unknown[]]
  /** `data` is what the cache's keys for the task were made from. `closure` saves the thread a question. */
  | [
      kind: 'define',
      number: number,
      description: TaskDescription,
      data: ReadData | undefined,
      closure: Closure | undefined,
    ]
  | [kind: 'slots', slots: number]
  | [kind: 'abort', ticket: number, reason: Wire]
  | [kind: 'credit', ticket: number]
  | [kind: 'ping']
  | [kind: 'environment', environment: Environment]
  /** The names of the classes that the program has registered. */
  | [kind: 'classes', names: readonly string[]]
  /** Hold a shared value, which jobs then name, until it is unshared. */
  | [kind: 'share', share: Share]
  | [kind: 'unshare', id: string]
  /** Let go of the values that were kept for later jobs. */
  | [kind: 'forget']
  /** Collect garbage, because handles that may be dead keep large results alive in the main thread. */
  | [kind: 'collect']
  | [kind: 'end', how: ExitMode]
  /** Pairs of a listener that the thread has numbered, and an outcome, progress, items, or a request for members. */
  | [kind: 'notices', ...pairs: unknown[]];

/** Views of the one block that a thread shares with the main thread. */
export class SharedMemory {
  static readonly BYTES = (CONTROL_WORDS + CLAIM_WORDS) * 4 + RING_BYTES;
  readonly control: Int32Array;
  readonly heldUp: Float64Array;
  readonly claims: Int32Array;
  readonly bytes: Buffer;
  readonly ints: Int32Array;
  readonly floats: Float64Array;

  constructor(readonly buffer: SharedArrayBuffer) {
    const ringAt = (CONTROL_WORDS + CLAIM_WORDS) * 4;
    this.control = new Int32Array(buffer, 0, CONTROL_WORDS);
    this.heldUp = new Float64Array(buffer, HELD_UP_AT * 4, 2);
    this.claims = new Int32Array(buffer, CONTROL_WORDS * 4, CLAIM_WORDS);
    this.bytes = Buffer.from(buffer, ringAt, RING_BYTES);
    this.ints = new Int32Array(buffer, ringAt, RING_BYTES / 4);
    this.floats = new Float64Array(buffer, ringAt, RING_BYTES / 8);
  }
}
