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
 * A source with its stages. Each method gives a new pipeline, and nothing runs until the task that returns it does.
 * Without an ending, its value is the list of its items.
 * @example lines(path).filter((line) => line.includes('ERROR')).count()
 */
export class Pipeline<Item, At = unknown> implements Runnable<Item[]> {
  declare readonly '~value': Item[];

  constructor(source: Source, stages: readonly Stage[] = []) {
    recipes.set(this, { source, stages });
  }

  /**
   * Puts what `fn` gives in each item's place.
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
   * Puts the items of the list, or other iterable, that `fn` gives in each item's place.
   * @example lines(path).flatMap((line) => line.split(' '))
   */
  flatMap<Value>(fn: Fn<Item, At, (Iterable<Value> | AsyncIterable<Value>) & object>): Pipeline<Value, At> {
    return withStage(this, { kind: 'flatMap', fn: checked('flatMap', fn) });
  }

  /**
   * Gathers items into lists of `size`. The last list of each part may be shorter.
   * @example jsonLines<Row>(path).batch(500).map(insertRows)
   */
  batch(size: number): Pipeline<Item[], At> {
    checkValue('batch', 'the size', size, is.whole(1));
    return withStage(this, { kind: 'batch', size });
  }

  /**
   * Each part begins with `start()` and steps through its items. `merge` joins the values of neighbouring parts, the
   * earlier one first. Merging with `start()` must change nothing.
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
   * As `reduce`, for each key apart. The keys stand in the order in which they first came.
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
   * How many items there are.
   * @example lines(path).count()
   */
  count(): Runnable<number> {
    return withEnding(this, count());
  }

  /**
   * The exact sum, rounded once. So it is the same on every run, with any number of threads.
   * @example csv(path).sum((row) => Number(row.amount))
   */
  sum(this: Runnable<number[]>): Runnable<number>;
  sum(of: Fn<Item, At, number>): Runnable<number>;
  sum(of?: Fn<Item, At, number>): Runnable<number> {
    return withEnding(this, sum(of === undefined ? undefined : checked('sum', of)));
  }

  /**
   * How many items have each key. The keys stand in the order in which they first came.
   * @example jsonLines<Hit>(path).countBy((hit) => hit.url)
   */
  countBy<K extends Key>(key: Fn<Item, At, K>): Runnable<Map<K, number>> {
    return withEnding(this, countBy(checked('countBy', key)));
  }

  /**
   * The `n` items with the highest scores, highest first. Of equal ones, the earlier comes first.
   * @example jsonLines<Hit>(path).top(10, (hit) => hit.ms)
   */
  top(n: number, score: Fn<Item, At, number | bigint>): Runnable<Item[]> {
    checkValue('top', 'the count', n, is.whole(0));
    return withEnding(this, top(n, checked('top', score)));
  }

  /**
   * The first item that passes the test. It stops the rest of the work.
   * @example range(1e12).find((nonce) => hashOf(nonce).startsWith('0000'))
   */
  find<Found extends Item>(test: (item: Item, at: At) => item is Found): Runnable<Found | undefined>;
  find(test: (item: Item, at: At) => unknown): Runnable<Item | undefined>;
  find(test: (item: Item, at: At) => unknown): Runnable<Item | undefined> {
    return withEnding(this, find(checked('find', test)));
  }

  /**
   * The first `n` items. It stops the rest of the work.
   * @example range(1e12).filter(isPrime).take(100)
   */
  take(n: number): Runnable<Item[]> {
    checkValue('take', 'the count', n, is.whole(0));
    return withEnding(this, take(n));
  }

  /**
   * Writes a line for each item, a string as it is and anything else as JSON, and gives their number. The file is
   * replaced whole or not at all.
   * @example jsonLines<Hit>(path).filter((hit) => hit.ms > 500).toFile('slow.jsonl')
   */
  toFile(path: string | URL): Runnable<number> {
    return withEnding(this, toFile(path));
  }

  /**
   * Writes a header and a row for each object, and gives the number of rows. The file is replaced whole or not at all.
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
