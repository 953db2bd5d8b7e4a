/** Merges runs that a chart could not tell apart, so that the timeline's size does not follow the number of tasks. */
import type { Span } from './snapshot.js';

/** How many of the latest spans a run may join. Runs that share a thread end in no fixed order. */
const LOOK_BACK = 8;

/** Adds `run` to a span that starts and ends within `grain` of it, or else appends a copy. Returns that span. */
export function place(spans: Span[], run: Span, grain: number): Span {
  for (let i = spans.length - 1; i >= 0 && i >= spans.length - LOOK_BACK; i--) {
    const span = spans[i];
    if (Math.abs(run.start - span.start) > grain || Math.abs(run.end - span.end) > grain) continue;
    if (run.running !== span.running) continue;
    span.mixed ||= run.mixed || run.name !== span.name;
    if (run.busy > span.busy) span.name = run.name;
    span.start = Math.min(span.start, run.start);
    span.end = Math.max(span.end, run.end);
    span.busy += run.busy;
    span.count += run.count;
    span.failed += run.failed;
    return span;
  }
  const span = { ...run };
  spans.push(span);
  return span;
}

/** The same runs in at most `most` spans, merged no more coarsely than that takes. */
export function coarsen(spans: readonly Span[], grain: number, most: number): Span[] {
  let merged = spans;
  for (let step = grain; ; step *= 2) {
    const next: Span[] = [];
    for (const span of merged) place(next, span, step);
    if (next.length <= most) return next;
    merged = next;
  }
}
