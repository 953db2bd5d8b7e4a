/** Draws a workflow for the page: its graph, with one task marked, and one page of the parts of a folded box. */
import {
  clip,
  foldInto,
  type GroupNode,
  type Node,
  type Outline,
  STATE_NAMES,
  Status,
} from '../../contracts/addons.js';
import { findIn, isNamedBy, refOf, taskWith } from './nodes.js';
import type { Focus } from './query.js';
import { type Graph, type Opened, PARTS_A_PAGE, type Picture, type WorkflowRow } from './snapshot.js';

const MOST_BOXES = 150;
const MOST_BOXES_A_PART = 30;
const LONGEST_LABEL = 200;
const IN_A_LOOP =
  'A loop started it, so it cannot be retried. What the loop has read is dropped, and cannot be marked.';

interface Part {
  readonly node: Node;
  readonly via?: string;
}

/** `path` has the marked task and all that holds it. Without it, nothing is marked and no box can be opened. */
export function graphOf(node: Node, path?: ReadonlySet<Node>, room = MOST_BOXES): Graph {
  const tag = (each: Node): Pick<Graph, 'ref' | 'marked'> => ({ ref: refOf(each), marked: path?.has(each) });
  try {
    return clipped(foldInto(node.draw(path && tag), room));
  } catch {
    // Drawing recurses, and a workflow may end on a stack that is deep already. That must not stop the workflow.
    return { kind: 'folded', label: 'too deep to draw', state: STATE_NAMES[node.status] };
  }
}

/** The whole workflow as one box, for when its nodes cannot be had. */
export function boxOf({ label, state, total, running, succeeded, failed, skipped, revoked }: WorkflowRow): Graph {
  const counts = { SUCCESS: succeeded, FAILURE: failed, SKIPPED: skipped, REVOKED: revoked, STARTED: running };
  const all = { ...counts, PENDING: total - succeeded - failed - skipped - revoked - running };
  return { kind: 'folded', label, state, counts: Object.fromEntries(Object.entries(all).filter(([, n]) => n > 0)) };
}

export function pictureOf(root: Node, row: WorkflowRow, focus: Focus): Picture {
  // On a broker, a summary reads the log of every child, so it is taken only when there is something to explain.
  const failure = focus.task === '' && row.failed > 0 ? root.summary().failure : undefined;
  const id = focus.task || failure?.id;
  const task = id === undefined ? undefined : taskWith(root, id);
  const path = new Set<Node>();
  for (let at: Node | undefined = task; at !== undefined; at = at.owner ?? at.workflow.parent) path.add(at);
  const graph = graphOf(root, path);
  const named = task ? { name: task.name, place: task.placeInWorkflow(), error: task.error } : failure;
  const error = named?.error ? clip(`${named.error.name}: ${named.error.message}`, 300) : undefined;
  const isFinal = !root.workflow.isRetryable && row.failed + row.revoked > 0;
  return {
    graph,
    ...(isFinal && { isFinal, limit: IN_A_LOOP }),
    earlier: countEarlier(root),
    marked: named ? { name: clip(named.name), place: clip(named.place), error } : undefined,
    opened: focus.open === '' ? openAtMark(graph, path) : openAsAsked(root, path, focus),
  };
}

function openAsAsked(root: Node, path: ReadonlySet<Node>, { open, from, onlyFailed }: Focus): Opened | undefined {
  const node = open === 'none' ? undefined : findIn(root, (each) => isNamedBy(each, open));
  return node && pageOf(node, path, onlyFailed, from);
}

/** Opens boxes, from the outside in, until the marked task can be seen. */
function openAtMark(graph: Graph, path: ReadonlySet<Node>): Opened | undefined {
  const inwards = [...path].reverse();
  let opened: Opened | undefined;
  let ref = markedBoxIn(graph);
  for (const node of inwards.slice(0, -1)) {
    if (ref === undefined) break;
    if (!isNamedBy(node, ref)) continue;
    opened = pageOf(node, path, false, undefined);
    ref = opened.parts.map((part) => markedBoxIn(part.graph)).find((each) => each !== undefined);
  }
  return opened;
}

function markedBoxIn({ marked, ref, parts = [], branches = [] }: Graph): string | undefined {
  if (!marked) return undefined;
  return [...parts, ...branches.map(({ to }) => to)].map(markedBoxIn).find((each) => each !== undefined) ?? ref;
}

/** Without `wanted`, it is the page that has the marked part. */
function pageOf(node: Node, path: ReadonlySet<Node>, onlyFailed: boolean, wanted: number | undefined): Opened {
  const own = node.parts('all').filter(({ index }) => index >= 0);
  const all: Part[] = [...own.map((part) => ({ node: part })), ...(node.optional?.branches ?? [])];
  const failed = all.filter((part) => part.node.status === Status.Failure);
  const listed = onlyFailed ? failed : all;
  const at = Math.max(0, Math.min(wanted ?? listed.findIndex((part) => path.has(part.node)), listed.length - 1));
  const from = at - (at % PARTS_A_PAGE);
  const parts = listed.slice(from, from + PARTS_A_PAGE).map((part) => ({
    title: part.via ?? `${node.kind === 'chain' ? 'step' : 'member'} ${part.node.index}`,
    graph: graphOf(part.node, path, MOST_BOXES_A_PART),
  }));
  const dropped = node.kind === 'group' ? (node as GroupNode).total - own.length : 0;
  return { ref: refOf(node), total: listed.length, failed: failed.length, from, onlyFailed, dropped, parts };
}

/** It builds no row of a table, which is never a result. */
function countEarlier(root: Node): number {
  const stack = [root];
  let count = 0;
  for (let node = stack.pop(); node !== undefined; node = stack.pop()) {
    if (node.kind === 'result' && node.status === Status.Success) count++;
    for (const part of node.parts('built')) if (part.index >= 0) stack.push(part);
  }
  return count;
}

function clipped({ kind, label, state, counts, open, parts, branches, ref, marked }: Outline): Graph {
  return {
    kind,
    label: clip(label, LONGEST_LABEL),
    state: state && clip(state),
    counts,
    open: open || undefined,
    parts: parts?.map(clipped),
    branches: branches?.map(({ via, to }) => ({ via, to: clipped(to) })),
    ref: kind === 'folded' ? ref : undefined,
    marked: marked || undefined,
  };
}
