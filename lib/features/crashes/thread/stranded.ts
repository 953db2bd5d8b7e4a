/** Finds the tasks that wait for a callback which has thrown, and so will never end. */
import { createHook } from 'node:async_hooks';
import { collectGarbage } from '../../../../workers/collect-garbage.js';
import type { TaskRun } from '../../../shared/runtime/task-run.js';
import { inContext } from '../../../shared/util/async-context.js';
import { running } from '../../../shared/util/task-context.js';
import { real } from '../../../shared/util/timers.js';

const SILENCE_MS = 10_000;
const CHECK_MS = 500;
/** The bounds of the pause between two collections of a `StrandedWatch`. */
const PAUSE_MS = { least: 50, most: 10_000 };

/** The run of one of the thread's jobs, or of a task that `apply()` runs in this thread. */
export type Run = TaskRun<unknown>;

const promises = new WeakMap<Run, WeakRef<object>>();

/** Finds the runs whose awaited promise is garbage. Nothing can settle such a promise, so they can never end. */
export function findStranded(runs: readonly Run[], found: (stranded: Run[]) => void): void {
  for (const run of runs) {
    if (run.awaited !== undefined) promises.set(run, new WeakRef(run.awaited));
    run.awaited = undefined;
  }
  // A WeakRef keeps its target alive until the end of the turn that made it.
  inContext(undefined, () =>
    real.setImmediate(() => {
      collectGarbage();
      found(runs.filter(isStranded));
    }),
  );
}

function isStranded(run: Run): boolean {
  // A run whose schema has just accepted its arguments awaits a new promise.
  return !run.ended && run.awaited === undefined && promises.has(run) && promises.get(run)?.deref() === undefined;
}

/**
 * Looks for stranded runs among those that it is given, less and less often until they end. A program may handle many
 * errors, so one collection serves them all, and collections take a small share of the time.
 */
export class StrandedWatch {
  private readonly suspects = new Map<Run, (run: Run) => void>();
  private timer: NodeJS.Timeout | undefined = undefined;
  private leastPause = PAUSE_MS.least;
  private pause = PAUSE_MS.least;

  add(runs: readonly Run[], giveUp: (run: Run) => void): void {
    for (const run of runs) this.suspects.set(run, giveUp);
    if (this.timer === undefined || this.pause > this.leastPause) this.checkAfter(this.leastPause);
  }

  private checkAfter(pause: number): void {
    real.clearTimeout(this.timer);
    this.pause = pause;
    this.timer = inContext(undefined, () => real.setTimeout(() => this.check(), pause).unref());
  }

  private check(): void {
    this.timer = undefined;
    for (const run of this.suspects.keys()) if (run.ended) this.suspects.delete(run);
    if (this.suspects.size === 0) return;
    const startedAt = real.now();
    findStranded([...this.suspects.keys()], (stranded) => {
      this.leastPause = Math.min(Math.max(10 * (real.now() - startedAt), PAUSE_MS.least), PAUSE_MS.most);
      for (const run of stranded) this.suspects.get(run)?.(run);
      if (this.timer === undefined) this.checkAfter(Math.min(Math.max(2 * this.pause, this.leastPause), PAUSE_MS.most));
    });
  }
}

/** The `onSilent` with which each run is watched, so that many errors start one watch. */
const watched = new WeakMap<Run, unknown>();

/** Calls back for each run that does nothing for `SILENCE_MS`. One that waits for other tasks is not silent. */
export function watchForSilence(runs: readonly Run[], onSilent: (run: Run) => void): void {
  const heardAt = new Map(runs.filter((run) => watched.get(run) !== onSilent).map((run) => [run, real.now()]));
  if (heardAt.size === 0) return;
  for (const run of heardAt.keys()) watched.set(run, onSilent);
  const hook = createHook({
    before(): void {
      const run = running.getStore() as Run;
      if (heardAt.has(run)) heardAt.set(run, real.now());
    },
  }).enable();
  const check = (): void => {
    for (const [run, at] of heardAt) {
      if (run.ended) heardAt.delete(run);
      else if (run.waits > 0) heardAt.set(run, real.now());
      else if (real.now() - at > SILENCE_MS && heardAt.delete(run)) onSilent(run);
    }
    if (heardAt.size > 0) return;
    hook.disable();
    real.clearTimeout(timer);
  };
  // After the poll phase, so that an answer which came while the thread was blocked is heard first.
  const timer = inContext(undefined, () => real.setInterval(() => real.setImmediate(check), CHECK_MS).unref());
}
