/** Finding one's way among nodes. Loops throughout, because replacements and children can nest without limit. */
import { NO_ARGS } from '../canvas/plan.js';
import { type Counts, type Relation, type Source, Status } from '../result/source.js';
import type { ChainNode } from './chain-node.js';
import { BRANCH } from './extra.js';
import type { GroupNode } from './group-node.js';
import type { Node } from './node.js';
import type { ResultNode } from './result-node.js';

/** Visits a node, its parts and its branches, in order. It does not go into a node for which `visit` gives false. */
export function walk(start: Node, visit: (node: Node) => boolean): void {
  const stack = [start];
  for (let node = stack.pop(); node !== undefined; node = stack.pop()) {
    if (!visit(node)) continue;
    const branches = node.extra?.branches ?? NO_ARGS;
    for (let i = branches.length - 1; i >= 0; i--) stack.push(branches[i].node);
    const parts = node.parts();
    for (let i = parts.length - 1; i >= 0; i--) if (parts[i] !== undefined) stack.push(parts[i] as Node);
  }
}

function stepsAround(node: Node): readonly Node[] | undefined {
  return node.owner?.kind === 'chain' && node.index !== BRANCH ? (node.owner as ChainNode).steps : undefined;
}

/** The largest canvas whose result is this node's: a chain's last step stands for the chain. */
export function standsFor(node: Node): Node {
  let whole = node;
  while (stepsAround(whole)?.at(-1) === whole) whole = whole.owner as Node;
  return whole;
}

/** The member that a task is the end of, through chains and replacements, if it is in a group. */
export function asMember(node: Node): Node | undefined {
  const member = standsFor(node);
  if (member.owner?.extra?.replacement === member) return member.owner.extra.member;
  return member.owner?.kind === 'group' && member.index !== BRANCH ? member : undefined;
}

export function headOf(node: Node): Node {
  let head = node;
  while (head.kind === 'chain') head = (head as ChainNode).steps[0];
  return head;
}

/** What led to this node: the step before it, the node that it hangs off, or the task that submitted it. */
export function parentOf(node: Node): Node | undefined {
  for (let at = node; at.owner !== undefined; at = at.owner) {
    if (at.index === BRANCH || at.owner.kind === 'task') return at.owner.tail;
    if (at.owner.kind === 'chain' && at.index > 0) return (at.owner as ChainNode).steps[at.index - 1].tail;
  }
  return node.workflow.parent;
}

export function rootOf(node: Node): Node {
  return headOf(node.workflow.family.root);
}

/** A result that was running already is shown as itself. */
export function faceOf(node: Node): Source {
  return node.kind === 'result' ? (node as ResultNode).source : node.tail;
}

export function relativesOf(node: Node, relation: Relation): Source[] {
  const { remote } = node.workflow.dispatcher;
  if (relation === 'root') return [remote?.ancestor('root') ?? faceOf(rootOf(node))];
  if (relation === 'parent') {
    const parent = parentOf(node);
    return [parent ? faceOf(parent) : (remote?.ancestor('parent') ?? [])].flat();
  }
  const members = node.kind === 'group' ? (node as GroupNode).members.flatMap((member) => member ?? []) : [];
  if (relation === 'members') return members.map(faceOf);
  const whole = standsFor(node);
  const next = stepsAround(whole)?.[whole.index + 1];
  const branches: Node[] = [];
  for (let at: Node | undefined = node; at !== undefined && at !== whole.owner; at = at.owner) {
    for (const branch of at.extra?.branches ?? NO_ARGS) branches.push(branch.node);
  }
  const started = remote?.childrenOf(node) ?? NO_ARGS;
  return [...[...members, ...branches].map(faceOf), ...started, ...(next ? [faceOf(headOf(next))] : [])];
}

export function idsOf(start: Node): string[] {
  const ids = new Set<string>();
  walk(start, (node) => {
    if (node.kind === 'task') ids.add(node.id);
    const others =
      node.kind === 'result' ? [(node as ResultNode).source] : node.workflow.dispatcher.remote?.childrenOf(node);
    for (const other of others ?? NO_ARGS) for (const id of other.ids()) ids.add(id);
    return true;
  });
  return [...ids];
}

export function countTasks(start: Node): Counts {
  const counts = { total: 0, succeeded: 0, failed: 0, open: false };
  walk(start, (node) => {
    if (node.kind === 'group') {
      const { dropped, open } = node as GroupNode;
      counts.open ||= open;
      counts.total += dropped.succeeded + dropped.failed;
      counts.succeeded += dropped.succeeded;
      counts.failed += dropped.failed;
    } else if (node.kind === 'task' || (node.kind === 'result' && node.owner?.index !== BRANCH)) {
      counts.total++;
      if (node.status === Status.Success) counts.succeeded++;
      else if (node.status > Status.Success) counts.failed++;
    }
    return true;
  });
  return counts;
}

/** Calls back once a node and all that came of it have ended. A stream's workflow outlives its members by far. */
export function whenOver(node: Node, cleanUp: () => void): void {
  const { workflow } = node;
  if (node.owner === undefined || node.status >= Status.Success) {
    workflow.onFinish(cleanUp);
    return;
  }
  node.watch(() => {
    const { total, succeeded, failed, open } = countTasks(node);
    if (open || succeeded + failed < total) workflow.onFinish(cleanUp);
    else cleanUp();
  });
}
