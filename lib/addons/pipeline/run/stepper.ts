/**
 * Takes an item through the stages one step at a time, and awaits each. It finishes the items that the compiled loop
 * cannot, because a function has given a promise, and passes on the last batches.
 */
import { show, UsageError } from '../../../contracts/addons.js';
import { locate } from '../locate.js';
import { type At, type Block, type Ending, SKIP, type Stage } from '../recipe.js';

/** Stands for the next offset when the ending needs no more items. */
export const SATISFIED = -1;

/** What lasts for one part. */
export interface Progress {
  state: unknown;
  /** By stage, the items that wait for a batch to fill. */
  readonly batches: unknown[][];
  /** The compiled loop has handed an item over, with the iterators that it was reading. */
  isSuspended: boolean;
}

/** What is left of a `flatMap`'s items, with that stage's index. */
export type Rest = readonly [index: number, items: Iterable<unknown>];

/** Steps are numbered as the stages are. The source's parser comes before them, and the ending's two after. */
export const PARSER = -1;

export class Stepper {
  constructor(
    private readonly stages: readonly Stage[],
    private readonly ending: Ending,
  ) {}

  newBatches(): Progress['batches'] {
    return this.stages.map(() => []);
  }

  /** Goes on from the step that gave `value` for `item`, then with the `rests`, and gives the next offset. */
  async resume(
    progress: Progress,
    block: Block,
    offset: number,
    step: number,
    item: unknown,
    value: unknown,
    rests: readonly Rest[],
  ): Promise<number> {
    const at = block.at(offset);
    try {
      const settled = await value;
      // By now the compiled loop has left its iterators.
      progress.isSuspended = false;
      if (await this.after(progress, at, step, item, settled)) return SATISFIED;
      for (const [index, items] of rests) if (await this.after(progress, at, index, undefined, items)) return SATISFIED;
      return offset + 1;
    } catch (error) {
      throw locate(error, at);
    }
  }

  /** Passes on the batches that are not full. `at` is that of the last item. True if the ending is satisfied. */
  async flush(progress: Progress, at: At): Promise<boolean> {
    try {
      for (const [index, batch] of progress.batches.entries())
        if (batch.length > 0 && (await this.enter(progress, at, index + 1, batch))) return true;
      return false;
    } catch (error) {
      throw locate(error, at);
    }
  }

  private enter(progress: Progress, at: At, step: number, item: unknown): Promise<boolean> | false {
    const stage = this.stages[step];
    if (stage?.kind !== 'batch') {
      const fn = stage?.fn ?? this.ending.by;
      return this.after(progress, at, step, item, fn === undefined ? item : fn(item, at));
    }
    const batch = progress.batches[step];
    if (batch.push(item) < stage.size) return false;
    progress.batches[step] = [];
    return this.enter(progress, at, step + 1, batch);
  }

  private async after(progress: Progress, at: At, step: number, item: unknown, given: unknown): Promise<boolean> {
    const value = await given;
    if (step === PARSER) return value !== SKIP && this.enter(progress, at, 0, value);
    if (step > this.stages.length) return false;
    switch (this.stages[step]?.kind) {
      case 'map':
        return this.enter(progress, at, step + 1, value);
      case 'filter':
        return Boolean(value) && this.enter(progress, at, step + 1, item);
      case 'flatMap':
        if (typeof value !== 'object' || value === null || !(Symbol.iterator in value || Symbol.asyncIterator in value))
          throw new UsageError(
            `flatMap: the function gave ${show(value)}. Give a list, which may be empty, or another iterable.`,
          );
        if (Symbol.iterator in value) {
          for (const each of value as Iterable<unknown>)
            if (await this.enter(progress, at, step + 1, each)) return true;
        } else {
          for await (const each of value as AsyncIterable<unknown>)
            if (await this.enter(progress, at, step + 1, each)) return true;
        }
        return false;
      default:
        return (await this.ending.add(progress.state, item, value, at)) === true;
    }
  }
}
