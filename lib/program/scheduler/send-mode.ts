/**
 * How cheaply a task may be sent to a thread, given its options. The two tables name every option, so the compiler
 * refuses a new one until someone has decided here what it needs.
 */

import type { PlanOptions, TaskDefinition } from '../../api/canvas/plan.js';
import type { AllTaskOptions } from '../../shared/options/task-options.js';
import { Status } from '../../shared/util/status.js';
import type { Route, Table, TaskNode } from '../graph/model.js';
import type { Scope } from '../graph/scope.js';

/** From the cheapest to the costliest. A task is sent in the costliest mode that any of its options needs. */
const SendMode = {
  /** As a bare row of a table, with no node of its own. */
  Row: 0,
  /** As a node, because the program keeps something for it. It may still be fused behind the step before it. */
  Node: 1,
  /** As a node that passes through the scheduler, because something there may delay, refuse or answer it. */
  Scheduled: 2,
} as const;

type SendMode = (typeof SendMode)[keyof typeof SendMode];

/** The option needs nothing that a row lacks. */
const ANY_MODE = undefined;

type TaskNeed = (task: TaskDefinition) => SendMode;
/** `scope` has the options that a task inherits from the canvases around it. A row has no `own` options. */
type CallNeed = (scope: Scope, own: PlanOptions | undefined) => SendMode;

const modeIfSet = (mode: SendMode, value: unknown): SendMode => (value === undefined ? SendMode.Row : mode);

const TASK_OPTIONS: Record<keyof AllTaskOptions, TaskNeed | typeof ANY_MODE> = {
  rateLimit: ({ settings }) => modeIfSet(SendMode.Scheduled, settings.rate),
  cache: ({ isCached }) => (isCached ? SendMode.Scheduled : SendMode.Row),
  onSuccess: ({ options }) => modeIfSet(SendMode.Node, options.onSuccess),
  // `canSendRows` and `canFuse` compare these two between steps.
  queue: ANY_MODE,
  priority: ANY_MODE,
  // The thread applies these.
  bind: ANY_MODE,
  schema: ANY_MODE,
  softTimeLimit: ANY_MODE,
  ignoreResult: ANY_MODE,
  // These matter only to a task that fails or runs long, and such a row is given its node.
  timeLimit: ANY_MODE,
  maxRetries: ANY_MODE,
  defaultRetryDelay: ANY_MODE,
  autoretryFor: ANY_MODE,
  dontAutoretryFor: ANY_MODE,
  retryBackoff: ANY_MODE,
  retryBackoffMax: ANY_MODE,
  retryJitter: ANY_MODE,
  acksLate: ANY_MODE,
  onFailure: ANY_MODE,
  onRetry: ANY_MODE,
};

const CALL_OPTIONS: Record<keyof PlanOptions, CallNeed | typeof ANY_MODE> = {
  expiresAt: (scope) => modeIfSet(SendMode.Scheduled, scope.expiresAt),
  countdown: (_, own) => modeIfSet(SendMode.Scheduled, own?.countdown),
  eta: (_, own) => modeIfSet(SendMode.Scheduled, own?.eta),
  affinity: (scope) => modeIfSet(SendMode.Node, scope.pin),
  // `canSendRows` and `canFuse` compare these two between steps.
  queue: ANY_MODE,
  priority: ANY_MODE,
  // These go to the thread with a row as with a node.
  softTimeLimit: ANY_MODE,
  timeLimit: ANY_MODE,
  ignoreResult: ANY_MODE,
  headers: ANY_MODE,
  stamps: ANY_MODE,
  argsrepr: ANY_MODE,
  carried: ANY_MODE,
  isTraced: ANY_MODE,
  // The graph applies these, and a member that has one of its own is never put in a table.
  taskId: ANY_MODE,
  kwargs: ANY_MODE,
  failFast: ANY_MODE,
  concurrency: ANY_MODE,
  lane: ANY_MODE,
  signal: ANY_MODE,
  link: ANY_MODE,
  linkError: ANY_MODE,
  // The engine takes this one off before any node is built.
  ifExists: ANY_MODE,
  // This one matters only to a task that has the option `cache`.
  cache: ANY_MODE,
  // Only a broker reads this one.
  broadcastTo: ANY_MODE,
};

const taskNeeds = Object.values(TASK_OPTIONS).filter((need) => need !== ANY_MODE);
const callNeeds = Object.values(CALL_OPTIONS).filter((need) => need !== ANY_MODE);

/** `isLimited` is true if the task's queue has a concurrency cap or a rate limit. */
function modeOf(task: TaskDefinition, isLimited: boolean, scope: Scope, own: PlanOptions | undefined): number {
  // The scheduler fails a task that is known by its name alone.
  let mode: number = isLimited || task.origin === undefined ? SendMode.Scheduled : SendMode.Row;
  for (let i = 0; i < taskNeeds.length; i++) mode = Math.max(mode, taskNeeds[i](task));
  for (let i = 0; i < callNeeds.length; i++) mode = Math.max(mode, callNeeds[i](scope, own));
  return mode;
}

/** Whether a table's rows can go bare. `routeOf` gives the queue of a step. */
export function canSendRows(table: Table, isLimited: boolean, routeOf: (task: TaskDefinition) => Route): boolean {
  const scope = table.group.memberScope;
  return table.steps.every(
    ({ task }) =>
      modeOf(task, isLimited, scope, undefined) === SendMode.Row &&
      (scope.priority ?? task.settings.priority) === table.priority &&
      routeOf(task) === table.route,
  );
}

/** Whether `next` can be sent along with `task`, because it waits for nothing but that task's value. */
export function canFuse(task: TaskNode, next: TaskNode, isLimited: boolean): boolean {
  return (
    next.status === Status.Waiting &&
    next.route === task.route &&
    next.priority >= task.priority &&
    next.scope.pin === task.scope.pin &&
    next.fault === undefined &&
    modeOf(next.definition, isLimited, next.scope, next.options) < SendMode.Scheduled
  );
}
