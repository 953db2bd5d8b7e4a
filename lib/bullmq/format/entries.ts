/**
 * What is stored in Redis. A workflow is a log: its plan, then all that happened to it, as JSON. Every process that
 * reads the log builds the same graph and makes the same moves, and that is all the coordination there is.
 *
 * Users' workflows outlive a release. Add fields and kinds of entries freely; any other change, here or in how the
 * graph numbers its nodes, needs a new `FORMAT` and a way to read the old one.
 */
import type { Status, Timing } from '../../contracts/addons.js';
import type { LossPolicy, PortablePlan } from '../../contracts/broker.js';
import { type Stored, storeLeniently } from './values.js';

export const HOOK_NAMES = ['onSuccess', 'onFailure', 'onRetry'] as const;
export type HookName = (typeof HOOK_NAMES)[number];

export interface Ancestry {
  readonly parentId: string;
  /** The workflow that the parent is in, since a later one may take its id. Earlier releases stored none. */
  readonly parentWorkflow?: string;
  readonly rootId: string;
  readonly headers: Stored;
  /** The stamps of all the tasks above it. Its own tasks do not have them, but are revoked by them. */
  readonly stamps?: readonly string[];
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
  | { kind: 'retry'; error: Stored; delay?: number; expiresAt?: number; args?: Stored[] }
  | { kind: 'replace'; plan: PortablePlan<Stored> };

/**
 * A retry with no `delay` is one too many. A `lost` entry carries the policy, since only workers need know the task.
 */
export type TaskReport =
  /**
   * `hooks`, and with `acksLate` the `policy`, are those that the task has in that worker, for a coordinator that does
   * not define it. For a task with affinity, `queues` are those that the worker serves.
   */
  | { kind: 'started'; worker: string; hooks?: HookName[]; policy?: LossPolicy; queues?: readonly string[] }
  | { kind: 'succeeded'; value: Stored; timing: Timing }
  | { kind: 'ended'; ending: StoredEnding; timing?: Timing }
  | { kind: 'lost'; error: Stored; policy: LossPolicy }
  | { kind: 'expired' }
  /** A revoke kept it from beginning. This and `expired` can follow `started`, which is only the claim. */
  | { kind: 'barred' }
  | { kind: 'progress'; state: string; meta: Stored }
  /** The body was a generator that yielded nothing, so a loop over the task does not get its value. */
  | { kind: 'generator' }
  | { kind: 'yielded'; value: Stored }
  /** A new member of the header that the task is in. */
  | { kind: 'added'; plan: PortablePlan<Stored> }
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
  | { kind: 'revoked'; node: number; otherNodes?: number[]; terminate: boolean; reason: Stored }
  /** The outcome of a result that was running already, and is a member here. */
  | { kind: 'adopted'; id: string; status: Status; outcome: Stored; label?: string }
  /** No coordinator can run it. Every release reads this entry, whatever the format of the plan. */
  | { kind: 'refused'; message: string };

export type TimedEntry = LogEntry & { readonly at: number };

export function writeEntry(entry: LogEntry): string {
  return JSON.stringify({ ...entry, at: Date.now() });
}

/** As `writeEntry`, without copying the report. Every task writes two. */
export function writeReport(report: TaskReport, node: number, attempt: number): string {
  return `${JSON.stringify(report).slice(0, -1)},"node":${node},"attempt":${attempt},"at":${Date.now()}}`;
}

export function failureReport(error: Error, maxPayload: number, timing?: Timing): TaskReport {
  return { kind: 'ended', ending: { kind: 'failure', error: storeLeniently(error, maxPayload) }, timing };
}
