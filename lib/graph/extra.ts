import { NO_ARGS } from '../canvas/plan.js';
import type { Packed } from '../codec/parcel.js';
import type { ProgressMessage } from '../result/source.js';
import type { RequestInfo } from '../runtime/invocation.js';
import type { Node } from './node.js';
import type { Stream } from './stream.js';

export const Flag = {
  Immutable: 1,
  /** It was revoked or skipped. Nothing more may start from it: no part, retry, replacement, link or child. */
  Stopped: 2,
  /** It never ran, because something before it failed. */
  Skipped: 4,
  /** A task that has started at least once. */
  Begun: 8,
  /** Some of its arguments exist only in a thread now, so it cannot be sent anywhere else. */
  ArgsMoved: 16,
  /** An iterator that started the workflow reads it, and sets the pace. */
  Owned: 32,
} as const;

/** The `index` of a node that hangs off its owner, as a link does, and whose outcome is not its owner's. */
export const BRANCH = -1;

/** Something that a task holds for one attempt: a timer, or a place under a limit. */
export interface Hold {
  started?(): void;
  /** The task waits for other tasks, or has stopped waiting. */
  suspended?(waiting: boolean): void;
  release(): void;
}

export interface Branch {
  readonly via: 'link' | 'error' | 'replace' | 'child';
  readonly node: Node;
}

/** What few nodes need. Keeping it apart keeps a queued task small. */
export class Extra {
  id: string | undefined = undefined;
  /** From `updateState`. A generator's latest value is a `meta` too. */
  state: string | undefined = undefined;
  meta: Packed = undefined;
  /** What `result` shows when it is not what `get()` throws: a `ChordError`, or the error of a retry. */
  storedError: Error | undefined = undefined;
  /** Why it was stopped while it ran, in case it asks to go on. */
  stoppedBy: Error | undefined = undefined;
  /** What a broker says of a task whose workflow is in another process. */
  request: Partial<RequestInfo> | undefined = undefined;
  retries = 0;
  /** Runs that ended with the death of their thread. */
  losses = 0;
  /** When it may start, while it waits for a countdown or a retry. */
  dueAt = 0;
  holds: Hold[] | undefined = undefined;
  branches: Branch[] | undefined = undefined;
  replacement: Node | undefined = undefined;
  /** Noted when it is replaced, so that a loop of replacements need not climb back through them all. */
  member: Node | undefined = undefined;
  stream: Stream | undefined = undefined;
  listeners: readonly ((message: ProgressMessage) => void)[] = NO_ARGS;
}
