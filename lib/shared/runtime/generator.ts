import { isThenable } from '../util/thenable.js';
import { real } from '../util/timers.js';
import { YIELD_WINDOW } from './invocation.js';

type AnyGenerator = Generator<unknown, unknown> | AsyncGenerator<unknown, unknown>;
type Step = IteratorResult<unknown, unknown>;

/** A generator that waits this long for its reader gives up its slot, which the reader may need. */
const KEEP_SLOT_MS = 20;

/** Tests by shape, so that generators which a compiler has rewritten count too. */
export function isGenerator(value: object): value is AnyGenerator {
  const { next, throw: raise } = value as Partial<Generator>;
  return (
    typeof next === 'function' &&
    typeof raise === 'function' &&
    (Symbol.iterator in value || Symbol.asyncIterator in value)
  );
}

interface Run {
  readonly abortedBy: Error | undefined;
  check(): void;
  suspend(): () => void;
}

/** Drives a generator task, a window of values at a time. However it ends, the generator's `finally` runs. */
export class Pump {
  private creditLeft = YIELD_WINDOW;
  private wake: (() => void) | undefined;

  constructor(
    private readonly generator: AnyGenerator,
    private readonly task: Run,
    private readonly emit: (value: unknown) => void,
  ) {}

  credit(): void {
    this.creditLeft += YIELD_WINDOW;
    this.wake?.();
  }

  /** Gives the generator's return value, as a promise only if it had to wait, so that eager mode stays synchronous. */
  run(): unknown {
    while (this.creditLeft > 0 && !this.aborted()) {
      const step = this.generator.next();
      if (isThenable(step) || isThenable(step.value)) return this.runAsync(step);
      if (step.done) return step.value;
      try {
        this.pass(step.value);
      } catch (error) {
        this.generator.return(undefined);
        throw error;
      }
    }
    return this.runAsync(undefined);
  }

  private async runAsync(first: Step | PromiseLike<Step> | undefined): Promise<unknown> {
    try {
      for (let pending = first; ; pending = undefined) {
        if (pending === undefined) {
          if (this.creditLeft <= 0) await this.waitForCredit();
          if (this.aborted()) return undefined;
        }
        const step = await (pending ?? this.generator.next());
        if (step.done) return step.value;
        this.pass(await step.value);
      }
    } finally {
      await this.generator.return(undefined);
    }
  }

  private aborted(): boolean {
    this.task.check();
    return this.task.abortedBy !== undefined;
  }

  private pass(value: unknown): void {
    this.creditLeft--;
    this.emit(value);
  }

  private waitForCredit(): Promise<void> {
    let resume: (() => void) | undefined;
    const timer = real.setTimeout(() => {
      resume = this.task.suspend();
    }, KEEP_SLOT_MS);
    return new Promise((resolve) => {
      this.wake = () => {
        this.wake = undefined;
        real.clearTimeout(timer);
        resume?.();
        resolve();
      };
    });
  }
}
