/** Lets go of the values of tasks with `ignoreResult`, once the step that they are part of has been handed on. */
import { Status } from '../../shared/util/status.js';
import { BRANCH } from './flags.js';
import type { ChainNode, GroupNode, Node, ResultNode, TaskNode } from './model.js';
import { isInSection } from './tree.js';

/** A node whose value is part of the step's. `isIgnored` is true inside the replacement of an ignoring task. */
interface Part {
  readonly node: Node;
  readonly whole: Part | undefined;
  readonly isIgnored: boolean;
  hasChanged: boolean;
}

/** Call once the next step has the value. It uses no recursion, since replacements nest freely. */
export function dropIgnoredValues(step: Node, isIgnored = false): void {
  if (!mayHoldIgnored(step, isIgnored)) return;
  const parts: Part[] = [{ node: step, whole: undefined, isIgnored, hasChanged: false }];
  for (const whole of parts) {
    const isIgnored = whole.isIgnored || whole.node.kind === 'task';
    for (const node of partsOfValue(whole))
      if (mayHoldIgnored(node, isIgnored)) parts.push({ node, whole, isIgnored, hasChanged: false });
  }
  for (const part of parts.reverse()) if (drop(part) && part.whole !== undefined) part.whole.hasChanged = true;
}

function mayHoldIgnored(node: Node, isIgnored: boolean): boolean {
  if (isIgnored) return true;
  if (node.kind === 'task') return (node as TaskNode).ignoresResult;
  return node.kind !== 'result' || isInSection(node);
}

/** A group whose members have not all ended, as after a failure under `settled()`, is put off until they have. */
function partsOfValue({ node, isIgnored }: Part): readonly Node[] {
  if (node.kind === 'chain') return (node as ChainNode).steps.slice(-1);
  if (node.kind === 'group') {
    if (node.ready) return node.parts('built').filter(({ index }) => index !== BRANCH);
    (node as GroupNode).onceReady(() => dropIgnoredValues(node, isIgnored));
  }
  const replacement = node.optional?.replacement;
  return replacement?.status === node.status ? [replacement] : [];
}

/** True if the node's value has changed. Its parts have been dropped before it. */
function drop({ node, isIgnored, hasChanged }: Part): boolean {
  if (node.kind === 'group') return node.ready && dropFromGroup(node as GroupNode, isIgnored, hasChanged);
  if (node.status !== Status.Success) return false;
  if (node.kind === 'chain') node.outcome = (node as ChainNode).steps.at(-1)?.value;
  else if (node.kind === 'task') node.workflow.discardValue(node);
  else node.outcome = isIgnored ? undefined : (node as ResultNode).source.value;
  return node.kind !== 'chain' || hasChanged;
}

function dropFromGroup(group: GroupNode, isIgnored: boolean, hasChangedNodes: boolean): boolean {
  let hasChanged = hasChangedNodes;
  for (const segment of group.segments)
    if (segment.kind === 'table' && segment.dropIgnored(isIgnored)) hasChanged = true;
  if (!hasChanged) return false;
  group.listAgain();
  // A section lists its members' values too.
  for (const section of group.parts('built')) if (section.index === BRANCH) dropIgnoredValues(section);
  return true;
}
