import { inContext } from '../../shared/util/async-context.js';
import { currentTask } from '../../shared/util/task-context.js';
import { Flag } from './flags.js';
import type { Node } from './model.js';

/**
 * Flags a node, and all that may be waiting for it, as having a value that depends on when something was stopped. The
 * climb ends below the `revoker`, or at a node that has the flag already, which keeps a mass revoke linear.
 */
export function markCutShort(start: Node, revoker?: unknown): void {
  let top: Node | undefined;
  for (let node: Node | undefined = start; node !== undefined; node = above(node)) {
    if (node === revoker || node.has(Flag.CutShort)) return;
    node.flags |= Flag.CutShort;
    top = node;
  }
  // What a thread runs with `apply()` is a graph of its own, which knows the task above it only by its context.
  const outer = top?.workflow.dispatcher.isEager ? inContext(top.workflow.context, currentTask) : undefined;
  if (outer?.job !== revoker) outer?.cutShort();
}

/** Like `markCutShort`, but leaves out the node itself, whose value is complete if it gets one. */
export function markAbove(node: Node, revoker?: unknown): void {
  const waiting = above(node);
  if (waiting !== undefined) markCutShort(waiting, revoker);
}

function above(node: Node): Node | undefined {
  return node.owner ?? node.workflow.parent;
}
