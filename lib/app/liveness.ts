import type { Workflow } from '../graph/workflow.js';
import { real } from '../util/timers.js';

/** The workflows that have not finished. While there is one the process lives, since threads never keep it alive. */
export class Liveness {
  readonly workflows: Workflow[] = [];
  private others = 0;
  /** How many of the workflows and others keep the process alive. */
  private holding = 0;
  private keepAlive: NodeJS.Timeout | undefined;
  private readonly waiters: (() => void)[] = [];

  get isIdle(): boolean {
    return this.workflows.length === 0 && this.others === 0;
  }

  add(workflow: Workflow): void {
    workflow.slot = this.workflows.push(workflow) - 1;
    if (holdsProcess(workflow)) this.hold();
  }

  remove(workflow: Workflow): void {
    if (workflow.slot < 0) return;
    const last = this.workflows.pop() as Workflow;
    if (last !== workflow) {
      this.workflows[workflow.slot] = last;
      last.slot = workflow.slot;
    }
    workflow.slot = -1;
    if (holdsProcess(workflow)) this.letGo();
    this.wakeIfIdle();
  }

  /** For work that is not a workflow here, such as a write to a broker. Call the result once. */
  retain(): () => void {
    this.others++;
    this.hold();
    return () => {
      this.others--;
      this.letGo();
      this.wakeIfIdle();
    };
  }

  async idle(): Promise<void> {
    if (this.isIdle) return;
    this.hold();
    // The code that awaited the last result runs first, and may submit more.
    while (!this.isIdle) await new Promise<void>((resolve) => this.waiters.push(() => real.setImmediate(resolve)));
    this.letGo();
  }

  close(): void {
    real.clearTimeout(this.keepAlive);
    this.keepAlive = undefined;
  }

  private hold(): void {
    this.keepAlive ??= real.setInterval(() => {}, 2 ** 30);
    if (this.holding++ === 0) this.keepAlive.ref();
  }

  private letGo(): void {
    if (--this.holding === 0) this.keepAlive?.unref();
  }

  private wakeIfIdle(): void {
    if (this.waiters.length > 0 && this.isIdle) for (const waiter of this.waiters.splice(0)) waiter();
  }
}

/** An eager task is ordinary code, which keeps the process alive by itself. A broker's workflow goes on without it. */
function holdsProcess({ dispatcher }: Workflow): boolean {
  return !dispatcher.isEager && dispatcher.remote === undefined;
}
