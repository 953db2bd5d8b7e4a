import { awaitedByTasks, type Waiter } from '../../shared/util/task-context.js';

/** One run of a resource's `open`. While it waits for tasks, the tasks that wait for it give up their slots too. */
export class Opening implements Waiter {
  /** The tasks and openings that wait for this one, each with the function that resumes it while it is suspended. */
  private readonly waiters = new Map<Waiter, (() => void) | undefined>();
  private waits = 0;
  isOver = false;

  constructor(readonly name: string) {}

  /** The running code is this `open`, or a callback that it has left behind. */
  get isCurrent(): boolean {
    return awaitedByTasks.getStore() === this;
  }

  run<Value>(open: () => Value): Value {
    return awaitedByTasks.run(this, open);
  }

  /** True if `other` is this opening, or this opening waits for it, directly or through others. */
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
