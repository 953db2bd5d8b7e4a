import type { Span, TimelineView } from '../snapshot.js';
import { colourOf, themeColour } from './colours.js';
import { byId, prepare } from './dom.js';
import { count, duration, timeOfDay } from './format.js';

const LEFT = 72;
const AXIS = 18;
const LANE = 30;
const GAP = 6;
/** Tasks that share a thread overlap, and are stacked up to this high. */
const MOST_ROWS = 4;
const TICKS = 5;

interface Mark {
  readonly span: Span;
  readonly x: number;
  readonly y: number;
  readonly width: number;
  readonly height: number;
}

const canvas = byId<HTMLCanvasElement>('timeline');
let marks: Mark[] = [];
let pointer: { x: number; y: number } | undefined;

canvas.addEventListener('pointermove', ({ offsetX, offsetY }) => {
  pointer = { x: offsetX, y: offsetY };
  describePointed();
});
canvas.addEventListener('pointerleave', () => {
  pointer = undefined;
  describePointed();
});

export function drawTimeline({ from, to, lanes }: TimelineView): void {
  const bottom = Math.max(1, lanes.length) * (LANE + GAP);
  canvas.style.height = `${bottom + AXIS}px`;
  const context = prepare(canvas);
  const width = canvas.clientWidth - LEFT;
  const xOf = (time: number): number => LEFT + (width * (Math.max(time, from) - from)) / (to - from);
  const [muted, track, failure] = ['muted', 'track', 'failure'].map(themeColour);

  marks = lanes.flatMap(({ label, spans }, index) => {
    const top = index * (LANE + GAP);
    context.fillStyle = track;
    context.fillRect(LEFT, top, width, LANE);
    context.fillStyle = muted;
    context.fillText(label, 0, top + LANE / 2);
    const rows = rowsOf(spans);
    const height = LANE / (Math.max(0, ...rows.values()) + 1);
    return [...rows].map(([span, row]) => {
      const x = xOf(span.start);
      return { span, x, y: top + row * height, width: Math.max(1, xOf(span.end) - x), height };
    });
  });
  for (const mark of marks) drawMark(context, mark);
  context.fillStyle = failure;
  for (const { span, x, y, width, height } of marks) if (span.failed > 0) context.fillRect(x + width, y, -3, height);

  context.fillStyle = muted;
  if (lanes.length === 0) context.fillText('No task has run yet.', 0, LANE / 2);
  const every = width < 400 ? TICKS : 1;
  for (let tick = 0; tick <= TICKS && lanes.length > 0; tick += every) {
    context.textAlign = tick === 0 ? 'left' : tick === TICKS ? 'right' : 'center';
    const text = tick === TICKS ? timeOfDay(to) : `−${duration((to - from) * (1 - tick / TICKS))}`;
    context.fillText(text, LEFT + (width * tick) / TICKS, bottom + AXIS / 2 - 2);
  }
  describePointed();
}

function rowsOf(spans: readonly Span[]): Map<Span, number> {
  const ends: number[] = [];
  const rows = new Map<Span, number>();
  for (const span of spans.toSorted((a, b) => a.start - b.start)) {
    // A running task's start is when the main thread heard of it, so it is not exact.
    let row = ends.findIndex((end) => end <= span.start + 0.5);
    if (row < 0) row = ends.length < MOST_ROWS ? ends.length : ends.indexOf(Math.min(...ends));
    ends[row] = Math.max(ends[row] ?? 0, span.end);
    rows.set(span, row);
  }
  return rows;
}

function drawMark(context: CanvasRenderingContext2D, { span, x, y, width, height }: Mark): void {
  // Merged runs are paler when the thread was idle between them.
  const busy = span.count === 1 ? 1 : Math.min(1, span.busy / (span.end - span.start || 1));
  context.globalAlpha = span.running ? 0.7 : 0.45 + 0.55 * busy;
  context.fillStyle = colourOf(span.name);
  context.fillRect(x, y, width > 3 ? width - 1 : width, height < LANE ? height - 1 : height);
  context.globalAlpha = 1;
  if (height < 18 || width < 24) return;
  const textWidth = context.measureText(span.name).width;
  if (textWidth > width - 13) return;
  // No one colour of text can be read on all the colours of bars, so the name has a plate.
  context.fillStyle = themeColour('card');
  context.fillRect(x + 3, y + height / 2 - 8, textWidth + 6, 15);
  context.fillStyle = themeColour('text');
  context.fillText(span.name, x + 6, y + height / 2);
}

function describePointed(): void {
  const { x, y } = pointer ?? { x: -1, y: -1 };
  const mark = marks.findLast((m) => x >= m.x - 1 && x <= m.x + m.width + 1 && y >= m.y && y <= m.y + m.height);
  byId('hover').textContent = mark ? describe(mark.span) : '';
}

function describe({ name, mixed, threadId, start, busy, count: runs, failed, running }: Span): string {
  const what = runs === 1 ? name : `${count(runs)} × ${name}${mixed ? ' and others' : ''}`;
  const length = `${running ? 'running for ' : ''}${duration(busy / runs)}${runs > 1 ? ' on average' : ''}`;
  const failures = failed > 0 ? [runs === 1 ? 'failed' : `${count(failed)} failed`] : [];
  return [
    what,
    length,
    ...failures,
    threadId < 0 ? `process ${-threadId}` : `thread ${threadId}`,
    timeOfDay(start),
  ].join(' · ');
}
