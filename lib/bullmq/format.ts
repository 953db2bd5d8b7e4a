/**
 * What is stored in Redis. A workflow is a log: its plan, then all that happened to it, as JSON. Every process that
 * reads the log builds the same graph and makes the same moves, and that is all the coordination there is.
 *
 * Users' workflows outlive a release. Add fields and kinds of entries freely; any other change, here or in how the
 * graph numbers its nodes, needs a new `FORMAT` and a way to read the old one.
 */
import type { PortablePlan } from '../canvas/portable.js';
import { BrokerError } from '../errors.js';
import type { Timing } from '../graph/host.js';
import type { LossPolicy } from '../graph/task-node.js';
import type { Rate } from '../options/duration.js';
import type { Status } from '../result/source.js';
import type { RequestInfo } from '../runtime/invocation.js';
import type { Stored } from './values.js';

export const FORMAT = 1;

export function unknownFormat(what: string, format: unknown): BrokerError {
  return new BrokerError(
    `${what} is stored in format ${JSON.stringify(format)}, and this release of Lovage reads format ${FORMAT}.\n` +
      'Upgrade Lovage in this process.',
  );
}

export interface Ancestry {
  readonly parentId: string;
  readonly rootId: string;
  readonly headers: Stored;
}

export interface PlanEntry {
  readonly kind: 'plan';
  readonly format: number;
  readonly plan: PortablePlan<Stored>;
  /** How long the log is kept after the workflow has finished, in milliseconds. */
  readonly keepFor: number;
  readonly ancestry?: Ancestry;
}

export type StoredEnding =
  | { kind: 'failure'; error: Stored }
  | { kind: 'retry'; error: Stored; delay?: number; args?: Stored[] }
  | { kind: 'replace'; plan: PortablePlan<Stored> };

/** A retry with no `delay` is one too many. A `lost` entry carries the policy, since only workers need know the task. */
export type TaskReport =
  | { kind: 'started'; worker: string }
  | { kind: 'succeeded'; value: Stored; timing: Timing }
  | { kind: 'ended'; ending: StoredEnding; timing?: Timing }
  | { kind: 'lost'; error: Stored; policy: LossPolicy }
  | { kind: 'expired' }
  | { kind: 'progress'; state: string; meta: Stored }
  | { kind: 'yielded'; value: Stored }
  | { kind: 'child'; id: string; workflow: string };

/** Names one attempt of one task. `node` is the task's number in the graph. */
export interface Attempt {
  readonly workflow: string;
  readonly node: number;
  readonly attempt: number;
}

export type LogEntry =
  | PlanEntry
  | (TaskReport & Omit<Attempt, 'workflow'>)
  | { kind: 'revoked'; node: number; terminate: boolean; reason: Stored }
  /** The outcome of a result that was running already, and is a member here. */
  | { kind: 'adopted'; id: string; status: Status; outcome: Stored }
  /** No coordinator can run it. Every release reads this entry, whatever the format of the plan. */
  | { kind: 'refused'; message: string };

export type TimedEntry = LogEntry & { readonly at: number };

export function writeEntry(entry: LogEntry): string {
  return JSON.stringify({ ...entry, at: Date.now() });
}

/** The data of a BullMQ job that runs one attempt. */
export interface TaskJob extends Attempt {
  readonly format: number;
  readonly task: string;
  readonly args: Stored[];
  readonly kwargs: Stored;
  readonly request: Omit<RequestInfo, 'headers'> & { headers: Stored };
  readonly softTimeLimit?: number;
  readonly timeLimit?: number;
  readonly expiresAt?: number;
  /** A task started its workflow, and may be waiting for it. */
  readonly nested?: boolean;
  /** Jobs with the same pin run on one thread. */
  readonly pin?: string;
}

export interface FlowJob {
  readonly format: number;
  readonly workflow: string;
}

export interface Limit extends Rate {
  readonly name: string;
}

export const FLOW_QUEUE = 'flows';
/** BullMQ allows no colon in a queue's name. */
export const taskQueue = (name: string): string => `tasks.${encodeURIComponent(name)}`;
export const workerQueue = (worker: string): string => `worker.${worker}`;
export const jobId = ({ workflow, node, attempt }: Attempt): string => `${workflow}-${node}-${attempt}`;
