import { read } from '../codec/pack.js';
import { checkOptions, is, type Rules } from '../options/check.js';
import { currentTask } from '../runtime/context.js';
import type { Cancel } from '../util/timers.js';
import { Cursor, failed, type Item } from './cursor.js';
import type { Source } from './source.js';
import { limitWait, observeForNow, type WaitOptions, waitRules } from './wait.js';

/**
 * Options of `iterate()` and `entries()`.
 * @example for await (const page of fetchPage.map(urls).iterate({ ordered: true })) save(page);
 */
export interface IterateOptions extends WaitOptions {
  /** Yield in the order given. Default: `false`, which yields as tasks finish. */
  ordered?: boolean;
}

/**
 * One member's outcome, as `Promise.allSettled` gives it.
 * @example if (outcome.status === 'rejected') console.error(outcome.reason);
 */
export type Settled<Value> = { status: 'fulfilled'; value: Value } | { status: 'rejected'; reason: Error };

/**
 * An outcome with its place in the group.
 * @example for await (const entry of result.entries()) console.log(files[entry.index], entry.status);
 */
export type Entry<Value> = Settled<Value> & { index: number; id: string };

const rules: Rules<IterateOptions> = { ...waitRules, ordered: is.boolean };

export function checkIterateOptions(where: string, options: IterateOptions | undefined): IterateOptions {
  checkOptions(where, options, rules);
  return options ?? {};
}

export type Present = (item: Item, options: IterateOptions) => unknown;

export const asValue: Present = (item, { propagate = true }) => {
  if (!failed(item)) return read(item.value);
  if (propagate) throw item.error;
  return item.error;
};

export const asEntry: Present = (item) => {
  const { index, id } = item;
  return failed(item)
    ? { index, id, status: 'rejected', reason: item.error }
    : { index, id, status: 'fulfilled', value: read(item.value) };
};

/** Not an async generator: one of those ignores `return()` before its first `next()`, and while it waits. */
export class ResultIterator<Value> implements AsyncIterableIterator<Value> {
  readonly #cursor: Cursor;
  readonly #source: Source;
  readonly #options: IterateOptions;
  readonly #present: Present;
  readonly #owns: boolean;
  readonly #endWait: Cancel;
  #cancelLimits: Cancel | undefined;
  #stopped: { error: unknown } | undefined;
  #waiting: Promise<void> | undefined;

  /** An iterator that `owns` the work revokes what is left of it when it stops early. */
  constructor(source: Source, options: IterateOptions, present: Present, owns: boolean) {
    this.#cursor = new Cursor(options.ordered ?? false);
    this.#source = source;
    this.#options = options;
    this.#present = present;
    this.#owns = owns;
    this.#endWait = observeForNow(source);
    source.feed(this.#cursor);
    if (options.signal?.aborted) this.#stop(options.signal.reason);
    else this.#cancelLimits = limitWait(source, options, (error) => this.#stop(error));
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  async next(): Promise<IteratorResult<Value, undefined>> {
    const cursor = this.#cursor;
    try {
      for (;;) {
        if (this.#stopped) throw this.#stopped.error;
        const item = cursor.take();
        if (item !== undefined) return { done: false, value: this.#present(item, this.#options) as Value };
        if (cursor.ended) break;
        this.#waiting ??= this.#wait();
        await this.#waiting;
      }
      if (cursor.error) throw cursor.error;
    } catch (error) {
      this.#stopped = undefined;
      this.#close(true, error);
      throw error;
    }
    this.#close(false);
    return { done: true, value: undefined };
  }

  async return(): Promise<IteratorResult<Value, undefined>> {
    this.#close(true);
    return { done: true, value: undefined };
  }

  #wait(): Promise<void> {
    const resume = currentTask()?.suspend();
    return new Promise((resolve) => {
      this.#cursor.wait(() => {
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

  #close(early: boolean, reason: unknown = 'The loop over its results ended.'): void {
    if (this.#cursor.closed) return;
    this.#cancelLimits?.();
    this.#endWait();
    if (early && this.#owns) this.#source.revoke({ terminate: true, reason });
    this.#cursor.close();
  }
}
