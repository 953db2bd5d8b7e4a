/** One thread's copy of a pipeline, and how it runs a span of the source. */
import { toError } from '../../codec/pack.js';
import type { Block, Ending, Layout, Reader, Recipe } from '../recipe.js';
import { compileLoop, type Loop } from './loop.js';
import { Pace } from './pace.js';
import { type Progress, SATISFIED, Stepper } from './stepper.js';

/** A part runs at least this long for each entry that it leaves to be merged, which keeps merging a small share. */
export const MS_FOR_ENTRY = 0.02;

/** What a stretch of items has come to. */
export interface Outcome {
  /** The ending's sealed state. After a failure, only an ending that `stopsEarly` has one. */
  readonly partial?: unknown;
  readonly error?: Error;
  /** The position that it reached. */
  readonly end: number;
  /** No later item can matter: the ending is satisfied, or an item has failed. */
  readonly isFinal: boolean;
  readonly ms: number;
  readonly entries: number;
  readonly fullness: number;
}

export interface Span {
  readonly from: number;
  readonly to: number;
}

export class Copy {
  readonly reader: Reader;
  private readonly stepper: Stepper;
  private readonly loop: Loop;

  constructor(
    private readonly recipe: Recipe,
    readonly ending: Ending,
    layout: Layout,
  ) {
    this.reader = recipe.source.open(layout);
    this.stepper = new Stepper(recipe.stages, ending);
    this.loop = compileLoop(recipe.source, recipe.stages, ending, this.stepper);
  }

  /**
   * With `budgetMs`, it is a part: it gives one outcome, and stops early when its time is up or its message is full.
   * Without, it runs the whole span, and gives an outcome for each full message.
   */
  async *run({ from, to }: Span, signal: AbortSignal, budgetMs?: number): AsyncGenerator<Outcome> {
    const { ending, loop } = this;
    const isFull = (): boolean => ending.fullness !== undefined && ending.fullness(progress.state) >= 1;
    /** A part goes on to the next place where it can stop, however full it is. */
    let canStop = true;
    const pace = new Pace(() => canStop && isFull());
    const progress: Progress = {
      state: ending.start(),
      batches: this.recipe.stages.map(() => []),
      pace,
      isSuspended: false,
    };
    const entries = (): number => ending.entries?.(progress.state) ?? 0;
    const outcome = (end: number, isFinal: boolean, error?: Error): Outcome => {
      const measures = { ms: pace.elapsedMs, entries: entries(), fullness: ending.fullness?.(progress.state) ?? 0 };
      const partial = error === undefined || ending.stopsEarly ? ending.seal(progress.state) : undefined;
      progress.state = ending.start();
      return { partial, error, end, isFinal, ...measures };
    };
    /** Weighing a state takes time, so it is weighed again only when the time that it had earned is up. */
    let deadlineMs = budgetMs ?? Infinity;
    const isOverdue = (): boolean => {
      if (pace.elapsedMs >= deadlineMs) deadlineMs = Math.max(deadlineMs, 2 * MS_FOR_ENTRY * entries());
      return pace.elapsedMs >= deadlineMs;
    };

    let last: Block | undefined;
    let offset = 0;
    let end = to;
    try {
      blocks: for await (const block of this.reader.blocks(from, to)) {
        if (block.count > 0) [last, offset] = [block, 0];
        canStop = budgetMs === undefined || block.positionOf(0) !== undefined;
        do {
          if (block === last) offset = await loop(progress, block, offset);
          if (offset === SATISFIED) break blocks;
          if (budgetMs === undefined) {
            if (isFull()) yield outcome(from, false);
          } else if (canStop && block === last && (isFull() || isOverdue())) {
            end = block.positionOf(offset) as number;
            break blocks;
          }
          if (!pace.owesTurn) continue;
          await pace.giveTurn();
          signal.throwIfAborted();
        } while (block === last && offset < block.count);
      }
      if (last && offset > 0 && (await this.stepper.flush(progress, last.at(offset - 1)))) offset = SATISFIED;
    } catch (error) {
      signal.throwIfAborted();
      yield outcome(to, true, toError(error));
      return;
    }
    yield outcome(end, offset === SATISFIED);
  }
}
