import { real } from '../../shared/util/timers.js';
import type { TaskNode } from '../graph/model.js';
import type { Executor, WorkSource } from '../scheduler/executor.js';
import { creditHere, interruptHere, runHere } from './local-runner.js';

/** The event loop gets a turn this often. */
const TURN_MS = 4;

/** For `threads: 0`. Tasks pass through the scheduler as usual, but their bodies run on the calling thread. */
export class InlineExecutor implements Executor {
  readonly takesSlices = false;
  readonly isInline = true;
  readonly interrupt = interruptHere;
  readonly credit = creditHere;
  private running = 0;
  private scheduled = false;

  constructor(
    private readonly source: WorkSource,
    private readonly slots: number,
  ) {}

  wake(): void {
    if (this.scheduled) return;
    this.scheduled = true;
    real.setImmediate(() => this.runSome());
  }

  private runSome(): void {
    const until = real.now() + TURN_MS;
    try {
      for (let task = this.next(); task !== undefined; task = real.now() < until ? this.next() : undefined) {
        if (!this.source.isSlotless(task)) this.occupySlot(task);
        runHere(task);
      }
    } finally {
      this.scheduled = false;
      if (this.source.peek(true) || (this.running < this.slots && this.source.peek(false))) this.wake();
    }
  }

  private next(): TaskNode | undefined {
    return this.source.take(true) ?? (this.running < this.slots ? this.source.take(false) : undefined);
  }

  private occupySlot(task: TaskNode): void {
    let holding = false;
    const hold = (now: boolean): void => {
      this.running += Number(now) - Number(holding);
      holding = now;
      if (!now) this.wake();
    };
    hold(true);
    task.hold({ suspended: (waiting) => hold(!waiting), release: () => hold(false) });
  }

  expects(): boolean {
    return false;
  }

  withdraw(): boolean {
    return true;
  }

  recall(): void {}

  threads(): never[] {
    return [];
  }

  async close(): Promise<void> {}
}
