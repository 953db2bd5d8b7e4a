import type { WorkerStatus } from '../../api/app/status.js';
import type { RevokeOptions } from '../../api/result/source.js';
import type { FailureText } from '../../shared/view/failure-text.js';
import type { BacklogRow } from '../graph/backlog.js';
import type { Node } from '../graph/model.js';

/** What the monitor asks of a broker, about the work of all processes. */
export interface Cluster {
  /** `knownFailure` is the key of the latest failure that the caller has, or 0. */
  survey(knownFailure: number): Promise<Survey>;
  /** The running, oldest, newest and latest ended workflows, up to `depth` of each. */
  list(depth: number): Promise<Listing>;
  /** The workflow that has this `uid`, or in which something has this id. */
  find(id: string): Promise<ListedWorkflow | undefined>;
  watch(workflow: string): WatchedWorkflow;
  revoke(workflow: string, options: RevokeOptions): Promise<void>;
}

export interface Listing {
  readonly workflows: ListedWorkflow[];
  /** How many others the broker lists. */
  readonly unread: number;
  /** A list of ended workflows is full. Nothing counts those that have fallen off it. */
  readonly mayLackOlder: boolean;
}

export interface WatchedWorkflow {
  /** `undefined` until the workflow's log has been read to its end, or if it cannot be read. */
  root(): Node | undefined;
  close(): void;
}

interface EndedTotals {
  readonly name: string;
  readonly succeeded: number;
  readonly failed: number;
  readonly skipped: number;
  readonly revoked: number;
  readonly retried: number;
  readonly meanRuntime: number;
  readonly maxRuntime: number;
}

/** A cluster at one moment. Times are in milliseconds. */
export interface Survey {
  readonly now: number;
  readonly address: string;
  readonly workers: readonly (Omit<WorkerStatus, 'startedAt'> & { since: number; lostAt?: number })[];
  readonly queues: readonly (EndedTotals & { paused: boolean })[];
  readonly tasks: readonly EndedTotals[];
  readonly backlog: readonly BacklogRow[];
  /** For each of the latest 60 whole seconds, oldest first. */
  readonly throughput: { readonly succeeded: number[]; readonly failed: number[] };
  /** How many workflows are live, and how many of those wait for a worker to take them up. */
  readonly unfinished: number;
  readonly untaken: number;
  /** The keys of the failures that are kept, or `undefined` if they are those that the caller has. */
  readonly failureKeys: readonly number[] | undefined;
  /** The key of the latest failure ever. It goes back only if the broker loses its data. */
  readonly latestFailure: number;
  /** Newest first. */
  readonly newFailures: readonly (FailureText & { readonly key: number })[];
}

/** What a broker says of a workflow without reading its log. Times are in milliseconds. */
export interface ListedWorkflow {
  /** The id that it was given on submission, and the id of its result. */
  readonly uid: string;
  readonly id: string;
  readonly label: string;
  readonly state: string;
  readonly wasRevoked: boolean;
  readonly total: number;
  readonly running: number;
  readonly succeeded: number;
  readonly failed: number;
  readonly skipped: number;
  readonly revoked: number;
  readonly since: number;
  readonly endedAt: number | undefined;
  /** How much would be read from the broker to watch the workflow. */
  readonly bytes: number;
  readonly tasks: readonly string[];
  /** JSON texts. */
  readonly stamps: readonly string[];
  readonly parent: string | undefined;
  /** Only `find` gives it. */
  readonly retryId?: string | undefined;
}
