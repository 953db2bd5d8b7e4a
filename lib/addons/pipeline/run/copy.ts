/** One thread's copy of a pipeline. */
import type { Ending, Layout, Reader, Recipe } from '../recipe.js';
import { compileLoop, type Loop } from './loop.js';
import { type Assignment, type Compiled, type Outcome, Pass } from './pass.js';
import { Stepper } from './stepper.js';

const MS_FOR_ENTRY = 0.02;
/** Progress is known only when a part ends. */
const LONGEST_FOR_ENTRIES_MS = 4000;

/** How long a part that leaves this many entries to be merged should run, so that merging stays a small share. */
export function mergeableMs(entries: number): number {
  return Math.min(entries * MS_FOR_ENTRY, LONGEST_FOR_ENTRIES_MS);
}

export class Copy implements Compiled {
  readonly reader: Reader;
  readonly stepper: Stepper;
  readonly loop: Loop;

  constructor(
    { source, stages }: Recipe,
    readonly ending: Ending,
    layout: Layout,
  ) {
    this.reader = source.open(layout);
    this.stepper = new Stepper(stages, ending);
    this.loop = compileLoop(source, stages, ending, this.stepper);
  }

  /** Stops before the span's end if its time is up or its message is full. */
  async runPart(assignment: Assignment, signal: AbortSignal, budgetMs: number): Promise<Outcome> {
    const pass = new Pass(this, assignment, signal);
    // Weighing a state takes time, so it is weighed again only when the time that it had earned is up.
    let deadlineMs = budgetMs;
    const isOverdue = (): boolean => {
      if (pass.pace.elapsedMs < deadlineMs) return false;
      deadlineMs = Math.max(deadlineMs, 2 * mergeableMs(pass.entries));
      return pass.pace.elapsedMs >= deadlineMs;
    };
    try {
      // A part ends at its first pause.
      for await (const position of pass.run(isOverdue)) return await pass.finish(position);
      return await pass.finish();
    } catch (error) {
      return pass.fail(error);
    }
  }

  /** Runs the span to its end, and gives an outcome for each full message. */
  async *runAll(assignment: Assignment, signal: AbortSignal): AsyncGenerator<Outcome> {
    const pass = new Pass(this, assignment, signal);
    try {
      for await (const _ of pass.run()) yield pass.takeOutcome(assignment.from);
      yield await pass.finish();
    } catch (error) {
      yield pass.fail(error);
    }
  }
}
