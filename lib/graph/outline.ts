import { MAX_DEPTH } from '../canvas/spec.js';
import type { Outline } from '../result/source.js';
import { foldedLabel, MOST_MEMBERS } from '../view/spec-outline.js';
import type { Branch } from './extra.js';
import type { GroupNode } from './group-node.js';
import type { Node } from './node.js';
import type { ResultNode } from './result-node.js';
import type { TaskNode } from './task-node.js';
import { headOf, walk } from './tree.js';

/** Recursive workflows are drawn to this many generations, and the rest is folded. */
const GENERATIONS = 4;

export function outlineOf(node: Node, depth = 0, generation = 0): Outline {
  if (node.kind === 'result') return (node as ResultNode).source.outline();
  const { id, state } = node.tail;
  const branches = branchesOf(node.extra?.branches ?? [], depth, generation);
  if (node.kind === 'task') return { kind: 'task', label: (node as TaskNode).name, id, state, branches };
  const group = node.kind === 'group' ? (node as GroupNode) : undefined;
  const parts = (group?.members ?? node.parts()).flatMap((part) => part ?? []);
  if (depth > MAX_DEPTH || (group && group.total > MOST_MEMBERS))
    return { ...folded(parts, group), id, state, branches };
  const drawn: Outline[] = [];
  for (const part of parts) drawn.push(outlineOf(part, depth + 1, generation));
  return { kind: node.kind, label: node.kind, id, state, branches, parts: drawn };
}

function branchesOf(branches: readonly Branch[], depth: number, generation: number): Outline['branches'] {
  if (branches.length === 0) return undefined;
  if (branches.length <= MOST_MEMBERS && generation < GENERATIONS) {
    return branches.map(({ via, node }) => ({ via, to: outlineOf(node, depth + 1, generation + 1) }));
  }
  const tasks: Node[] = [];
  for (const { node } of branches) walk(node, (each) => each.kind !== 'task' || tasks.push(each) > 0);
  return [{ via: branches[0].via, to: folded(tasks) }];
}

function folded(nodes: readonly Node[], group?: GroupNode): Outline {
  const counts: Record<string, number> = Object.create(null);
  if (group?.dropped.succeeded) counts.SUCCESS = group.dropped.succeeded;
  if (group?.dropped.failed) counts.FAILURE = group.dropped.failed;
  const names = new Set<string>();
  for (const node of nodes) {
    counts[node.state] = (counts[node.state] ?? 0) + 1;
    const head = headOf(node);
    names.add(head.kind === 'task' ? (head as TaskNode).name : head.kind);
  }
  const label = foldedLabel(group?.total ?? nodes.length, names.size > 0 ? names : ['member']);
  return { kind: 'folded', label, counts: { ...counts } };
}
