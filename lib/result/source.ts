import type { Packed } from '../codec/parcel.js';
import type { Cancel } from '../util/timers.js';
import type { Cursor } from './cursor.js';

/** In order of progress, so that `status >= Status.Success` means the outcome is known. */
export const Status = { Waiting: 0, Queued: 1, Retry: 2, Started: 3, Success: 4, Failure: 5, Revoked: 6 } as const;
export type Status = (typeof Status)[keyof typeof Status];

export const STATE_NAMES = ['PENDING', 'PENDING', 'RETRY', 'STARTED', 'SUCCESS', 'FAILURE', 'REVOKED'] as const;

/**
 * Celery's states, or one that the task gave to `updateState`.
 * @example if (result.state === 'PROGRESS') console.log(result.info);
 */
export type TaskState = (typeof STATE_NAMES)[number] | 'PROGRESS' | (string & {});

/**
 * One call of `self.updateState`.
 * @example result.get({ onMessage: ({ state, meta }) => console.log(state, meta) })
 */
export interface ProgressMessage {
  readonly id: string;
  readonly name: string;
  readonly state: TaskState;
  readonly meta: unknown;
}

/**
 * How to revoke.
 * @example result.revoke({ terminate: true, reason: 'the client left' })
 */
export interface RevokeOptions {
  /** Also stop running tasks: their signal fires, and after `terminateGrace` they lose their thread. */
  terminate?: boolean;
  /** Becomes the `cause` of the `TaskRevokedError`. */
  reason?: unknown;
}

/** The tasks of a workflow, or the members of a group. `open` is true while a lazy source may add more. */
export interface Counts {
  readonly total: number;
  readonly succeeded: number;
  readonly failed: number;
  readonly open: boolean;
}

/** A picture of a canvas or a workflow, as plain data. `state` and `id` are there once it runs. */
export interface Outline {
  readonly kind: 'task' | 'chain' | 'group' | 'folded';
  readonly label: string;
  readonly id?: string;
  readonly state?: string;
  /** A chain's steps or a group's members. */
  readonly parts?: readonly Outline[];
  /** For a folded box: how many members are in each state. */
  readonly counts?: Readonly<Record<string, number>>;
  readonly branches?: readonly { readonly via: 'link' | 'error' | 'replace' | 'child'; readonly to: Outline }[];
}

export type Relation = 'parent' | 'children' | 'root' | 'members';

/**
 * What a result handle reads. A graph node is one. The others stand for a node that is in another thread,
 * or that does not exist yet, or for a set of results.
 */
export interface Source {
  readonly id: string;
  readonly isGroup: boolean;
  readonly status: Status;
  readonly state: string;
  /** Nothing in it still runs. A group can fail before it is ready. */
  readonly ready: boolean;
  readonly value: Packed;
  /** What `get()` rejects with. */
  readonly error: Error | undefined;
  /** The value, the stored error or the latest report. With `latest`, a generator's last yield outlives it. */
  info(latest: boolean): unknown;
  relatives(relation: Relation): readonly Source[];
  ids(): string[];
  counts(of: 'members' | 'tasks'): Counts;
  outline(): Outline;
  /** Calls back once, when the outcome is known. The caller has checked that it is not known yet. */
  watch(callback: () => void): void;
  unwatch(callback: () => void): void;
  listen(onMessage: (message: ProgressMessage) => void): Cancel;
  /** Pushes members as they finish, or what a generator yields, or else the one outcome. */
  feed(cursor: Cursor): void;
  /** Someone reads it, so its failures are not written to stderr. `until` is for a wait that can end before it does. */
  observe(until?: Promise<void>): void;
  revoke(options: RevokeOptions): void;
  forget(): void;
  refresh(): Promise<void>;
  accepted(): Promise<void>;
}

/** Calls back when the outcome is known, which may be now. */
export function whenSettled(source: Source, callback: () => void): void {
  if (source.status >= Status.Success) callback();
  else source.watch(callback);
}
