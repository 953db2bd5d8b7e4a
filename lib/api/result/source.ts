import type { Packed } from '../../shared/codec/parcel.js';
import type { Confirmation } from '../../shared/util/confirmation.js';
import { Status } from '../../shared/util/status.js';
import type { Cancel } from '../../shared/util/timers.js';
import type { Outline } from '../../shared/view/outline.js';
import type { Cursor, Item } from './cursor.js';
import type { Summary } from './summary.js';
import type { ProgressMessage, TaskState } from './task-state.js';

export type { ProgressMessage, TaskState };

/**
 * Options of `result.revoke()`, `app.revoke()` and `app.revokeByStampedHeaders()`.
 * @example result.revoke({ terminate: true, reason: 'the client left' })
 */
export interface RevokeOptions {
  /**
   * Also stop running tasks. They are `REVOKED` at once, their `self.signal` is aborted, and they lose their thread if
   * they have not ended after `terminateGrace`. Default: `false`.
   */
  terminate?: boolean | undefined;
  /** Becomes the `cause` of the `TaskRevokedError`. Default: none. */
  reason?: unknown;
}

/** `RevokeOptions`, with the options that only Lovage's own code passes. */
export interface RevokeOrder extends RevokeOptions {
  /** For work whose own tasks have all ended: only its links and children are revoked, and its errbacks run on. */
  readonly sparesErrbacks?: boolean;
  /** The node that revokes. Revoking its own work does not mark its value as cut short (see `graph/cut-short.ts`). */
  readonly revoker?: unknown;
}

/** One call of `retry()`. */
export interface RetryOrder {
  /** The id for the new result, unless an earlier retry is joined. */
  readonly id: string;
  /** The node of the task that asks, if that runs in a thread. */
  readonly parent?: unknown;
  /** It was asked for earlier, so an app that has begun to close since then still takes it. */
  readonly wasAccepted?: boolean;
}

/** The tasks of a workflow, or the members of a group. `open` is true while a lazy source may add more. */
export interface Counts {
  readonly total: number;
  readonly succeeded: number;
  readonly failed: number;
  /** How many of `failed` were revoked. */
  readonly revoked?: number;
  /** How many of `succeeded` came from the cache. */
  readonly cached?: number;
  /** The sum of the fractions that running tasks have reported as done. Missing if no task has reported one. */
  readonly partial?: number;
  readonly open: boolean;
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
  /** A remote source's last known status, read without asking its thread. Such a source accepts `watch` at any time. */
  readonly knownStatus?: Status;
  readonly state: string;
  /** True once none of its tasks still runs. A group can fail before it is ready. */
  readonly ready: boolean;
  readonly value: Packed;
  /** What `get()` rejects with. */
  readonly error: Error | undefined;
  /** The value, the error or the latest `meta`. With `latest`, a generator's last yield is given even after success. */
  info(latest: boolean): unknown;
  relatives(relation: Relation): readonly Source[];
  ids(): string[];
  counts(of: 'members' | 'tasks'): Counts;
  outline(): Outline;
  summary(): Summary;
  /** Calls back once, when the outcome is known. The caller has checked that it is not known yet. */
  watch(callback: () => void): void;
  unwatch(callback: () => void): void;
  listen(onMessage: (message: ProgressMessage) => void): Cancel;
  /** Pushes members as they finish, or what a generator yields, or else the one outcome. */
  feed(cursor: Cursor): void;
  /** Marks the result as read, so its failures are not written to stderr. `until` resolves if the wait ends early. */
  observe(until?: Promise<void>): void;
  /** A hint that this thread is waiting for `value`, and will read it. */
  willBeRead?(): void;
  /** Gives nothing if the revoke has taken effect already. */
  revoke(options: RevokeOrder): Confirmation | undefined;
  /** It does not throw: a refusal is the outcome of the result that it gives. */
  retry(order: RetryOrder): Source;
  forget(): void;
  /** The clean-up of the lazy sources that were closed early. It rejects only for a caller that has just revoked. */
  cleanUps?(isRevoked: boolean): Promise<unknown> | undefined;
  refresh(): Promise<void>;
  accepted(): Promise<void>;
}

/** Calls back when the outcome is known, which may be now. */
export function whenSettled(source: Source, callback: () => void): void {
  if (source.status >= Status.Success) callback();
  else source.watch(callback);
}

export function itemOf(source: Omit<Item, 'index'>, index: number): Item {
  return new SourceItem(source, index);
}

class SourceItem implements Item {
  readonly status: Status;
  readonly value: Packed;
  readonly error: Error | undefined;

  constructor(
    private readonly source: Omit<Item, 'index'>,
    readonly index: number,
  ) {
    this.status = source.status;
    this.value = source.value;
    this.error = source.error;
  }

  get id(): string {
    return this.source.id;
  }
}
