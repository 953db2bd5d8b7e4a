import type { Graph } from '../snapshot.js';
import { classOf, STATES, themeColour } from './colours.js';
import { svg } from './dom.js';
import { count } from './format.js';
import { BOX_HEIGHT, type Box, type Edge, layOut } from './layout.js';

const PADDING = 11;
const MARGIN = 6;
const LABEL_SIZE = 12;
const DETAIL_SIZE = 10;

const ruler = document.createElement('canvas').getContext('2d') as CanvasRenderingContext2D;
const face = themeColour('mono');

/** Measured, since even a monospaced face has wide characters, as in Japanese. */
function measure(text: string, size: number): number {
  ruler.font = `${size}px ${face}`;
  return ruler.measureText(text).width;
}

const labelOf = ({ kind, label }: Graph): string => (kind === 'group' ? 'empty group' : label);

function detailOf({ counts, state = '' }: Graph): string {
  const present = STATES.filter((each) => counts?.[each]);
  const details = present.map((each) => `${count(counts?.[each] ?? 0)} ${each.toLowerCase()}`);
  return details.join(', ') || (STATES.includes(state) ? state.toLowerCase() : state);
}

/** In steps, so that boxes do not shift with each change of state or count. */
function widthOf(graph: Graph): number {
  const text = Math.max(
    measure(labelOf(graph), LABEL_SIZE) + (graph.ref ? 10 : 0),
    measure(detailOf(graph), DETAIL_SIZE),
    48,
  );
  return Math.ceil(text / 24) * 24 + 2 * PADDING;
}

/** `openRef` names the box whose parts are shown. */
export function drawGraph(graph: Graph, openRef?: string): SVGElement {
  const layout = layOut(graph, widthOf);
  const [width, height] = [layout.width + 2 * MARGIN, layout.height + 2 * MARGIN];
  const viewBox = `${-MARGIN} ${-MARGIN} ${width} ${height}`;
  const boxes = layout.boxes.map((box) => drawBox(box, openRef));
  return svg('svg', { width, height, viewBox }, ...layout.edges.flatMap(drawEdge), ...boxes);
}

function drawBox({ graph, x, y, width }: Box, openRef: string | undefined): SVGElement {
  const { ref, marked } = graph;
  const button = ref && {
    id: `box-${ref}`,
    'data-ref': ref,
    role: 'button',
    tabindex: 0,
    'aria-expanded': `${ref === openRef}`,
  };
  const frame = { width, height: BOX_HEIGHT, rx: 7 };
  const lift = graph.counts ? 3 : 0;
  return svg(
    'g',
    { class: `box ${classOf(graph.state)}${marked ? ' marked' : ''}`, transform: `translate(${x} ${y})`, ...button },
    svg('title', {}, graph.label),
    graph.kind === 'folded' ? svg('rect', { ...frame, x: 4, y: 4 }) : '',
    svg('rect', frame),
    svg('text', { x: PADDING, y: 19 - lift, class: 'label' }, labelOf(graph)),
    svg('text', { x: PADDING, y: 34 - lift * 1.5, class: 'detail' }, detailOf(graph)),
    ref ? svg('text', { x: width - 7, y: 16, class: 'opener' }, ref === openRef ? '−' : '+') : '',
    // A lazy group has no total yet to take shares of.
    ...drawShares(graph.open ? {} : (graph.counts ?? {}), width - 2 * PADDING),
  );
}

function drawShares(counts: Readonly<Record<string, number>>, room: number): SVGElement[] {
  const total = Object.values(counts).reduce((sum, each) => sum + each, 0);
  let x = PADDING;
  return STATES.filter((state) => counts[state]).map((state) => {
    const width = (room * counts[state]) / total;
    x += width;
    return svg('rect', { class: `share ${classOf(state)}`, x: x - width, y: BOX_HEIGHT - 9, width, height: 4 });
  });
}

/** The boxes on both sides meet at one point, so that edges add up and do not multiply. */
function drawEdge({ from, to, via }: Edge): SVGElement[] {
  const right = Math.max(...from.map((box) => box.x + box.width));
  const left = Math.min(...to.map((box) => box.x));
  const middleOf = (box: Box): number => box.y + BOX_HEIGHT / 2;
  const fan = from.length > 1 && to.length === 1 ? to : from;
  const y = fan.reduce((sum, box) => sum + middleOf(box), 0) / fan.length;
  // The last stretch is free of other boxes, whatever hangs off the ones before.
  const turn = via ? right : left - 40;
  const meet = from.length === 1 ? turn : to.length === 1 && !via ? left : turn + 20;
  const curve = (x1: number, y1: number, x2: number, y2: number): string =>
    `C${(x1 + x2) / 2} ${y1} ${(x1 + x2) / 2} ${y2} ${x2} ${y2}`;
  const bend = via ? left - 46 : left;
  const paths = [
    ...from.map((box) => `M${box.x + box.width} ${middleOf(box)}H${turn}${curve(turn, middleOf(box), meet, y)}`),
    ...to.map((box) => `M${meet} ${y}${curve(meet, y, bend, middleOf(box))}H${box.x}`),
  ];
  const path = svg('path', { class: via ? 'edge branch' : 'edge', d: paths.join('') });
  return via ? [path, svg('text', { class: 'via', x: left - 4, y: middleOf(to[0]) - 5 }, via)] : [path];
}
