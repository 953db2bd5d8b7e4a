/** Sources whose positions count items. */
import { checkValue, rule, types, UsageError } from '../../../contracts/addons.js';
import { Pipeline } from '../pipeline.js';
import type { AtIndex, Block, Reader, Source } from '../recipe.js';

/** Keeps a block's offsets within what V8 holds as small integers. */
const LONGEST_BLOCK = 2 ** 29;

const aBound = rule('a whole number within ±2^53', Number.isSafeInteger);
const aList = rule(
  'an array or a typed array. Spread any other iterable: from([...items])',
  (value) => Array.isArray(value) || types.isTypedArray(value),
);

class ItemBlock implements Block {
  constructor(
    readonly items: ArrayLike<unknown> | undefined,
    readonly first: number,
    readonly count: number,
    private readonly position: number,
  ) {}

  at(offset: number): AtIndex {
    return { index: this.position + offset };
  }

  positionOf(offset: number): number {
    return this.position + offset;
  }
}

/** Reads `items`, or else the whole numbers from `start`. */
export function itemReader(items: ArrayLike<unknown> | undefined, start = 0): Reader {
  return {
    cut: (_from, wanted) => wanted,
    *blocks(from, to) {
      for (let position = from; position < to; position += LONGEST_BLOCK)
        yield [new ItemBlock(items, start + position, Math.min(to - position, LONGEST_BLOCK), position)];
    },
  };
}

function itemSource(items: ArrayLike<unknown> | undefined, start: number, size: number): Source {
  const layout = { size, start };
  return {
    kind: items === undefined ? 'range' : 'list',
    survey: () => layout,
    open(surveyed: typeof layout): Reader {
      if (surveyed.size === size && surveyed.start === start) return itemReader(items, start);
      throw new UsageError(
        `The pipeline's source has ${surveyed.size} items on one thread and ${size} on another, or begins elsewhere.\n` +
          'Each thread builds its own copy, so pass what can vary to the pipeline as an argument.',
      );
    },
    paths: () => [],
  };
}

/**
 * Gives the whole numbers from `start`, or 0, up to but not including `end`.
 * @example range(1, 1e9).filter(isPrime).count()
 */
export function range(end: number): Pipeline<number, AtIndex>;
export function range(start: number, end: number): Pipeline<number, AtIndex>;
export function range(...bounds: number[]): Pipeline<number, AtIndex> {
  const [start, end] = bounds.length < 2 ? [0, bounds[0]] : bounds;
  if (bounds.length > 2) throw new UsageError('range takes no step. Use range(count).map((n) => start + n * step).');
  checkValue('range', 'the start', start, aBound);
  checkValue('range', 'the end', end, aBound);
  checkValue('range', 'the length', end - start, aBound);
  return new Pipeline(itemSource(undefined, start, Math.max(0, end - start)));
}

/**
 * Gives the items of an array or a typed array. An array that is an argument of the pipeline is sent to each thread
 * once.
 * @example app.pipeline('lengths', (words: string[]) => from(words).map((word) => word.length))
 */
export function from<Item>(items: ArrayLike<Item> & Iterable<Item> & object): Pipeline<Item, AtIndex> {
  checkValue('from', 'the argument', items, aList);
  return new Pipeline(itemSource(items, 0, items.length));
}
