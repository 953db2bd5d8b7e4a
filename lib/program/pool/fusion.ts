/** Sending a chain's next steps along with the current one, so that they run back to back in the thread. */
import type { TaskDefinition } from '../../api/canvas/plan.js';
import { BRANCH } from '../graph/flags.js';
import type { ChainNode, Table, TaskNode } from '../graph/model.js';
import type { Scope } from '../graph/scope.js';

/** Even a chain of slow steps is fused for this many steps, since that saves moving their values. */
export const LEAST_FUSED = 8;

function chainStepsOf(task: TaskNode): ChainNode['steps'] | undefined {
  return task.owner?.kind === 'chain' && task.index !== BRANCH ? (task.owner as ChainNode).steps : undefined;
}

export function nextStep(task: TaskNode): TaskNode | undefined {
  const next = chainStepsOf(task)?.[task.index + 1];
  return next?.kind === 'task' ? (next as TaskNode) : undefined;
}

/**
 * How many steps, up to `most`, to fuse behind `task`. A retry or a replacement wastes the steps sent behind it, so no
 * more are sent than have run since the last one. That keeps the waste in proportion to the chain.
 */
export function followersFor(task: TaskNode, most: number): number {
  const steps = chainStepsOf(task);
  if (steps === undefined) return 0;
  for (let clean = 0; clean < most && clean <= task.index; clean++) {
    const { optional } = steps[task.index - clean];
    if (optional !== undefined && (optional.retries > 0 || optional.replacement !== undefined))
      return Math.max(clean - 1, 0);
  }
  return most;
}

/** True if nothing in the main thread needs the value that goes from `task` to `next`. */
export function canKeepValue(task: TaskNode, next: TaskNode, keepsDeadLetters: boolean): boolean {
  return (
    task.ignoresResult &&
    task.options?.link === undefined &&
    task.definition.options.onSuccess === undefined &&
    !task.definition.isCached &&
    !keepsDeadLetters &&
    !needsArgsLater(next.definition, next.scope)
  );
}

/** `canKeepValue` for a step of a table, which can have no link and no `onSuccess`. */
export function canKeepRowValue({ steps, group }: Table, step: number, keepsDeadLetters: boolean): boolean {
  const ignoresResult = group.memberScope.ignoreResult ?? steps[step].task.settings.ignoreResult;
  return (
    ignoresResult &&
    step + 1 < steps.length &&
    !keepsDeadLetters &&
    !needsArgsLater(steps[step + 1].task, group.memberScope)
  );
}

/** True if a retry, a hook or an errback may need the arguments as they were before the body could change them. */
function needsArgsLater(definition: TaskDefinition, scope: Scope): boolean {
  const { onSuccess, onFailure } = definition.options;
  return mayRunAgain(definition) || scope.errbacks.length > 0 || (onSuccess ?? onFailure) !== undefined;
}

export function mayRunAgain({ settings, options }: TaskDefinition): boolean {
  return settings.acksLate || settings.bind || options.autoretryFor !== undefined;
}
