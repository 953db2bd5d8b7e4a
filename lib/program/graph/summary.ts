/** `result.summary()` for a node. */

import type { ProgressMessage, Source } from '../../api/result/source.js';
import {
  addCounts,
  emptySummary,
  type FailedTask,
  type Place,
  type Summary,
  textOf,
  within,
} from '../../api/result/summary.js';
import { unpack } from '../../shared/codec/pack.js';
import { STATE_NAMES, Status } from '../../shared/util/status.js';
import { isOwnFailure } from '../../shared/view/failure-text.js';
import { BRANCH } from './flags.js';
import type { ChainNode, GroupNode, Node, TaskNode } from './model.js';
import { isInSection, tablesOf, walk } from './tree.js';

/** Recursion can nest without limit, so a place names only this many levels at each end. */
const LEVELS_AT_AN_END = 6;

/** It takes time in proportion to the nodes, and gives no row of a table its own. */
export function summaryOf(start: Node): Summary {
  const { id, error, workflow } = start;
  const { counts, ...summary } = emptySummary({ id, state: '', error });
  const culpritId = (error as { taskId?: string } | undefined)?.taskId;
  let open = false;
  let failure: (() => FailedTask) | undefined;
  let hasCulprit = false;
  let reporter: TaskNode | undefined;
  let childProgress: ProgressMessage | null = null;

  const noteFailure = (failedId: () => string, describe: () => FailedTask): void => {
    if (hasCulprit) return;
    hasCulprit = culpritId !== undefined && failedId() === culpritId;
    if (hasCulprit || failure === undefined) failure = describe;
  };
  const addGroup = (group: GroupNode): void => {
    const { succeeded, failed, revoked } = group.dropped;
    open ||= group.open;
    counts.SUCCESS += succeeded;
    counts.FAILURE += failed - revoked;
    counts.REVOKED += revoked;
    for (const table of tablesOf(group))
      for (const [status, count] of table.census('tasks').entries()) counts[STATE_NAMES[status]] += count;
  };
  /** On a broker, a workflow that a task started has a graph of its own. */
  const addChild = (parent: Node, child: Source): void => {
    const inner = child.summary();
    const { failure: failed } = inner;
    addCounts(counts, inner.counts);
    childProgress = inner.progress ?? childProgress;
    const place = { place: childOf(parent), stepIndex: null, memberIndex: null };
    if (failed)
      noteFailure(
        () => failed.id,
        () => within(placeOf(parent, start), within(place, failed)),
      );
  };
  const addTask = (task: TaskNode): void => {
    const { status, optional, wasSkipped } = task;
    counts[status === Status.Failure && wasSkipped ? 'SKIPPED' : STATE_NAMES[status]]++;
    if ((optional?.progress?.order ?? 0) > (reporter?.optional?.progress?.order ?? 0)) reporter = task;
    if (isOwnFailure(task))
      noteFailure(
        () => task.id,
        () => failedTask(task, start),
      );
    for (const child of workflow.dispatcher.remote?.childrenOf(task) ?? []) addChild(task, child);
  };
  const visit = (node: Node): boolean => {
    if (node.kind === 'task') addTask(node as TaskNode);
    else if (node.kind === 'group') addGroup(node as GroupNode);
    else if (node.kind === 'result' && !isInSection(node)) counts[STATE_NAMES[node.status]]++;
    return true;
  };
  walk(start, visit, 'built');

  const hasBegun = counts.STARTED + counts.RETRY + counts.SUCCESS + counts.FAILURE > 0;
  const isDecided = start.kind === 'task' || start.status >= Status.Success;
  return {
    ...summary,
    workflowId: workflow.root.id,
    label: start.label(),
    state: isDecided ? start.state : hasBegun ? 'STARTED' : 'PENDING',
    counts,
    open,
    progress: (reporter && progressOf(reporter)) ?? childProgress,
    failure: failure?.() ?? null,
    retryId: workflow.root.optional?.retryId ?? null,
  };
}

function progressOf({ id, name, optional }: TaskNode): ProgressMessage | undefined {
  return optional?.progress && { id, name, state: optional.progress.state, meta: unpack(optional.progress.meta) };
}

function failedTask(task: TaskNode, start: Node): FailedTask {
  const { id, name, retries, route, error } = task;
  return { id, name, queue: route.name, retries, ...placeOf(task, start), error: textOf(error as Error) };
}

function countSteps(steps: readonly Node[]): number {
  return steps.reduce((count, step) => count + (step.kind === 'chain' ? countSteps((step as ChainNode).steps) : 1), 0);
}

const childOf = (parent: Node): string => `child of ${(parent as TaskNode).name}`;

/** Where a node stands within `outermost`, or else within the outermost workflow that this process has. */
export function placeOf(node: Node, outermost?: Node): Place {
  const levels: string[] = [];
  let stepsBefore = 0;
  let stepIndex: number | null = null;
  let memberIndex: number | null = null;
  for (let at: Node | undefined = node; at !== outermost && at !== undefined; at = at.owner ?? at.workflow.parent) {
    const { owner, index, workflow } = at;
    if (owner === undefined) {
      if (workflow.parent) levels.push(childOf(workflow.parent));
    } else if (index === BRANCH) {
      const via = owner.optional?.branches?.find((branch) => branch.node === at)?.via;
      if (via) levels.push(via === 'error' ? 'errback' : 'link');
    } else if (owner.kind === 'chain') {
      // A chord in a chain is a chain in a chain, and its steps are counted with the others, as they were written.
      const { steps } = owner as ChainNode;
      stepsBefore += countSteps(steps.slice(0, index));
      if (owner !== outermost && owner.owner?.kind === 'chain' && owner.index !== BRANCH) continue;
      if (countSteps(steps) > 1) {
        levels.push(`step ${stepsBefore}`);
        stepIndex = stepsBefore;
      }
      stepsBefore = 0;
    } else if (owner.kind === 'group') {
      levels.push(`member ${index}`);
      memberIndex = index;
    }
  }
  if (levels.length > 2 * LEVELS_AT_AN_END) levels.splice(LEVELS_AT_AN_END, levels.length - 2 * LEVELS_AT_AN_END, '…');
  return { place: levels.reverse().join(' > '), stepIndex, memberIndex };
}
