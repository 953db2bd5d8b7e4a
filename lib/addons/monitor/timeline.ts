import { threadId as ownThreadId } from 'node:worker_threads';
import { clip } from '../../contracts/addons.js';
import type { Span, TimelineView } from './snapshot.js';
import { coarsen, place } from './spans.js';

export const LONGEST_WINDOW_MS = 300_000;
const GRAIN_MS = 4;
const MOST_LANES = 256;
/** These two are shared among the lanes. */
const MOST_KEPT = 24_000;
const MOST_SENT = 3000;
const MOST_SENT_A_LANE = 500;

interface Lane {
  threadId: number;
  spans: Span[];
}

/** A task that has started and not ended. */
export interface Running {
  readonly name: string;
  readonly threadId: number;
  readonly start: number;
}

/** What each thread ran. A new thread takes over the lane of one that has gone, so recycling adds no lanes. */
export class Timeline {
  private readonly lanes: Lane[] = [];
  private readonly byThread = new Map<number, Lane>();
  private readonly free: Lane[] = [];
  private lastEnd = 0;

  /** Returns the span that holds the run. */
  add(name: string, threadId: number, start: number, end: number): Span | undefined {
    const lane = this.laneOf(threadId);
    if (lane === undefined) return undefined;
    if (lane.spans.length * this.lanes.length > MOST_KEPT) this.compact(lane, end);
    this.lastEnd = Math.max(this.lastEnd, end);
    return place(lane.spans, spanOf(name, threadId, start, end, false), GRAIN_MS);
  }

  release(threadId: number): void {
    const lane = this.byThread.get(threadId);
    if (lane !== undefined && !this.free.includes(lane)) this.free.push(lane);
  }

  /** Ends at `until`, if given. Otherwise, while nothing runs, it stays on the last work, to give time to look. */
  view(window: number, now: number, running: Iterable<Running>, until?: number): TimelineView {
    const open = new Map<Lane | undefined, Span[]>();
    for (const { name, threadId, start } of running) {
      const lane = this.laneOf(threadId);
      const spans = open.get(lane) ?? [];
      open.set(lane, spans);
      place(spans, spanOf(name, threadId, start, now, true), GRAIN_MS);
    }
    const to = until ?? (open.size > 0 || this.lastEnd === 0 ? now : Math.min(now, this.lastEnd + window / 50));
    const most = Math.min(MOST_SENT_A_LANE, MOST_SENT / this.lanes.length);
    const inOrder = this.lanes.toSorted((a, b) => Math.abs(a.threadId) - Math.abs(b.threadId));
    const lanes = inOrder.map((lane) => {
      const inView = lane.spans
        .concat(open.get(lane) ?? [])
        .filter(({ start, end }) => end > to - window && start <= to);
      const spans = coarsen(inView, window / 1000, most);
      for (const span of spans) span.name = clip(span.name);
      return { label: labelOf(lane.threadId), spans };
    });
    return { from: to - window, to, lanes };
  }

  private laneOf(threadId: number): Lane | undefined {
    let lane = this.byThread.get(threadId);
    if (lane !== undefined) return lane;
    lane = this.free.shift();
    if (lane !== undefined) this.byThread.delete(lane.threadId);
    else if (this.lanes.length === MOST_LANES) return undefined;
    else {
      lane = { threadId, spans: [] };
      this.lanes.push(lane);
    }
    lane.threadId = threadId;
    this.byThread.set(threadId, lane);
    return lane;
  }

  /** Halves a lane. Its newest spans keep their detail, and the older ones lose some. */
  private compact(lane: Lane, now: number): void {
    const quarter = Math.floor(MOST_KEPT / this.lanes.length / 4);
    const older = lane.spans.slice(0, -quarter).filter(({ end }) => end > now - LONGEST_WINDOW_MS);
    lane.spans = coarsen(older, GRAIN_MS * 2, quarter).concat(lane.spans.slice(-quarter));
  }
}

function labelOf(threadId: number): string {
  if (threadId === ownThreadId) return 'main';
  return threadId < 0 ? `pid ${-threadId}` : `thread ${threadId}`;
}

function spanOf(name: string, threadId: number, start: number, end: number, running: boolean): Span {
  return { name, mixed: false, threadId, start, end, busy: end - start, count: 1, failed: 0, running };
}
