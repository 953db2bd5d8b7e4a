/**
 * What a child process has in place of shared memory: files without names, which both sides read and write at any
 * moment, without waiting and without waking the other. What was written survives the writer's crash. Pipes are only
 * doorbells.
 */
import type { Toolchain } from '../../shared/protocol/messages.js';
import { SHELF_BYTES } from './shelf.js';

/** The child's descriptors. Node closes those below 16 in the programs that a task starts. */
export const Descriptor = {
  /** A byte says that there is mail. */
  ChildBell: 3,
  /** A byte says that there are reports. */
  ParentBell: 4,
  /** Nothing is written to it. It closes when the parent is gone. */
  Lifeline: 5,
  /** The slates, the shelves, and the table of the jobs that were taken back. */
  Board: 6,
  /** A spool is two files, so each of these is the first of two. */
  Mail: 7,
  ReportRouter: 9,
} as const;

/** Offsets in the board. */
export const At = {
  Orders: 0,
  Vitals: 256,
  Verdict: 512,
  Taken: 4096,
  MailShelf: 2 ** 20,
  ReportShelf: 2 ** 20 + SHELF_BYTES,
} as const;

/** The slate that the parent writes. */
export const Order = {
  /** Odd while the parent is taking jobs back. It grows each time. */
  Generation: 0,
  /** The ticket of the last start or claim that the parent has seen and let pass. */
  Accepted: 1,
  Bell: 2,
  /** Grows each time the parent sets the bell, which then rings at most once. */
  BellSetting: 3,
  /** 1 while the program's stdout or stderr is too far behind. */
  OutputIsFull: 4,
} as const;
export const ORDERS = 5;

/** The slate that the child writes. */
export const Vital = {
  /** The last job that had started when `Current` was written. After a later start, that one is current. */
  Latest: 0,
  Current: 1,
  /** The two floats of `hold-ups.ts`. */
  HeldUp: 2,
  /** How often it has answered its bell. The parent rings once for each. */
  BellsAnswered: 4,
} as const;
export const VITALS = 5;

/** The kinds of frame that are not a `Report`. */
export const Frame = {
  Mail: 100,
  Answer: 101,
  Settings: 102,
  /** The child asks for a job that it will start later. */
  Claim: 103,
} as const;

/** The first frame that a child reads. */
export interface Settings {
  readonly toolchain: Toolchain;
  readonly maxMemory: number | undefined;
  /** The parent's epoch clock less `hrtime`, so that both keep one time even if the wall clock has been set. */
  readonly clockOffset: number | undefined;
  /**
   * Its stdout is a pipe to the parent, in place of the program's terminal. Node puts a terminal back as it found it
   * when it ends, which would take the program out of raw mode.
   */
  readonly hasOwnStdout: boolean;
}

/** What has changed in the program. A variable that is `undefined` was deleted. */
export type Drift = [kind: 'drift', variables: [name: string, value: string | undefined][], cwd: string | undefined];

export function monotonicMs(): number {
  const [seconds, nanoseconds] = process.hrtime();
  return seconds * 1e3 + nanoseconds / 1e6;
}
