/** Sending a chain's next steps along with the current one, so that they run back to back in the thread. */
import type { ChainNode } from '../../graph/chain-node.js';
import { BRANCH } from '../../graph/extra.js';
import type { TaskNode } from '../../graph/task-node.js';

/** Even slow steps are fused this far, since it saves moving their values. */
export const LEAST_FUSED = 8;

export function nextStep(task: TaskNode): TaskNode | undefined {
  if (task.owner?.kind !== 'chain' || task.index === BRANCH) return undefined;
  const next = (task.owner as ChainNode).steps[task.index + 1];
  return next?.kind === 'task' ? (next as TaskNode) : undefined;
}

/** True if nothing in the main thread needs the value that goes from `task` to `next`. */
export function canKeepValue(task: TaskNode, next: TaskNode, keepsDeadLetters: boolean): boolean {
  return (
    task.ignoresResult &&
    task.options?.link === undefined &&
    task.definition.options.onSuccess === undefined &&
    !keepsDeadLetters &&
    !needsArgsLater(next)
  );
}

/** Another attempt, a hook or an errback gets the arguments as they were before the body could change them. */
function needsArgsLater({ definition: { settings, options }, scope }: TaskNode): boolean {
  return (
    settings.acksLate ||
    settings.bind ||
    scope.errbacks.length > 0 ||
    (options.autoretryFor ?? options.onSuccess ?? options.onFailure) !== undefined
  );
}
