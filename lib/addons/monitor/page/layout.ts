/** Places a graph's boxes. Chains run to the right, groups go down, and branches hang below and to the right. */
import type { Graph } from '../snapshot.js';

export const BOX_HEIGHT = 44;
const GAP_X = 40;
const GAP_Y = 10;
/** A branch's edge is longer, to hold its label. */
const BRANCH_GAP = 72;

export interface Box {
  readonly graph: Graph;
  readonly width: number;
  x: number;
  y: number;
}

export interface Edge {
  readonly from: readonly Box[];
  readonly to: readonly Box[];
  readonly via?: string;
}

export interface Layout {
  readonly boxes: readonly Box[];
  readonly edges: readonly Edge[];
  /** The boxes that edges enter and leave it by. */
  readonly first: readonly Box[];
  readonly last: readonly Box[];
  readonly width: number;
  readonly height: number;
  /** The height that its neighbours in a chain line up with. */
  readonly middle: number;
}

export function layOut(graph: Graph, widthOf: (graph: Graph) => number): Layout {
  const parts = (graph.parts ?? []).map((part) => layOut(part, widthOf));
  let layout = parts.length === 0 ? single(graph, widthOf(graph)) : graph.kind === 'chain' ? row(parts) : column(parts);
  const left = layout.width + BRANCH_GAP;
  let top = layout.middle + BOX_HEIGHT / 2 + GAP_Y;
  for (const { via, to } of graph.branches ?? []) {
    const branch = move(layOut(to, widthOf), left, top);
    top += branch.height + GAP_Y;
    layout = {
      ...layout,
      ...gather([layout, branch], [{ from: layout.last, to: branch.first, via }]),
      width: Math.max(layout.width, left + branch.width),
      height: Math.max(layout.height, top - GAP_Y),
    };
  }
  return layout;
}

function single(graph: Graph, width: number): Layout {
  const boxes = [{ graph, width, x: 0, y: 0 }];
  return { boxes, edges: [], first: boxes, last: boxes, width, height: BOX_HEIGHT, middle: BOX_HEIGHT / 2 };
}

function row(steps: readonly Layout[]): Layout {
  const middle = Math.max(...steps.map((step) => step.middle));
  const height = middle + Math.max(...steps.map((step) => step.height - step.middle));
  let left = 0;
  for (const step of steps) left += move(step, left, middle - step.middle).width + GAP_X;
  const edges = steps.slice(1).map((step, index) => ({ from: steps[index].last, to: step.first }));
  const { last } = steps[steps.length - 1];
  return { ...gather(steps, edges), first: steps[0].first, last, width: left - GAP_X, height, middle };
}

function column(members: readonly Layout[]): Layout {
  let top = 0;
  for (const member of members) top += move(member, 0, top).height + GAP_Y;
  return {
    ...gather(members, []),
    first: members.flatMap((member) => member.first),
    last: members.flatMap((member) => member.last),
    width: Math.max(...members.map((member) => member.width)),
    height: top - GAP_Y,
    middle: (top - GAP_Y) / 2,
  };
}

function gather(layouts: readonly Layout[], edges: readonly Edge[]): Pick<Layout, 'boxes' | 'edges'> {
  return { boxes: layouts.flatMap((each) => each.boxes), edges: layouts.flatMap((each) => each.edges).concat(edges) };
}

function move(layout: Layout, right: number, down: number): Layout {
  for (const box of layout.boxes) {
    box.x += right;
    box.y += down;
  }
  return layout;
}
