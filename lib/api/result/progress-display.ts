import { is, type Rules, rule } from '../../shared/options/check.js';
import { printable } from '../../shared/util/text.js';
import { after, type Cancel } from '../../shared/util/timers.js';
import { describeProgress, drawBar } from './progress-line.js';
import type { Counts, Source } from './source.js';
import { type ProgressStream, StatusLine, writeLine } from './status-line.js';

/**
 * Options of `showProgress()`.
 * @example await showProgress(result, { label: 'Resizing', stream: process.stdout })
 */
export interface ProgressOptions {
  /** Text to put in front of each line. Control characters are escaped. Default: none. */
  label?: string | undefined;
  /** Where to write. Default: `process.stderr`. */
  stream?: ProgressStream | undefined;
}

export const progressRules: Rules<ProgressOptions> = {
  label: is.string,
  stream: rule('a writable stream', (value) => typeof (value as ProgressStream | null)?.write === 'function'),
};

const REDRAW_MS = 100;
/** Plain lines start a second apart, and the gap doubles up to a minute, so a long job does not flood its log. */
const FIRST_GAP_MS = 1000;
const LONGEST_GAP_MS = 60_000;
/** Counting a workflow's tasks walks them all, so the wait between counts is at least 1 ms for this many tasks. */
const TASKS_PER_MS = 500;
const RATE_WINDOW_MS = 10_000;

/** Results from the cache come at once and revoked tasks never ran, so neither says how long the rest will take. */
function workDone({ succeeded, failed, revoked = 0, cached = 0, partial = 0 }: Counts): number {
  return succeeded + failed + partial - cached - revoked;
}

/** Shows the progress of a source until `end`. */
export class ProgressDisplay {
  private readonly label: string;
  private readonly stream: ProgressStream;
  private readonly unit: 'members' | 'tasks';
  /** Missing if the display writes plain lines. */
  private readonly line: StatusLine | undefined;
  private readonly first: { time: number; ended: number };
  private readonly recent: ProgressDisplay['first'][];
  private gap = FIRST_GAP_MS;
  private cancel: Cancel;

  constructor(
    private readonly source: Source,
    { label = '', stream = process.stderr }: ProgressOptions,
  ) {
    this.label = label && `${printable(label).replace(/[\n\t]/g, ' ')}: `;
    this.stream = stream;
    // A group that ends a chain stands for the steps before it too.
    this.unit = source.isGroup && source.relatives('parent').length === 0 ? 'members' : 'tasks';
    this.line = StatusLine.take(stream);
    this.first = { time: performance.now(), ended: workDone(source.counts(this.unit)) };
    this.recent = [this.first];
    this.cancel = after(this.line ? REDRAW_MS : this.gap, () => this.tick(), false);
    // After `process.exit()` in a Ctrl-C handler, the shell's prompt would otherwise follow the bar on its line.
    if (this.line) process.once('exit', this.end);
  }

  readonly end = (): void => {
    this.cancel();
    process.off('exit', this.end);
    this.draw(true);
  };

  private tick(): void {
    const total = this.draw(false);
    this.gap = Math.min(this.gap * 2, LONGEST_GAP_MS);
    const wait = Math.max(this.line ? REDRAW_MS : this.gap, this.unit === 'tasks' ? total / TASKS_PER_MS : 0);
    this.cancel = after(wait, () => this.tick(), false);
  }

  /** Writes one line of progress, and returns the total count. */
  private draw(isLast: boolean): number {
    const { recent, stream } = this;
    const counts = this.source.counts(this.unit);
    const now = { time: performance.now(), ended: workDone(counts) };
    while (recent.length > 1 && now.time - recent[1].time >= RATE_WINDOW_MS) recent.shift();
    // Tasks slower than the window would have no rate, so theirs is taken over the whole time.
    const since = isLast || recent[0].ended === now.ended ? this.first : recent[0];
    recent.push(now);
    const rate = now.time > since.time ? (1000 * (now.ended - since.ended)) / (now.time - since.time) : 0;
    const text = describeProgress({ ...counts, rate, seconds: (now.time - this.first.time) / 1000, isLast });
    const withBar = `${this.label}${drawBar(counts)} ${text}`;
    const hasBar = this.line !== undefined && !counts.open && withBar.length < (stream.columns || 80);
    const line = hasBar ? withBar : this.label + text;
    if (this.line === undefined) writeLine(stream, line);
    else if (isLast) this.line.release(line);
    else this.line.show(line);
    return counts.total;
  }
}
