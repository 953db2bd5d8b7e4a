import { checkOptions, checkValue, type Rules, rule } from '../../shared/options/check.js';
import { printable } from '../../shared/util/text.js';
import { after, type Cancel } from '../../shared/util/timers.js';
import { AsyncResult, sourceOf } from './async-result.js';
import { describeProgress, drawBar } from './progress-line.js';
import type { Counts, Source } from './source.js';

/**
 * Where progress is written. Any writable stream is one.
 * @example const stream: ProgressStream = { write: (line) => logger.info(line.trimEnd()) };
 */
export interface ProgressStream {
  write(text: string): unknown;
  readonly isTTY?: boolean;
  readonly columns?: number;
}

/**
 * Options of `showProgress()`.
 * @example await showProgress(result, { label: 'Resizing', stream: process.stdout })
 */
export interface ProgressOptions {
  /** Goes in front of each line. Default: none. */
  label?: string;
  /** Default: `process.stderr`. */
  stream?: ProgressStream;
}

const aResult = rule('a result, such as signature.delay() returns', (value) => value instanceof AsyncResult);
const rules: Rules<ProgressOptions> = {
  label: rule('a string', (value) => typeof value === 'string'),
  stream: rule('a writable stream', (value) => typeof (value as ProgressStream | null)?.write === 'function'),
};

const REDRAW_MS = 100;
/** Plain lines start a second apart, and the gap doubles up to a minute, so a long job does not flood its log. */
const FIRST_GAP_MS = 1000;
const LONGEST_GAP_MS = 60_000;
/** Counting a workflow's tasks walks them all, so the wait between counts is at least 1 ms for this many tasks. */
const TASKS_PER_MS = 500;
const RATE_WINDOW_MS = 10_000;

const CLEAR_LINE = '\r\x1b[2K';
/** With wrapping off, a line that is too wide cannot spill onto a row that the next redraw would miss. */
const unwrapped = (text: string): string => `\x1b[?7l${text}\x1b[?7h`;

/** A terminal has one line to redraw. The first display takes it, and others write plain lines above it. */
const taken = new WeakSet<ProgressStream>();

/**
 * Shows a result's progress, and then resolves or rejects as the result does. A terminal gets a bar that is redrawn,
 * and any other stream a few plain lines.
 * @example const thumbnails = await showProgress(resize.map(files).delay(), { label: 'Resizing' });
 */
export function showProgress<Result extends AsyncResult<unknown, unknown>>(
  result: Result,
  options: ProgressOptions = {},
): Promise<Awaited<Result>> {
  checkValue('showProgress', 'the first argument', result, aResult);
  checkOptions('showProgress', options, rules);
  const display = new Display(sourceOf(result), options.label ?? '', options.stream ?? process.stderr);
  return result.finally(() => display.end()) as Promise<Awaited<Result>>;
}

/** Results from the cache come at once, and say nothing of how long the rest will take. */
function workDone({ succeeded, failed, cached = 0, partial = 0 }: Counts): number {
  return succeeded + failed + partial - cached;
}

class Display {
  private readonly label: string;
  private readonly unit: 'members' | 'tasks';
  private readonly isTerminal: boolean;
  private readonly redraws: boolean;
  private readonly first: { time: number; ended: number };
  private readonly recent: Display['first'][];
  private gap = FIRST_GAP_MS;
  private cancel: Cancel;

  constructor(
    private readonly source: Source,
    label: string,
    private readonly stream: ProgressStream,
  ) {
    this.label = label && `${printable(label).replace(/[\n\t]/g, ' ')}: `;
    // A group that ends a chain stands for the steps before it too.
    this.unit = source.isGroup && source.relatives('parent').length === 0 ? 'members' : 'tasks';
    this.isTerminal = stream.isTTY === true && process.env.TERM !== 'dumb';
    this.redraws = this.isTerminal && !taken.has(stream);
    if (this.redraws) taken.add(stream);
    this.first = { time: performance.now(), ended: workDone(source.counts(this.unit)) };
    this.recent = [this.first];
    this.cancel = after(this.redraws ? REDRAW_MS : this.gap, () => this.tick(), false);
  }

  end(): void {
    this.cancel();
    if (this.redraws) taken.delete(this.stream);
    this.draw(true);
  }

  private tick(): void {
    const total = this.draw(false);
    this.gap = Math.min(this.gap * 2, LONGEST_GAP_MS);
    const wait = Math.max(this.redraws ? REDRAW_MS : this.gap, this.unit === 'tasks' ? total / TASKS_PER_MS : 0);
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
    const hasBar = this.redraws && !counts.open && withBar.length < (stream.columns || 80);
    const line = hasBar ? withBar : this.label + text;
    try {
      stream.write((this.isTerminal ? CLEAR_LINE : '') + (this.redraws && !isLast ? unwrapped(line) : `${line}\n`));
    } catch {
      // A display that cannot be written must not cost the caller the result.
    }
    return counts.total;
  }
}
