import { awaitedByTasks, type Waiter } from '../../shared/util/task-context.js';

/** One run of a resource's `open`. While it waits for tasks, so do all who wait for it, and their slots are free. */
export class Opening implements Waiter {
  /** With what resumes each, while it is suspended. */
  private readonly waiters = new Map<Waiter, (() => void) | undefined>();
  private waits = 0;
  isOver = false;

  constructor(readonly name: string) {}

  /** The running code is its `open`, or a callback that this has left. */
  get isCurrent(): boolean {
    return awaitedByTasks.getStore() === this;
  }

  run<Value>(open: () => Value): Value {
    return awaitedByTasks.run(this, open);
  }

  /** True if `other` is this, or must end before it. */
  waitsFor(other: Opening): boolean {
    return (
      other === this ||
      [...other.waiters.keys()].some((each) => each instanceof Opening && !each.isOver && this.waitsFor(each))
    );
  }

  add(waiter: Waiter): void {
    if (!this.waiters.has(waiter)) this.waiters.set(waiter, this.waits > 0 ? waiter.suspend() : undefined);
  }

  suspend(): () => void {
    if (this.waits++ === 0) for (const waiter of [...this.waiters.keys()]) this.waiters.set(waiter, waiter.suspend());
    return () => {
      if (--this.waits === 0) this.resume();
    };
  }

  end(): void {
    this.isOver = true;
    this.resume();
    this.waiters.clear();
  }

  private resume(): void {
    for (const [waiter, resume] of this.waiters) {
      this.waiters.set(waiter, undefined);
      resume?.();
    }
  }
}
