/** Endings that give items: all of them, the first ones, or the best ones. */
import { show, UsageError } from '../../../contracts/addons.js';
import type { Ending, ItemFunction } from '../recipe.js';
import { weightOf } from './weight.js';

/** About the weight of the items that one message carries. */
const MESSAGE_BYTES = 2 ** 20;

/** The first `most` items. */
export function take(most: number): Ending<unknown[], unknown[]> {
  return {
    stopsEarly: most < Infinity,
    start: () => [],
    add: (items, item) => items.push(item) >= most,
    seal: (items) => items,
    collect() {
      const all: unknown[] = [];
      return {
        take(items) {
          for (let i = 0; i < items.length && all.length < most; i++) all.push(items[i]);
          return all.length === most;
        },
        result: () => all,
      };
    },
  };
}

export const list = take(Infinity);

/** For a loop that reads the items as they come. Its partials are not collected. */
export const stream: Ending<unknown[], unknown[]> = {
  ...list,
  stopsEarly: true,
  fullness: (items) => weightOf(items, 5) / MESSAGE_BYTES,
};

export function find(by: ItemFunction): Ending<unknown[], unknown[]> {
  const first = take(1);
  return {
    ...first,
    by,
    add: (items, item, passes) => Boolean(passes) && items.push(item) > 0,
    collect() {
      const collector = first.collect();
      return { take: collector.take, result: () => (collector.result() as unknown[])[0] };
    },
  };
}

type Scored = [score: number | bigint, item: unknown];

/** The best items so far, and some that are yet to be weeded out. */
class Best {
  private readonly entries: Scored[] = [];
  /** The lowest score among a full set. A later item must beat it. */
  private bar: Scored[0] | undefined;

  constructor(private readonly most: number) {}

  add(score: Scored[0], item: unknown): void {
    if (this.bar !== undefined && score <= this.bar) return;
    if (this.entries.push([score, item]) > 2 * this.most) this.bar = this.sorted().at(-1)?.[0];
  }

  /** The sort is stable, so equal scores stay in the order in which they came. */
  sorted(): Scored[] {
    this.entries.sort(([a], [b]) => (a > b ? -1 : a < b ? 1 : 0)).splice(this.most);
    return this.entries;
  }
}

export function top(most: number, by: ItemFunction): Ending<Best, Scored[]> {
  return {
    by,
    start: () => new Best(most),
    add(best, item, score) {
      if (typeof score !== 'bigint' && (typeof score !== 'number' || Number.isNaN(score)))
        throw new UsageError(`top: the score is ${show(score)}. Give a number, or filter such items out.`);
      best.add(score, item);
    },
    seal: (best) => best.sorted(),
    collect() {
      const best = new Best(most);
      return {
        take(entries) {
          for (const [score, item] of entries) best.add(score, item);
        },
        result: () => best.sorted().map(([, item]) => item),
      };
    },
  };
}
