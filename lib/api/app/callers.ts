import { Burst, type Caller, captureCaller } from '../../shared/util/caller.js';
import { type Plan, tailOf } from '../canvas/plan.js';

/**
 * How far into a burst calls get their caller's stack: of a task that is known to be tiny, and of one not known yet.
 */
const TINY_CALLS = 100;
const UNKNOWN_CALLS = 2000;

/** Decides which submissions are worth their caller's stack. That is all but those in a burst of tiny calls. */
export class Callers {
  private readonly burst = new Burst();
  /** How far into the burst each task came to it. Each gets its own first calls, though others have had theirs. */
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

  /** Tasks are told apart only after the first calls, which are taken to have been of the task that comes next. */
  private join(name: string, nth: number): number {
    const at = nth === TINY_CALLS + 1 ? 0 : nth - 1;
    this.joinedAt.set(name, at);
    return at;
  }
}
