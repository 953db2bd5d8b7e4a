/**
 * A plan is a signature at the moment of submission: arguments captured, names resolved, durations in milliseconds,
 * nested groups flattened, and chords, maps and chunks reduced to chains and groups. The graph runs plans only.
 */
import type { Packed } from '../codec/parcel.js';
import type { Source } from '../result/source.js';
import type { Launcher, TaskDefinition } from './definition.js';

export interface PlanOptions {
  taskId?: string;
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
  headers?: Packed;
  kwargs?: Packed;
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
  /** The members after those, still unread. */
  rest: Feed | undefined;
}

export interface ResultPlan extends Base {
  readonly kind: 'result';
  readonly source: Source;
}

/** Follows the members of a flattened group that has an id, links or `failFast`, and says how many they are. */
export interface Section {
  readonly kind: 'section';
  readonly count: number;
  readonly options: PlanOptions;
}

export type Plan = TaskPlan | ChainPlan | GroupPlan | ResultPlan;
export type Member = Plan | Section;

/** A lazy source. It answers at once where it can, so that eager mode stays synchronous. `undefined` is the end. */
export interface Feed {
  /** The app that its members will belong to, if that is known before any is read. */
  readonly app?: Launcher;
  next(): Member | undefined | Promise<Member | undefined>;
  close(): void;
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
