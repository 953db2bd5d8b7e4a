import type { AppStatus } from '../../api/app/status.js';
import type { Plan, StampRevoke, TaskPlan } from '../../api/canvas/plan.js';
import type { Forward } from '../../api/result/forward.js';
import type { RevokeOptions, Source } from '../../api/result/source.js';
import type { Packed } from '../../shared/codec/parcel.js';
import type { BacklogRow } from '../graph/backlog.js';
import type { Node, RetryClaim, TaskNode } from '../graph/model.js';
import type { StampFilter } from '../graph/stamped.js';
import type { Cluster } from './cluster.js';
import type { Exclusive } from './if-exists.js';

export interface LaunchOptions {
  readonly missedRevokes?: readonly StampRevoke[] | undefined;
  readonly exclusive?: Exclusive | undefined;
  /** If it is out of date, the result fails with `RetriedMeanwhile`. */
  readonly claim?: RetryClaim | undefined;
}

/** What a broker does in place of the local scheduler. Eager calls never reach it. */
export interface Backend {
  readonly cluster: Cluster;
  launch(plan: Plan, parent: TaskNode | undefined, options?: LaunchOptions): Source;
  find(id: string): Source;
  /** Stands for every result that has the id, and is good only for a revoke. */
  findAll(id: string): Source;
  /** The node that has the id, read afresh. Rejects with `ResultNotFoundError` if there is none. */
  load(id: string, workflow?: string): Promise<Node>;
  /** Binds the result of a frozen signature, if another process starts it. */
  seek(reservation: Forward): void;
  revokeStamped(filter: StampFilter, options: RevokeOptions): void;
  /** Runs the task in each live thread of each worker that has it. */
  broadcast(plan: TaskPlan): Promise<Packed[]>;
  /** True for exactly one of the processes that ask about this run of a periodic task. */
  claimRun(name: string, dueAt: number, overlap: boolean, resultId: string): Promise<boolean>;
  /** Of the whole cluster, with all that this process has submitted so far. */
  backlog(): Promise<BacklogRow[]>;
  status(): Promise<AppStatus>;
  setPaused(queues: readonly string[], paused: boolean): Promise<unknown>;
  /** `close` waits for this too. */
  staysFor(work: Promise<void>): void;
  close(force: boolean): Promise<void>;
}
