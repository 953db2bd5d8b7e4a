import { inContext } from '../util/async-context.js';
import { currentTask } from '../util/task-context.js';
import { Flag } from './flags.js';
import type { Node } from './model.js';

/**
 * Marks a node, and all that may be waiting for it, as having a value that depends on when something was stopped.
 * It ends at a node that has the mark, which keeps a mass revoke linear.
 */
export function markCutShort(start: Node): void {
  for (let node = start; !node.has(Flag.CutShort); ) {
    node.flags |= Flag.CutShort;
    const above = node.owner ?? node.workflow.parent;
    if (above !== undefined) node = above;
    // What a thread runs with `apply()` is a graph of its own, which knows the task above it only by its context.
    else if (node.workflow.dispatcher.isEager) inContext(node.workflow.context, currentTask)?.cutShort();
  }
}

/** For a node whose own value is whole if it has one. */
export function markAbove(node: Node): void {
  const above = node.owner ?? node.workflow.parent;
  if (above !== undefined) markCutShort(above);
}

/** A revoke lets a running task finish, but not the work that it hands to others. */
export function mayBePartial(task: Node): boolean {
  return task.has(Flag.CutShort) || (task.has(Flag.Stopped) && task.optional?.branches !== undefined);
}
