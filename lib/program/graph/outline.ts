/** Draws running nodes as plain data. It reads no ids, since a workflow whose id is read is kept in the store. */

import { MAX_DEPTH } from '../../api/canvas/spec.js';
import { Forward } from '../../api/result/forward.js';
import { STATE_NAMES, Status } from '../../shared/util/status.js';
import { chainLabel, foldedLabel, MOST_MEMBERS, stateOf } from '../../shared/view/fold.js';
import type { Outline, OutlineTag } from '../../shared/view/outline.js';
import { BRANCH, Flag } from './flags.js';
import type { Branch, ChainNode, GroupNode, Node, ResultNode, Table, TaskNode } from './model.js';
import { headOf, standsFor, tablesOf, walk } from './tree.js';

/** Recursive workflows are drawn to this many generations, and the rest is folded. */
const GENERATIONS = 4;

export type Tagger = (node: Node) => OutlineTag;

export function outlineOf(node: Node, tag?: Tagger, depth = 0, generation = 0): Outline {
  if (node.kind === 'result') return outlineOfResult(node as ResultNode);
  const own = { ...tag?.(node), state: stateShown(node), branches: branchesOf(node, tag, depth, generation) };
  if (node.kind === 'task') return { kind: 'task', label: (node as TaskNode).name, ...own };
  const group = node.kind === 'group' ? (node as GroupNode) : undefined;
  const isLarge = group !== undefined && group.total > MOST_MEMBERS;
  const parts = node.parts(isLarge ? 'built' : 'all').filter(({ index }) => index !== BRANCH);
  // Members that have not been read yet, or were dropped, have no node to draw.
  const isPartial = group && (group.open || group.total > parts.length);
  if (depth > MAX_DEPTH || isPartial || isLarge) return { ...folded(parts, group), ...own };
  const drawn: Outline[] = [];
  for (const part of parts) drawn.push(outlineOf(part, tag, depth + 1, generation));
  return { kind: node.kind, label: node.kind, ...own, parts: drawn };
}

let resultDepth = 0;

/** Results may hold results without limit, and one may be held many times, so they are followed only so far. */
function outlineOfResult({ source }: ResultNode): Outline {
  if (resultDepth === GENERATIONS) return { kind: 'folded', label: 'earlier work', state: source.state };
  resultDepth++;
  try {
    return source.outline();
  } finally {
    resultDepth--;
  }
}

function branchesOf(owner: Node, tag: Tagger | undefined, depth: number, generation: number): Outline['branches'] {
  const branches = owner.optional?.branches ?? [];
  if (branches.length === 0) return undefined;
  if (branches.length <= MOST_MEMBERS && generation < GENERATIONS) {
    return branches.map(({ via, node }) => ({ via, to: outlineOf(node, tag, depth + 1, generation + 1) }));
  }
  const tasks = new Map<Branch['via'], Node[]>();
  for (const { via, node } of branches) {
    const found = tasks.get(via) ?? [];
    tasks.set(via, found);
    walk(node, (each) => each.kind !== 'task' || found.push(each) > 0);
  }
  const tagOf = (kind: Branch['via']): OutlineTag | undefined =>
    tag && { ref: tag(owner).ref, marked: branches.some(({ via, node }) => via === kind && tag(node).marked) };
  return [...tasks].map(([via, found]) => ({ via, to: { ...folded(found), ...tagOf(via) } }));
}

function stateShown(node: Node): string {
  if (isSkipped(node)) return 'SKIPPED';
  return node.kind === 'task' ? node.state : STATE_NAMES[statusOf(node)];
}

function isSkipped(node: Node): boolean {
  return node.status === Status.Failure && headOf(node).has(Flag.Skipped);
}

/** A chain or a group counts as started once it is submitted, but to a reader it waits until a task of it runs. */
function statusOf(node: Node): Status {
  return node.status === Status.Started && !hasBegun(node) ? Status.Queued : node.status;
}

function hasBegun(node: Node): boolean {
  const head = headOf(node);
  if (head.kind !== 'group' || head.status !== Status.Started) return head.status > Status.Queued;
  const { dropped } = head as GroupNode;
  const rowsHaveBegun = (table: Table): boolean =>
    table.census('tasks').some((count, status) => count > 0 && status > Status.Queued);
  if (dropped.succeeded + dropped.failed > 0) return true;
  return tablesOf(head).some(rowsHaveBegun) || head.parts('built').some(hasBegun);
}

function folded(nodes: readonly Node[], group?: GroupNode): Outline {
  const byStatus = STATE_NAMES.map(() => 0);
  // Members with the same first task are assumed to be alike, which saves making a label for each.
  const names = new Map<string, string>();
  let skipped = 0;
  for (const node of nodes) {
    if (isSkipped(node)) skipped++;
    else byStatus[statusOf(node)]++;
    const head = nameOf(headOf(node));
    if (!names.has(head)) names.set(head, shortName(node));
  }
  let drawn = nodes.length;
  for (const table of group ? tablesOf(group) : []) {
    for (const [status, count] of table.census('members').entries()) {
      byStatus[status] += count;
      drawn += count;
    }
    const [{ task }] = table.steps;
    const label = names.get(task.name) ?? chainLabel(table.steps, (step) => step.task.name);
    names.set(task.name, label);
  }
  if (group && group.total > drawn) {
    const { succeeded, failed } = group.counts('members');
    byStatus[Status.Success] = succeeded;
    byStatus[Status.Failure] = Math.max(0, failed - byStatus[Status.Revoked] - skipped);
  }
  const counts: Record<string, number> = {};
  STATE_NAMES.forEach((state, status) => {
    if (byStatus[status] > 0) counts[state] = (counts[state] ?? 0) + byStatus[status];
  });
  if (skipped > 0) counts.SKIPPED = skipped;
  const count = `${group?.total ?? nodes.length}${group?.open ? '+' : ''}`;
  const label = count === '0+' ? 'lazy group' : foldedLabel(count, names.size > 0 ? names.values() : ['member']);
  return { kind: 'folded', label, state: stateOf(counts), counts, open: group?.open };
}

function nameOf(node: Node): string {
  if (node.kind === 'result') return nameOfResult(node as ResultNode);
  return node.kind === 'task' ? (node as TaskNode).name : node.kind;
}

/** A result goes by the name of the work that made it, so that a retry reads as the first run did. */
function nameOfResult({ source }: ResultNode): string {
  if (source instanceof Forward) return source.sketch.label ?? 'result';
  if (!('workflow' in source) || resultDepth === GENERATIONS) return 'result';
  resultDepth++;
  try {
    return standsFor(source as Node).label();
  } finally {
    resultDepth--;
  }
}

/** A task's name, or a chain's first steps. */
export function shortName(node: Node): string {
  return node.kind === 'chain' ? chainLabel((node as ChainNode).steps, nameOf) : nameOf(node);
}
