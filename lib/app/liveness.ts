import type { Workflow } from '../graph/workflow.js';
import { real } from '../util/timers.js';

/** The workflows that have not finished. While there is one the process lives, since threads never keep it alive. */
export class Liveness {
  readonly workflows: Workflow[] = [];
  private others = 0;
  private keepAlive: NodeJS.Timeout | undefined;
  private readonly waiters: (() => void)[] = [];

  get isIdle(): boolean {
    return this.workflows.length === 0 && this.others === 0;
  }

  add(workflow: Workflow): void {
    workflow.slot = this.workflows.push(workflow) - 1;
    // An eager task is ordinary code on this thread, and keeps it alive by itself.
    if (!workflow.dispatcher.isEager) this.stayAlive();
  }

  remove(workflow: Workflow): void {
    if (workflow.slot < 0) return;
    const last = this.workflows.pop() as Workflow;
    if (last !== workflow) {
      this.workflows[workflow.slot] = last;
      last.slot = workflow.slot;
    }
    workflow.slot = -1;
    if (this.isIdle) this.rest();
  }

  /** For work that is not a workflow here, such as a write to a broker. Call the result once. */
  retain(): () => void {
    this.others++;
    this.stayAlive();
    return () => {
      this.others--;
      if (this.isIdle) this.rest();
    };
  }

  async idle(): Promise<void> {
    // The code that awaited the last result runs first, and may submit more.
    while (!this.isIdle) await new Promise<void>((resolve) => this.waiters.push(() => real.setImmediate(resolve)));
  }

  close(): void {
    real.clearTimeout(this.keepAlive);
  }

  private stayAlive(): void {
    this.keepAlive ??= real.setInterval(() => {}, 2 ** 30);
    this.keepAlive.ref();
  }

  private rest(): void {
    this.keepAlive?.unref();
    if (this.waiters.length > 0) for (const waiter of this.waiters.splice(0)) waiter();
  }
}
