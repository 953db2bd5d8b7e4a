import {
  clip,
  describeFailure,
  isOwnFailure,
  MOST_FAILURES,
  MOST_OF_A_TASK,
  type TaskNode,
} from '../../contracts/addons.js';
import type { EngineParts, FailureText, RunTimes, TaskEvent } from '../../contracts/broker.js';
import type { Activity } from '../store/overview.js';

type Outcome = 'succeeded' | 'failed' | 'revoked' | 'retried';
/** `failed` includes `skipped`, as it does in the totals of earlier releases. */
type Measures = Record<Outcome | 'skipped' | 'runs' | 'microseconds' | 'longest', number>;

/** Counts what becomes of the tasks that a worker coordinates, between one heartbeat and the next, for the monitor. */
export class ActivityCounter {
  private readonly by = { queue: new Map<string, Measures>(), task: new Map<string, Measures>() };
  private pace = new Map<string, number>();
  private failures: FailureText[] = [];

  constructor({ app: { emitter }, observer }: EngineParts) {
    for (const outcome of ['succeeded', 'failed', 'revoked', 'retried'] as const)
      emitter.on(`task-${outcome}`, (event: TaskEvent) => this.count(outcome, event));
    // An event does not say where in its workflow a task is. No monitor runs in a worker, so the probe is free.
    const ignore = (): void => {};
    const ended = (task: TaskNode): void => this.noteFailure(task);
    observer.probe = { sent: ignore, started: ignore, ran: ignore, retried: ignore, finished: ignore, ended };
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
    return { totals, pace, failures };
  }

  private noteFailure(task: TaskNode): void {
    if (!isOwnFailure(task)) return;
    const { failures } = this;
    const alike = failures.filter(({ name }) => name === clip(task.name)).length;
    if (alike === 0 || (alike < MOST_OF_A_TASK && failures.length < MOST_FAILURES))
      failures.push(describeFailure(task, Date.now()));
  }

  private count(
    outcome: Outcome,
    { name, queue, runtime, skipped }: TaskEvent & RunTimes & { skipped?: boolean },
  ): void {
    for (const measures of [measuresOf(this.by.queue, queue), measuresOf(this.by.task, name)]) {
      measures[outcome]++;
      if (skipped) measures.skipped++;
      if (runtime === undefined) continue;
      measures.runs++;
      measures.microseconds += runtime * 1e6;
      measures.longest = Math.max(measures.longest, runtime * 1e6);
    }
    if (skipped || (outcome !== 'succeeded' && outcome !== 'failed')) return;
    const field = `${Math.floor(Date.now() / 1000)} ${outcome}`;
    this.pace.set(field, (this.pace.get(field) ?? 0) + 1);
  }
}

function measuresOf(all: Map<string, Measures>, name: string): Measures {
  if (!all.has(name))
    all.set(name, {
      succeeded: 0,
      failed: 0,
      skipped: 0,
      revoked: 0,
      retried: 0,
      runs: 0,
      microseconds: 0,
      longest: 0,
    });
  return all.get(name) as Measures;
}
