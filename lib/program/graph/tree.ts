/** Traverses nodes. It uses loops and not recursion, because replacements and children can nest without limit. */

import { NO_ARGS } from '../../api/canvas/plan.js';
import type { Counts, Relation, Source } from '../../api/result/source.js';
import { Status } from '../../shared/util/status.js';
import { BRANCH, Flag } from './flags.js';
import type { ChainNode, GroupNode, Node, Reach, ResultNode, Table, Workflow } from './model.js';

/** `idsOf` recurses this far into results that hold other results, and defers the rest to a fresh stack. */
const MAX_RESULT_DEPTH = 16;

/** Visits a node, its parts and its branches, in order. It does not go into a node for which `visit` gives false. */
export function walk(start: Node, visit: (node: Node) => boolean, reach: Reach = 'all'): void {
  const stack = [start];
  for (let node = stack.pop(); node !== undefined; node = stack.pop()) {
    if (!visit(node)) continue;
    const branches = node.optional?.branches ?? NO_ARGS;
    for (let i = branches.length - 1; i >= 0; i--) stack.push(branches[i].node);
    const parts = node.parts(reach);
    for (let i = parts.length - 1; i >= 0; i--) stack.push(parts[i]);
  }
}

function stepsOfOwner(node: Node): readonly Node[] | undefined {
  return node.owner?.kind === 'chain' && node.index !== BRANCH ? (node.owner as ChainNode).steps : undefined;
}

/** The largest canvas whose result is this node's: a chain's last step stands for the chain. */
export function standsFor(node: Node): Node {
  let whole = node;
  while (stepsOfOwner(whole)?.at(-1) === whole) whole = whole.owner as Node;
  return whole;
}

/** The member that a task is the end of, through chains and replacements, if it is in a group. */
export function asMember(node: Node): Node | undefined {
  const member = standsFor(node);
  if (member.owner?.optional?.replacement === member) return member.owner.optional.member;
  return member.owner?.kind === 'group' && member.index !== BRANCH ? member : undefined;
}

/** For a result node: it stands for a member that the group around its section has too. */
export function isInSection({ owner }: Node): boolean {
  return owner?.kind === 'group' && owner.index === BRANCH;
}

export function headOf(node: Node): Node {
  let head = node;
  while (head.kind === 'chain') head = (head as ChainNode).steps[0];
  return head;
}

/** What led to this node: the step before it, the node that it hangs off, or the task that submitted it. */
export function parentOf(node: Node): Node | undefined {
  for (let at = node; at.owner !== undefined; at = at.owner) {
    if (at.optional?.addedBy) return at.optional.addedBy;
    if (at.index === BRANCH || at.owner.kind === 'task') return at.owner.tail;
    if (at.owner.kind === 'chain' && at.index > 0) return (at.owner as ChainNode).steps[at.index - 1].tail;
  }
  return node.workflow.parent;
}

export function rootOf(node: Node): Node {
  return headOf(node.workflow.family.root);
}

/** What a handle to the node reads. For a result that was already running, that is the original result. */
function sourceFor(node: Node): Source {
  return node.kind === 'result' ? (node as ResultNode).source : node.tail;
}

export function relativesOf(node: Node, relation: Relation): Source[] {
  const { remote } = node.workflow.dispatcher;
  if (relation === 'root') return [remote?.ancestor('root') ?? sourceFor(rootOf(node))];
  if (relation === 'parent') {
    const parent = parentOf(node);
    return [parent ? sourceFor(parent) : (remote?.ancestor('parent') ?? [])].flat();
  }
  const members = node.kind === 'group' ? node.parts('all').filter((part) => part.index !== BRANCH) : [];
  if (relation === 'members') return members.map(sourceFor);
  const whole = standsFor(node);
  const next = stepsOfOwner(whole)?.[whole.index + 1];
  const branches: Node[] = [];
  for (let at: Node | undefined = node; at !== undefined && at !== whole.owner; at = at.owner) {
    for (const branch of at.optional?.branches ?? NO_ARGS) branches.push(branch.node);
  }
  const started = remote?.childrenOf(node) ?? NO_ARGS;
  return [...[...members, ...branches].map(sourceFor), ...started, ...(next ? [sourceFor(headOf(next))] : [])];
}

/** The outermost links and child workflows of a node, its parts and its replacements. Errbacks are left out. */
export function linksAndChildrenIn(start: Node): Source[] {
  const found: Source[] = [];
  const stack = [start];
  for (let node = stack.pop(); node !== undefined; node = stack.pop()) {
    for (const { via, node: branch } of node.optional?.branches ?? NO_ARGS) {
      if (via === 'replace') stack.push(branch);
      else if (via !== 'error') found.push(branch);
    }
    for (const child of node.workflow.dispatcher.remote?.childrenOf(node) ?? NO_ARGS) found.push(child);
    for (const part of node.parts('built')) stack.push(part);
  }
  return found;
}

/** Set during `idsOf`: the results seen so far, since they may form a cycle, and the results that were too deep. */
let gathering: { readonly seen: Set<Node>; readonly deferred: Node[]; depth: number } | undefined;

export function idsOf(start: Node): string[] {
  if (gathering !== undefined) return ownIds(start, gathering);
  gathering = { seen: new Set(), deferred: [start], depth: 0 };
  try {
    const ids = new Set<string>();
    for (const node of gathering.deferred) for (const id of ownIds(node, gathering)) ids.add(id);
    return [...ids];
  } finally {
    gathering = undefined;
  }
}

function ownIds(start: Node, state: NonNullable<typeof gathering>): string[] {
  const ids: string[] = [];
  if (state.seen.has(start)) return ids;
  if (state.depth === MAX_RESULT_DEPTH) state.deferred.push(start);
  else {
    state.seen.add(start);
    state.depth++;
    walk(start, (node) => {
      if (node.kind === 'task') ids.push(node.id);
      const others =
        node.kind === 'result' ? [(node as ResultNode).source] : node.workflow.dispatcher.remote?.childrenOf(node);
      for (const other of others ?? NO_ARGS) for (const id of other.ids()) ids.push(id);
      return true;
    });
    state.depth--;
  }
  return ids;
}

export function tablesOf(node: Node): readonly Table[] {
  return node.kind === 'group' ? (node as GroupNode).segments.filter((each) => each.kind === 'table') : NO_ARGS;
}

export function countTasks(start: Node): Counts {
  const counts = { total: 0, succeeded: 0, failed: 0, revoked: 0, cached: 0, open: false };
  let partial: number | undefined;
  const add = (status: number, count: number): void => {
    counts.total += count;
    if (status === Status.Success) counts.succeeded += count;
    else if (status > Status.Success) counts.failed += count;
    if (status === Status.Revoked) counts.revoked += count;
  };
  const visit = (node: Node): boolean => {
    if (node.kind === 'group') {
      const { dropped, open } = node as GroupNode;
      counts.open ||= open;
      add(Status.Success, dropped.succeeded);
      add(Status.Failure, dropped.failed);
      counts.revoked += dropped.revoked;
      counts.cached += dropped.cached;
      for (const table of tablesOf(node))
        for (const [status, count] of table.census('tasks').entries()) add(status, count);
    } else if (node.kind === 'task' || (node.kind === 'result' && node.owner?.index !== BRANCH)) add(node.status, 1);
    if (node.has(Flag.Cached)) counts.cached++;
    const share = node.optional?.share;
    if (share === undefined) return true;
    partial = (partial ?? 0) + (node.status < Status.Success ? share : 0);
    return false;
  };
  walk(start, visit, 'built');
  return partial === undefined ? counts : { ...counts, partial };
}

/** True if nothing in the workflow will happen until a reader asks for more, or another workflow ends. */
export function isAtRest(workflow: Workflow): boolean {
  let rests = true;
  const visit = (node: Node): boolean => {
    if (node.workflow !== workflow) return false;
    rests &&= !node.isAtWork;
    return rests;
  };
  walk(workflow.root, visit, 'built');
  return rests;
}

/** Calls back once a node and all that it started have ended. In a stream, that is long before the workflow does. */
export function whenOver(node: Node, cleanUp: () => void): void {
  const { workflow } = node;
  if (node.owner === undefined || node.status >= Status.Success) {
    workflow.onFinish(cleanUp, node);
    return;
  }
  node.watch(() => {
    const { total, succeeded, failed, open } = countTasks(node);
    if (open || succeeded + failed < total) workflow.onFinish(cleanUp, node);
    else cleanUp();
  });
}
