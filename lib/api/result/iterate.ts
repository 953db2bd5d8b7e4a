import { read } from '../../shared/codec/pack.js';
import type { Packed } from '../../shared/codec/parcel.js';
import { checkOptions, either, is, type Rules } from '../../shared/options/check.js';
import { Status } from '../../shared/util/status.js';
import { currentWaiter } from '../../shared/util/task-context.js';
import { type Cancel, real } from '../../shared/util/timers.js';
import { Cursor, failed, type Item, PLAIN } from './cursor.js';
import { asEntry, asJoined, asValue, type Present } from './present.js';
import { ProgressDisplay, type ProgressOptions, progressRules } from './progress-display.js';
import type { Source } from './source.js';
import { Spread } from './spread.js';
import { limitWait, observeForNow, type WaitOptions, waitRules } from './wait.js';

/**
 * Options of `iterate()` and `entries()`.
 * @example for await (const page of fetchPage.map(urls).iterate({ ordered: true })) save(page);
 */
export interface IterateOptions extends WaitOptions {
  /** Yield values in the order of the members. Default: `false`, which yields them as tasks finish. */
  ordered?: boolean | undefined;
  /**
   * Draws a progress bar while the loop runs. A string is its label. Default: `false`.
   * @example for await (const finding of lint.map(files).iterate({ progress: 'Linting' })) console.log(finding);
   */
  progress?: string | boolean | ProgressOptions | undefined;
}

const rules: Rules<IterateOptions> = {
  ...waitRules,
  ordered: is.boolean,
  progress: either(is.string, is.boolean, is.record),
};

export function checkIterateOptions(where: string, options: IterateOptions | undefined): IterateOptions {
  checkOptions(where, options, rules);
  if (typeof options?.progress === 'object') checkOptions(`${where}: progress`, options.progress, progressRules);
  return options ?? {};
}

/** The event loop gets a turn this often, since items that are always ready would starve timers and signals. */
const TURN_MS = 10;
const MOST_ITEMS_PER_CLOCK_READ = 128;
const NO_VALUES: readonly Packed[] = [];

interface Reading {
  readonly cursor: Cursor;
  readonly source: Source;
  readonly owns: boolean;
  readonly display: ProgressDisplay | undefined;
}

/** Work that needs its reader can never finish once the iterator has been collected. */
const dropped = new FinalizationRegistry<Reading>(({ cursor, source, owns, display }) => {
  if (owns && cursor.setsPace) source.revoke({ terminate: true, reason: 'Its iterator was dropped.' });
  cursor.close();
  display?.end();
});

function isEmpty(source: Source): boolean {
  return source.ready && source.counts('members').total === 0;
}

/** Written by hand because an async generator ignores `return()` before its first `next()`, and while it waits. */
export class ResultIterator<Value> implements AsyncIterableIterator<Value> {
  readonly #cursor: Cursor;
  readonly #source: Source;
  readonly #options: IterateOptions;
  readonly #present: Present;
  readonly #owns: boolean;
  readonly #endWait: Cancel;
  readonly #display: ProgressDisplay | undefined;
  #cancelLimits: Cancel | undefined;
  #stopped: { error: unknown } | undefined;
  #waiting: Promise<void> | undefined;
  /** How many calls of `next()` are still pending. Later calls queue behind them. */
  #pendingCalls = 0;
  #cleanUps: Promise<unknown> | undefined;
  #lastTurnAt = real.now();
  #clockReadAt = this.#lastTurnAt;
  #itemsPerClockRead = 1;
  #itemsUntilClockRead = 1;
  /** Values taken from a streak in one batch. A batch ends no later than the next reading of the clock. */
  #values = NO_VALUES;
  #valuesGiven = 0;
  /** If the cursor spreads lists: the list whose items are being yielded. */
  #list: Spread | undefined;

  /** An iterator that `owns` the work revokes what is left of it when it stops early. */
  constructor(source: Source, options: IterateOptions, present: Present, owns: boolean) {
    this.#cursor = new Cursor(options.ordered ?? false);
    this.#source = source;
    this.#options = options;
    this.#present = present;
    this.#owns = owns;
    this.#endWait = observeForNow(source);
    source.feed(this.#cursor);
    const { progress } = options;
    const shown = typeof progress === 'string' ? { label: progress } : progress === true ? {} : progress;
    this.#display = shown && !isEmpty(source) ? new ProgressDisplay(source, shown) : undefined;
    dropped.register(this, { cursor: this.#cursor, source, owns, display: this.#display }, this);
    if (options.signal?.aborted) this.#stop(options.signal.reason);
    else
      this.#cancelLimits = limitWait(source, options, (error) => this.#stop(error), {
        keepAlive: false,
        revokes: owns,
      });
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<Value, undefined>> {
    if (this.#cursor.traits.spreadsLists) {
      const isReady = this.#pendingCalls === 0 && this.#list?.hasMore && !this.#owesTurn();
      return isReady ? Promise.resolve(this.#nextOfList()) : this.#nextLater();
    }
    if (this.#valuesGiven === this.#values.length) {
      if (this.#pendingCalls > 0 || this.#cursor.size === 0 || this.#owesTurn()) return this.#nextLater();
      if (this.#present === asValue && this.#cursor.traits === PLAIN) this.#takeValues();
      // Taking reads the source, which may have stopped this very iterator.
      if (this.#cursor.closed) return this.#nextLater();
    }
    try {
      const value =
        this.#valuesGiven < this.#values.length
          ? read(this.#values[this.#valuesGiven++])
          : this.#presented(this.#cursor.take() as Item);
      return Promise.resolve({ done: false, value: value as Value });
    } catch (error) {
      return this.#fail(error);
    }
  }

  async return(): Promise<IteratorResult<Value, undefined>> {
    this.#close(true);
    await this.#takeCleanUps();
    return { done: true, value: undefined };
  }

  /** `yield*` and `Readable.from` pass an error on with this. */
  throw(error?: unknown): Promise<never> {
    return this.#fail(error);
  }

  #presented(item: Item): Value {
    return this.#present(item, this.#cursor.traits, this.#options.propagate ?? true) as Value;
  }

  #nextOfList(): IteratorResult<Value, undefined> {
    const list = this.#list as Spread;
    return { done: false, value: (this.#present === asEntry ? list.takeEntry() : list.take()) as Value };
  }

  #takeValues(): void {
    const values = this.#cursor.takeValues(this.#itemsUntilClockRead);
    if (values === undefined || this.#cursor.closed) return;
    this.#values = values;
    this.#valuesGiven = 0;
    this.#itemsUntilClockRead -= values.length - 1;
  }

  /** True if the event loop is due a turn, which `#waiting` then awaits. Reads the clock rarely if items are quick. */
  #owesTurn(): boolean {
    if (--this.#itemsUntilClockRead > 0) return false;
    const now = real.now();
    const isQuick = now - this.#clockReadAt < 0.25;
    this.#itemsPerClockRead = isQuick ? Math.min(this.#itemsPerClockRead * 2, MOST_ITEMS_PER_CLOCK_READ) : 1;
    this.#itemsUntilClockRead = this.#itemsPerClockRead;
    this.#clockReadAt = now;
    if (now - this.#lastTurnAt < TURN_MS) return false;
    this.#waiting = new Promise((resolve) => real.setImmediate(resolve)).then(() => {
      this.#waiting = undefined;
      this.#lastTurnAt = real.now();
    });
    return true;
  }

  async #nextLater(): Promise<IteratorResult<Value, undefined>> {
    const cursor = this.#cursor;
    if (this.#pendingCalls++ === 0 && this.#waiting === undefined) this.#owesTurn();
    try {
      for (;;) {
        if (this.#waiting !== undefined) await this.#waiting;
        if (this.#stopped) throw this.#stopped.error;
        if (this.#list?.hasMore) return this.#nextOfList();
        const item = cursor.take();
        if (item !== undefined && cursor.traits.spreadsLists && !failed(item) && Array.isArray(read(item.value))) {
          this.#list = new Spread(item, this.#list);
          continue;
        }
        if (item !== undefined) return { done: false, value: this.#presented(item) };
        if (cursor.ended) break;
        this.#waiting ??= this.#wait();
      }
      if (cursor.error) throw cursor.error;
      if (cursor.traits.isSettled) this.#throwIfGroupFailed();
    } catch (error) {
      return this.#fail(error);
    } finally {
      this.#pendingCalls--;
    }
    this.#close(false);
    await this.#takeCleanUps();
    return { done: true, value: undefined };
  }

  /** A settled group's outcomes hide no failure of the group itself, as when a step before it fails. */
  #throwIfGroupFailed(): void {
    const throws = this.#options.propagate !== false && (this.#present === asValue || this.#present === asJoined);
    if (throws && !this.#cursor.closed && this.#source.error) throw this.#source.error;
  }

  /** As in any `for await`, the error that ends the loop wins over an error from the clean-up. */
  async #fail(error: unknown): Promise<never> {
    this.#stopped = undefined;
    this.#close(true, error);
    await this.#takeCleanUps()?.catch(() => {});
    throw error;
  }

  #wait(): Promise<void> {
    const resume = currentWaiter()?.suspend();
    // A timeout keeps the process alive only while someone waits, since the iterator may be dropped half read.
    const keepAlive = this.#options.timeout === undefined ? undefined : real.setInterval(() => {}, 2 ** 30);
    return new Promise((resolve) => {
      this.#cursor.wait(() => {
        if (keepAlive !== undefined) real.clearTimeout(keepAlive);
        this.#waiting = undefined;
        resume?.();
        resolve();
      });
    });
  }

  #stop(error: unknown): void {
    this.#stopped = { error };
    this.#close(true, error);
  }

  #takeCleanUps(): Promise<unknown> | undefined {
    const cleanUps = this.#cleanUps;
    this.#cleanUps = undefined;
    return cleanUps;
  }

  #close(early: boolean, reason: unknown = 'The loop over its results ended.'): void {
    if (this.#cursor.closed) return;
    this.#values = NO_VALUES;
    this.#valuesGiven = 0;
    this.#list = undefined;
    dropped.unregister(this);
    this.#cancelLimits?.();
    this.#endWait();
    if (this.#owns) {
      const sparesErrbacks = early && this.#source.status === Status.Failure && this.#source.ready;
      if (early) this.#source.revoke({ terminate: true, reason, sparesErrbacks });
      // `failFast` closes the source of a loop that then runs to its end.
      this.#cleanUps = this.#source.cleanUps?.(early && !sparesErrbacks);
      // A timeout can stop an iterator that nobody reads again.
      this.#cleanUps?.catch(() => {});
    }
    this.#cursor.close();
    this.#display?.end();
  }
}
