/** The stack of the code that started some work, to show in the errors of that work. */

import { inContext } from './async-context.js';
import { editStack, withoutOwnFrames } from './own-frames.js';
import { real } from './timers.js';

/** V8 formats `stack` when it is first read. */
export interface Caller {
  readonly stack?: unknown;
}

const HEADING = '\n    --- started from ---';
/** An error that passes up through many tasks keeps its innermost callers and its outermost, this many in all. */
const MOST_CALLERS = 5;
/** A burst is over when fewer than `CALLS_IN_LULL` calls come in `LULL_MS`. */
const CALLS_IN_LULL = 100;
const LULL_MS = 20;

export function captureCaller(entry: CallableFunction): Caller {
  const caller = {};
  Error.captureStackTrace(caller, entry);
  return caller;
}

/** Counts the calls of a burst, so that most can skip capturing a stack, which costs more than a tiny task does. */
export class Burst {
  private count = 0;
  private checked = 0;

  /** Counts a call, and returns how many have come since the last lull. */
  next(): number {
    if (++this.count === 1) this.checkLater();
    return this.count;
  }

  private checkLater(): void {
    this.checked = this.count;
    inContext(undefined, () => real.setTimeout(this.check, LULL_MS).unref());
  }

  private readonly check = (): void => {
    if (this.count - this.checked < CALLS_IN_LULL) this.count = 0;
    else this.checkLater();
  };
}

/** The caller's frames, each after a line break, without those in which Node loads the program. */
export function framesOf({ stack }: Caller): string {
  return withoutOwnFrames(String(stack)).replace(/^.*|\n.*\bnode:internal\/(modules|main)\/.*/g, '');
}

export function addCaller(error: Error, caller: Caller | undefined): void {
  if (caller === undefined) return;
  editStack(error, (stack) => {
    const frames = framesOf(caller);
    return frames === '' ? stack : stack.split(HEADING, MOST_CALLERS).join(HEADING) + HEADING + frames;
  });
}
