/** One pass of a thread's copy of a pipeline over a span of the source. */
import { toError } from '../../../contracts/addons.js';
import type { Block, Ending, Reader } from '../recipe.js';
import type { Loop } from './loop.js';
import { Pace } from './pace.js';
import { type Progress, SATISFIED, type Stepper } from './stepper.js';

export interface Span {
  readonly from: number;
  readonly to: number;
}

/** A span, with the collector's folder. */
export interface Assignment extends Span {
  readonly folder: string | undefined;
}

/** What a stretch of items has come to. */
export interface Outcome {
  /** The ending's sealed state. After a failure, only an ending that `stopsEarly` or `writes` has one. */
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

/** What all passes of one copy have in common. */
export interface Compiled {
  readonly reader: Reader;
  readonly ending: Ending;
  readonly stepper: Stepper;
  readonly loop: Loop;
}

export class Pass implements Progress {
  state: unknown;
  readonly batches: unknown[][];
  readonly pace = new Pace();
  isSuspended = false;
  /** The latest block that had items, and the offset of its next one. */
  private block: Block | undefined = undefined;
  private offset = 0;
  private canPause = true;

  constructor(
    private readonly compiled: Compiled,
    private readonly assignment: Assignment,
    private readonly signal: AbortSignal,
  ) {
    this.state = compiled.ending.start(assignment.folder);
    this.batches = compiled.stepper.newBatches();
  }

  get entries(): number {
    return this.compiled.ending.entries?.(this.state) ?? 0;
  }

  private get fullness(): number {
    return this.compiled.ending.fullness?.(this.state) ?? 0;
  }

  /** The ending has a message's worth of items. */
  private get isFull(): boolean {
    return this.canPause && this.fullness >= 1;
  }

  /**
   * Runs the items, and pauses whenever a message is full or `isOverdue` says so. A pause gives the position of the next
   * item. With `isOverdue`, it pauses only where there is such a position, since another part is to go on from there.
   */
  async *run(isOverdue?: () => boolean): AsyncGenerator<number | undefined> {
    const { reader } = this.compiled;
    for await (const blocks of reader.blocks(this.assignment.from, this.assignment.to)) {
      for (const block of blocks) {
        if (block.count === 0) {
          if (this.pace.owesTurn) await this.giveTurn();
          continue;
        }
        this.block = block;
        this.canPause = isOverdue === undefined || block.positionOf(0) !== undefined;
        for (this.offset = 0; this.offset < block.count; ) {
          const next = this.runUntilPause(block);
          this.offset = typeof next === 'number' ? next : await next;
          if (this.offset === SATISFIED) return;
          if (this.isFull || (this.canPause && isOverdue?.())) yield block.positionOf(this.offset);
          if (this.pace.owesTurn) await this.giveTurn();
        }
      }
    }
  }

  /** Gives what the ending has, which then starts anew. */
  takeOutcome(end: number, isFinal = false, error?: Error): Outcome {
    const { ending } = this.compiled;
    const measures = { ms: this.pace.elapsedMs, entries: this.entries, fullness: this.fullness };
    // The collector of a file may find an earlier fault in the items before the failure: columns that differ.
    const isWanted = error === undefined || ending.stopsEarly || ending.writes !== undefined;
    const partial = isWanted ? ending.seal(this.state) : undefined;
    this.state = ending.start(this.assignment.folder);
    return { partial, error, end, isFinal, ...measures };
  }

  /** The last outcome, for which the batches that are not full are passed on. */
  async finish(end = this.assignment.to): Promise<Outcome> {
    const { block, offset } = this;
    if (block === undefined || offset === SATISFIED) return this.takeOutcome(end, offset === SATISFIED);
    return this.takeOutcome(end, await this.compiled.stepper.flush(this, block.at(offset - 1)));
  }

  fail(error: unknown): Outcome {
    this.signal.throwIfAborted();
    return this.takeOutcome(this.assignment.to, true, toError(error));
  }

  /** Gives the next offset, or `SATISFIED`. */
  private runUntilPause(block: Block): number | Promise<number> {
    const { pace, compiled } = this;
    for (let { offset } = this; ; ) {
      const next = compiled.loop(this, block, offset, Math.min(block.count, offset + pace.stride));
      if (typeof next !== 'number' || next === SATISFIED) return next;
      if (pace.endStride() || next === block.count || this.isFull) return next;
      offset = next;
    }
  }

  private async giveTurn(): Promise<void> {
    await this.pace.giveTurn();
    this.signal.throwIfAborted();
  }
}
