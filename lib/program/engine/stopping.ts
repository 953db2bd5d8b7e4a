import type { TaskRun } from '../../shared/runtime/task-run.js';
import { real, sleep } from '../../shared/util/timers.js';
import type { Scheduler } from '../scheduler/scheduler.js';

const CHECK_MS = 5;

/** The bodies that were told to stop and still run. Their tasks have settled, so no workflow waits for them. */
export class StoppingBodies {
  /** A body on the calling thread cannot be ended by force, so it counts only until its deadline. Earliest first. */
  private readonly local = new Map<TaskRun<unknown>, number>();

  constructor(
    private readonly scheduler: Scheduler,
    private readonly graceMs: () => number,
  ) {}

  get isEmpty(): boolean {
    this.sweep();
    return [...this.local.keys()].every((run) => run.ended) && !this.scheduler.hasStoppingBodies;
  }

  add(run: TaskRun<unknown>): void {
    this.sweep();
    if (!this.local.has(run)) this.local.set(run, real.now() + this.graceMs());
  }

  /** Stops waiting for the bodies on the calling thread. */
  abandon(): void {
    this.local.clear();
  }

  /** It polls, since a body can stop in many ways: it returns, its thread is killed, or its deadline passes. */
  async ended(): Promise<void> {
    while (!this.isEmpty) await sleep(CHECK_MS);
  }

  private sweep(): void {
    const now = real.now();
    for (const [run, deadline] of this.local) {
      if (deadline > now && !run.ended) return;
      this.local.delete(run);
    }
  }
}
