import type { RevokeOptions } from '../../api/result/source.js';
import type { FailureText } from '../../shared/view/failure-text.js';
import type { Node } from '../graph/model.js';

/** What the monitor asks of a broker, about the work of all processes. */
export interface Cluster {
  /** `knownFailure` is the key of the latest failure that the caller has, or 0. */
  survey(knownFailure: number): Promise<Survey>;
  watch(workflow: string): WatchedWorkflow;
  revoke(workflow: string, options: RevokeOptions): Promise<void>;
}

export interface WatchedWorkflow {
  /** `undefined` until the workflow has been read from the broker, or if it cannot be read. */
  root(): Node | undefined;
  close(): void;
}

interface EndedTotals {
  readonly name: string;
  readonly succeeded: number;
  readonly failed: number;
  readonly revoked: number;
  readonly retried: number;
  readonly meanRuntime: number;
  readonly maxRuntime: number;
}

/** A cluster at one moment. Times are in milliseconds. */
export interface Survey {
  readonly now: number;
  readonly address: string;
  readonly workers: readonly {
    readonly id: string;
    readonly host: string;
    readonly pid: number;
    readonly since: number;
    readonly queues: readonly string[];
    readonly threads: number;
    readonly concurrency: number;
    readonly running: number;
    readonly isStopping: boolean;
  }[];
  readonly queues: readonly (EndedTotals & { paused: boolean; running: number; waiting: number; scheduled: number })[];
  readonly tasks: readonly EndedTotals[];
  /** For each of the latest 60 whole seconds, oldest first. */
  readonly throughput: { readonly succeeded: number[]; readonly failed: number[] };
  /** A sample: the oldest and newest that are live, and the latest that have finished. */
  readonly workflows: readonly {
    readonly id: string;
    readonly label: string;
    readonly state: string;
    readonly live: boolean;
    readonly total: number;
    readonly succeeded: number;
    readonly failed: number;
    readonly revoked: number;
    readonly since: number;
    readonly elapsed: number;
    /** How much would be read from the broker to watch the workflow. */
    readonly bytes: number;
  }[];
  /** How many workflows are live, and how many of those wait for a worker to take them up. */
  readonly unfinished: number;
  readonly untaken: number;
  /** The failures that are kept have consecutive keys: `failureCount` of them, ending at `latestFailure`. */
  readonly latestFailure: number;
  readonly failureCount: number;
  /** Newest first. */
  readonly newFailures: readonly (FailureText & { readonly key: number })[];
}
