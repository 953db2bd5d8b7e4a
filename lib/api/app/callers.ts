import { Burst, type Caller, captureCaller } from '../../shared/util/caller.js';
import { type Plan, tailOf } from '../canvas/plan.js';

/** How many calls in a burst get their caller's stack, for a task known to be tiny and for one not yet timed. */
const TINY_CALLS = 100;
const UNKNOWN_CALLS = 2000;

/** Captures the caller's stack for each submission, except in a burst of tiny calls, where that costs too much. */
export class Callers {
  private readonly burst = new Burst();
  /** By task name, the burst's count when the task was first called, so that each task's first calls get a stack. */
  private readonly joinedAt = new Map<string, number>();

  constructor(private readonly isTiny: (name: string) => boolean | undefined) {}

  of(plan: Plan, entry: CallableFunction | undefined): Caller | undefined {
    if (entry === undefined) return undefined;
    const nth = this.burst.next();
    const tail = nth > TINY_CALLS ? tailOf(plan) : undefined;
    if (tail?.kind === 'task') {
      const { name } = tail.task;
      const isTiny = this.isTiny(name);
      const calls = nth - (this.joinedAt.get(name) ?? this.join(name, nth));
      if (isTiny !== false && calls > (isTiny ? TINY_CALLS : UNKNOWN_CALLS)) return undefined;
    } else if (nth === 1 && this.joinedAt.size > 0) this.joinedAt.clear();
    return captureCaller(entry);
  }

  /** A burst's first `TINY_CALLS` are not tracked by name, so they are counted against the task called next. */
  private join(name: string, nth: number): number {
    const at = nth === TINY_CALLS + 1 ? 0 : nth - 1;
    this.joinedAt.set(name, at);
    return at;
  }
}
