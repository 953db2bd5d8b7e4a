import type { AppStatus } from '../../api/app/status.js';
import type { Plan, StampRevoke, TaskPlan } from '../../api/canvas/plan.js';
import type { Forward } from '../../api/result/forward.js';
import type { RevokeOptions, Source } from '../../api/result/source.js';
import type { Packed } from '../../shared/codec/parcel.js';
import type { BacklogRow } from '../graph/backlog.js';
import type { TaskNode } from '../graph/model.js';
import type { StampFilter } from '../graph/stamped.js';
import type { Cluster } from './cluster.js';

/** What a broker does in place of the local scheduler. Eager calls never reach it. */
export interface Backend {
  readonly cluster: Cluster;
  launch(plan: Plan, parent: TaskNode | undefined, missedRevokes?: readonly StampRevoke[]): Source;
  find(id: string): Source;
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
  setPaused(queues: readonly string[], paused: boolean): void;
  close(force: boolean): Promise<void>;
}
