/**
 * A plan is a signature at the moment of submission: arguments captured, names resolved, durations in milliseconds,
 * nested groups flattened, and chords, maps and chunks reduced to chains and groups. The graph runs plans only.
 */

import type { Packed } from '../../shared/codec/parcel.js';
import type { AllTaskOptions } from '../../shared/options/task-options.js';
import type { RevokeOptions, Source } from '../result/source.js';
import type { Body, ReadData, TaskDescription } from './definition.js';
import type { Stamps } from './stamps.js';

export interface TaskDefinition extends TaskDescription {
  readonly kind: 'task';
  readonly app: Launcher;
  readonly options: AllTaskOptions;
  /** Holds the body, read at each run so that a stub takes effect. Missing where the task is not defined. */
  readonly holder: { run: Body } | undefined;
  /** The body as it was defined. If `holder.run` differs, a test has stubbed the task. */
  readonly body?: Body;
  /** The user's function, if `body` is Lovage's wrapper around it. The cache fingerprints this in place of `body`. */
  readonly code?: Body;
  /** The app's cache keeps this task's results. */
  readonly isCached?: boolean;
}

export interface LaunchMode {
  readonly eager?: boolean;
  /** An iterator is about to read the workflow, and sets its pace. */
  readonly owned?: boolean;
  /** The API function that the user called. The stack above it is added to the workflow's errors. */
  readonly entry?: CallableFunction;
  /** The revokes that came after the plan was submitted, while its app was not yet known. */
  readonly missedRevokes?: readonly StampRevoke[];
}

/** One call of `revokeByStampedHeaders`. */
export interface StampRevoke {
  readonly app: Launcher;
  readonly wanted: Stamps;
  readonly options: RevokeOptions;
}

/** The app, as a signature sees it. */
export interface Launcher {
  launch(plan: Plan, mode?: LaunchMode): Source;
  /** The result that a frozen plan will have. */
  reserve(plan: Plan): Source;
  /** The option's value in the program. A thread's copy of the app may have been made without it. */
  maxQueued(): number;
  has(name: string): boolean;
  /** Always returns a definition. For an unknown name, the task fails when it runs. */
  resolve(name: string): TaskDefinition;
  /** For a cached task: the data that its code reads, as this thread has it. */
  dataReadBy(task: TaskDefinition): ReadData | undefined;
}

/** The `concurrency` of a group that was flattened into another, on each of its members. */
export interface Lane {
  readonly id: string;
  readonly limit: number;
}

export interface PlanOptions {
  taskId?: string;
  ifExists?: 'join' | 'refuse';
  queue?: string;
  priority?: number;
  countdown?: number;
  eta?: number;
  expiresAt?: number;
  softTimeLimit?: number;
  timeLimit?: number;
  ignoreResult?: boolean;
  affinity?: boolean;
  failFast?: boolean;
  cache?: boolean | 'refresh';
  headers?: Packed;
  /** JSON text. */
  stamps?: string;
  argsrepr?: string;
  kwargs?: Packed;
  /** On a submission's root: the context that its tasks run in, and whether that has a span. */
  carried?: Packed;
  isTraced?: boolean;
  concurrency?: number;
  lane?: Lane;
  /** On a broker: the worker in each of whose threads the task runs. */
  broadcastTo?: string;
  signal?: AbortSignal;
  link?: readonly Plan[];
  linkError?: readonly Plan[];
}

interface Base {
  readonly args: readonly Packed[];
  readonly immutable: boolean;
  options: PlanOptions | undefined;
}

export interface TaskPlan extends Base {
  readonly kind: 'task';
  readonly task: TaskDefinition;
}

/** A chord is a chain of a group and a body. */
export interface ChainPlan extends Base {
  readonly kind: 'chain';
  readonly steps: readonly Plan[];
}

/** A map is one step: it stays nested, its link gets its value, and its errbacks fire once. */
export type GroupMode = 'group' | 'map';

export interface GroupPlan extends Base {
  readonly kind: 'group';
  readonly mode: GroupMode;
  readonly settled: boolean;
  readonly members: readonly Member[];
  /** The members that follow `members`, still to be read from a lazy source. */
  rest: Feed | undefined;
  /** The app of a map of nothing, which has no task to tell it by. */
  readonly app?: Launcher | undefined;
}

export interface ResultPlan extends Base {
  readonly kind: 'result';
  readonly source: Source;
}

/** A marker after the `count` members of a flattened group, which keeps that group's id, links or `failFast`. */
export interface Section {
  readonly kind: 'section';
  readonly count: number;
  readonly options: PlanOptions;
}

/** One task of each member of a table. `arity` is how many packed arguments it has. */
export interface Step {
  readonly task: TaskDefinition;
  readonly immutable: boolean;
  readonly arity: number;
}

/**
 * Members of one shape, which differ only in their arguments: calls of one task, or chains of the same tasks.
 * Each is a row, and `args` holds the rows' arguments end to end.
 */
export interface TablePlan {
  readonly kind: 'table';
  readonly steps: readonly Step[];
  readonly isChain: boolean;
  readonly rows: number;
  readonly args: readonly Packed[];
  readonly options: undefined;
}

export type Plan = TaskPlan | ChainPlan | GroupPlan | ResultPlan;
export type Member = Plan | Section | TablePlan;

/** A map's items, where each is the task's only argument. Most become table rows without a plan being made. */
export interface MapItems {
  readonly reader: { next(): IteratorResult<unknown> | Promise<IteratorResult<unknown>> };
  call(item: unknown): Plan;
}

/** A lazy source. It answers at once where it can, so that eager mode stays synchronous. `undefined` is the end. */
export interface Feed {
  /** The app that its members will belong to, if that is known before any is read. */
  readonly app?: Launcher;
  /** A faster alternative to `next()`, for a reader that builds tables. Once these end, the feed needs no closing. */
  readonly items?: MapItems;
  /** Set by a source in another thread, which alone knows what its members share: the most that a recent one weighs. */
  readonly recentWeight?: number;
  next(): Member | undefined | Promise<Member | undefined>;
  /** Returns a promise if the source has clean-up of its own to wait for. */
  close(): Promise<void> | undefined;
}

export const NO_ARGS: readonly never[] = [];

export function taskPlan(
  task: TaskDefinition,
  args: readonly Packed[],
  immutable = false,
  options: PlanOptions | undefined = undefined,
): TaskPlan {
  return { kind: 'task', args, immutable, options, task };
}

export function groupPlan(members: readonly Member[], rest?: Feed, mode: GroupMode = 'group'): GroupPlan {
  return {
    kind: 'group',
    args: NO_ARGS,
    immutable: mode === 'map',
    options: undefined,
    mode,
    settled: false,
    members,
    rest,
  };
}

export function resultPlan(source: Source): ResultPlan {
  return { kind: 'result', args: NO_ARGS, immutable: true, options: undefined, source };
}

/** The step whose outcome is the plan's. */
export function tailOf(plan: Plan): Plan {
  let tail = plan;
  while (tail.kind === 'chain') tail = tail.steps[tail.steps.length - 1];
  return tail;
}

/** The id that the plan's result is to have, if one was given. The outermost wins. */
export function givenId(plan: Plan): string | undefined {
  let step = plan;
  while (step.options?.taskId === undefined && step.kind === 'chain') step = step.steps[step.steps.length - 1];
  return step.options?.taskId;
}

/** Visits a plan and all that is known to be in it, links included, until `visit` returns true. */
export function somePlan(plan: Member, visit: (plan: Member) => boolean | undefined): boolean {
  if (visit(plan)) return true;
  const parts = plan.kind === 'chain' ? plan.steps : plan.kind === 'group' ? plan.members : NO_ARGS;
  for (const part of parts) if (somePlan(part, visit)) return true;
  if (plan.options === undefined) return false;
  for (const link of plan.options.link ?? NO_ARGS) if (somePlan(link, visit)) return true;
  for (const link of plan.options.linkError ?? NO_ARGS) if (somePlan(link, visit)) return true;
  return false;
}
