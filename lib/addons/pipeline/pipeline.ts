import { checkValue, is, type Runnable } from '../../contracts/addons.js';
import { countBy, reduce, reduceBy } from './endings/reduce.js';
import { find, take, top } from './endings/select.js';
import { count, sum } from './endings/sum.js';
import { type CsvOutputOptions, toCsv } from './endings/to-csv.js';
import { toFile } from './endings/to-file.js';
import { type Ending, type ItemFunction, type Recipe, recipes, type Source, type Stage } from './recipe.js';

type Later<Value> = Value | PromiseLike<Value>;
type Fn<Item, At, Value> = (item: Item, at: At) => Later<Value>;
/** An object could not be a key, since each thread would make its own. */
type Key = string | number | bigint | boolean | null | undefined;

/**
 * A source of items with its stages, for `app.pipeline()`. Each method returns a new pipeline, and runs nothing. See
 * docs/pipelines.md.
 *
 * - The result is that of a plain loop, including the order of items, of a Map's keys and of ties, and which error is
 *   thrown. What each part of the input gives is copied between threads, like any task's result.
 * - Each part awaits one item at a time. The argument `at` is an `AtLine` or an `AtIndex`.
 * - An error from a stage or a parser keeps its class, and gains the item's place as its `at`.
 * - Stages must not remember earlier items, because each thread has its own copy. Eager mode uses three copies in turn,
 *   so a test reveals state that the pipeline's function made. State at a module's top level shows only on threads.
 * - A retried part runs on a newly built copy of the pipeline.
 * - Under `for await`, items past a `break` may still be processed. The work pauses only between source items, so all
 *   that `flatMap` gives for one item is in memory at once. With an ending, or over the result of `delay()`, the loop
 *   gets the items of the finished array, or else the one value.
 * - Pipelines compile their loop, so they do not run under `--disallow-code-generation-from-strings`.
 * @example lines(path).filter((line) => line.includes('ERROR')).count()
 */
export class Pipeline<Item, At = unknown> implements Runnable<Item[]> {
  /** @internal */
  declare readonly '~value': Item[];

  /** @internal */
  constructor(source: Source, stages: readonly Stage[] = []) {
    recipes.set(this, { source, stages });
  }

  /**
   * Replaces each item with what `fn` returns.
   * @example range(100).map((n) => n * n)
   */
  map<Value>(fn: (item: Item, at: At) => Value): Pipeline<Awaited<Value>, At> {
    return withStage(this, { kind: 'map', fn: checked('map', fn) });
  }

  /**
   * Keeps the items that pass the test.
   * @example range(100).filter((n) => n % 2 === 0)
   */
  filter<Kept extends Item>(test: (item: Item, at: At) => item is Kept): Pipeline<Kept, At>;
  filter(test: (item: Item, at: At) => unknown): Pipeline<Item, At>;
  filter(test: (item: Item, at: At) => unknown): Pipeline<Item, At> {
    return withStage(this, { kind: 'filter', fn: checked('filter', test) });
  }

  /**
   * Replaces each item with the items of the array, or other iterable, that `fn` returns.
   * @example lines(path).flatMap((line) => line.split(' '))
   */
  flatMap<Value>(fn: Fn<Item, At, (Iterable<Value> | AsyncIterable<Value>) & object>): Pipeline<Value, At> {
    return withStage(this, { kind: 'flatMap', fn: checked('flatMap', fn) });
  }

  /**
   * Gathers items into arrays of `size`. The last array of each part may be shorter. In later stages, `at` is the place
   * of the batch's last item.
   * @example jsonLines<Row>(path).batch(500).map(insertRows)
   */
  batch(size: number): Pipeline<Item[], At> {
    checkValue('batch', 'the size', size, is.whole(1));
    return withStage(this, { kind: 'batch', size });
  }

  /**
   * Combines the items into one value, as docs/pipelines.md explains. The parts differ from run to run, so a total of
   * floats can differ in its last digits. Use `sum()` to avoid that.
   * @example range(100).reduce(() => 0, (most, n) => Math.max(most, n), Math.max)
   */
  reduce<Value>(
    start: () => Value,
    step: (value: Value, item: Item, at: At) => Later<Value>,
    merge: (earlier: Value, later: Value) => Later<Value>,
  ): Runnable<Value> {
    return withEnding(this, reduce(start, step, merge));
  }

  /**
   * Does what `reduce()` does for each key, and gives a Map in the order of first appearance. Keys must be primitives.
   * @example csv(path).reduceBy((row) => row.city, () => 0, (sum, row) => sum + Number(row.amount), (a, b) => a + b)
   */
  reduceBy<K extends Key, Value>(
    key: Fn<Item, At, K>,
    start: () => Value,
    step: (value: Value, item: Item, at: At) => Later<Value>,
    merge: (earlier: Value, later: Value) => Later<Value>,
  ): Runnable<Map<K, Value>> {
    return withEnding(this, reduceBy(checked('reduceBy', key), start, step, merge));
  }

  /**
   * Counts the items.
   * @example lines(path).count()
   */
  count(): Runnable<number> {
    return withEnding(this, count());
  }

  /**
   * Adds up the items, or the numbers that `of` returns for them. The sum is exact and rounded once, so it is the same
   * in every run, with any number of threads.
   * @example csv(path).sum((row) => Number(row.amount))
   */
  sum(this: Runnable<number[]>): Runnable<number>;
  sum(of: Fn<Item, At, number>): Runnable<number>;
  sum(of?: Fn<Item, At, number>): Runnable<number> {
    return withEnding(this, sum(of === undefined ? undefined : checked('sum', of)));
  }

  /**
   * Counts the items that have each key, and gives a Map in the order of first appearance. Keys must be primitives.
   * @example jsonLines<Hit>(path).countBy((hit) => hit.url)
   */
  countBy<K extends Key>(key: Fn<Item, At, K>): Runnable<Map<K, number>> {
    return withEnding(this, countBy(checked('countBy', key)));
  }

  /**
   * Gives the `n` items with the highest scores, highest first. Of items with equal scores, the earlier comes first.
   * @example jsonLines<Hit>(path).top(10, (hit) => hit.ms)
   */
  top(n: number, score: Fn<Item, At, number | bigint>): Runnable<Item[]> {
    checkValue('top', 'the count', n, is.whole(0));
    return withEnding(this, top(n, checked('top', score)));
  }

  /**
   * Gives the first item that passes the test, or `undefined`, and stops the rest of the work.
   * @example range(1e12).find((nonce) => hashOf(nonce).startsWith('0000'))
   */
  find<Found extends Item>(test: (item: Item, at: At) => item is Found): Runnable<Found | undefined>;
  find(test: (item: Item, at: At) => unknown): Runnable<Item | undefined>;
  find(test: (item: Item, at: At) => unknown): Runnable<Item | undefined> {
    return withEnding(this, find(checked('find', test)));
  }

  /**
   * Gives the first `n` items, and stops the rest of the work.
   * @example range(1e12).filter(isPrime).take(100)
   */
  take(n: number): Runnable<Item[]> {
    checkValue('take', 'the count', n, is.whole(0));
    return withEnding(this, take(n));
  }

  /**
   * Writes a line for each item, and gives their number. A string is written as it is, and anything else as JSON.
   *
   * - The file is replaced whole or not at all. It is built in a `.lovage.tmp` folder beside the target, which
   *   `files()` never lists. If the process or thread is killed, that folder stays behind.
   * - A part's lines are on disk twice while the parts are joined. A direct call, or a file that cannot be cut, is one
   *   part.
   * @example jsonLines<Hit>(path).filter((hit) => hit.ms > 500).toFile('slow.jsonl')
   */
  toFile(path: string | URL): Runnable<number> {
    return withEnding(this, toFile(path));
  }

  /**
   * Writes a header and a row for each object, and gives the number of rows. It replaces the file as `toFile()` does.
   * The file is UTF-8 with no byte-order mark, so in Excel import it and do not just open it. With no rows and no
   * `columns`, it is empty.
   * @example jsonLines<Hit>(path).toCsv('hits.csv', { columns: ['url', 'ms'] })
   */
  toCsv(this: Runnable<object[]>, path: string | URL, options?: CsvOutputOptions): Runnable<number> {
    return withEnding(this, toCsv(path, options));
  }
}

function checked(where: string, fn: unknown): ItemFunction {
  checkValue(where, 'the function', fn, is.function);
  return fn as ItemFunction;
}

function withStage<Item, At>(pipeline: object, stage: Stage): Pipeline<Item, At> {
  const { source, stages } = recipes.get(pipeline) as Recipe;
  return new Pipeline(source, [...stages, stage]);
}

function withEnding<Value>(pipeline: object, ending: Ending): Runnable<Value> {
  const ended = Object.freeze({}) as Runnable<Value>;
  recipes.set(ended, { ...(recipes.get(pipeline) as Recipe), ending });
  return ended;
}
