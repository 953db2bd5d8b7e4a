import { describeFailure, MOST_FAILURES, MOST_OF_A_TASK } from '../../contracts/addons.js';
import type { EngineParts, FailureText, RunTimes, TaskEvent } from '../../contracts/broker.js';
import type { Activity } from '../store/overview.js';

type Outcome = 'succeeded' | 'failed' | 'revoked' | 'retried';
type Measures = Record<Outcome | 'runs' | 'microseconds' | 'longest', number>;

/** Counts what becomes of the tasks that a worker coordinates, between one heartbeat and the next, for the monitor. */
export class ActivityCounter {
  private readonly by = { queue: new Map<string, Measures>(), task: new Map<string, Measures>() };
  private pace = new Map<string, number>();
  private failures: FailureText[] = [];
  private lastError: Error | undefined;

  constructor({ app: { emitter } }: EngineParts) {
    for (const outcome of ['succeeded', 'failed', 'revoked', 'retried'] as const)
      emitter.on(`task-${outcome}`, (event: TaskEvent) => this.count(outcome, event));
    emitter.on('task-failed', (event) => {
      // A task that was replaced only repeats the failure of its replacement.
      if (!event.skipped && event.error !== this.lastError && this.hasRoomFor(event.name))
        this.failures.push(describeFailure(event, () => event.argsrepr ?? event.args, Date.now()));
      this.lastError = event.error;
    });
  }

  /** What has been counted since the last call, if anything. */
  take(): Activity | undefined {
    const { by, pace, failures } = this;
    if (by.task.size === 0) return undefined;
    const totals = new Map<string, number>();
    for (const [kind, all] of Object.entries(by)) {
      for (const [name, measures] of all)
        for (const [measure, amount] of Object.entries(measures))
          if (amount > 0) totals.set(`${measure} ${kind} ${name}`, Math.round(amount));
      all.clear();
    }
    this.pace = new Map();
    this.failures = [];
    this.lastError = undefined;
    return { totals, pace, failures };
  }

  private hasRoomFor(task: string): boolean {
    const { failures } = this;
    return failures.length < MOST_FAILURES && failures.filter(({ name }) => name === task).length < MOST_OF_A_TASK;
  }

  private count(outcome: Outcome, { name, queue, runtime }: TaskEvent & RunTimes): void {
    for (const measures of [measuresOf(this.by.queue, queue), measuresOf(this.by.task, name)]) {
      measures[outcome]++;
      if (runtime === undefined) continue;
      measures.runs++;
      measures.microseconds += runtime * 1e6;
      measures.longest = Math.max(measures.longest, runtime * 1e6);
    }
    if (outcome !== 'succeeded' && outcome !== 'failed') return;
    const field = `${Math.floor(Date.now() / 1000)} ${outcome}`;
    this.pace.set(field, (this.pace.get(field) ?? 0) + 1);
  }
}

function measuresOf(all: Map<string, Measures>, name: string): Measures {
  if (!all.has(name))
    all.set(name, { succeeded: 0, failed: 0, revoked: 0, retried: 0, runs: 0, microseconds: 0, longest: 0 });
  return all.get(name) as Measures;
}
