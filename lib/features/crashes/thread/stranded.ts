/** Finds the tasks that wait for a callback which has thrown, and so will never end. */
import { createHook } from 'node:async_hooks';
import { collectGarbage } from '../../../../workers/collect-garbage.js';
import type { Run } from '../../../../workers/loop.js';
import { inContext } from '../../../shared/util/async-context.js';
import { running } from '../../../shared/util/task-context.js';
import { real } from '../../../shared/util/timers.js';

const SILENCE_MS = 10_000;
const CHECK_MS = 500;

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
      found(runs.filter((run) => !run.ended && promises.has(run) && promises.get(run)?.deref() === undefined));
    }),
  );
}

/** Gives up on each run that does nothing for `SILENCE_MS`. One that waits for other tasks is not silent. */
export function watchForSilence(runs: readonly Run[], giveUp: (run: Run) => void): void {
  const heardAt = new Map(runs.map((run) => [run, real.now()]));
  const hook = createHook({
    before(): void {
      const run = running.getStore() as Run;
      if (heardAt.has(run)) heardAt.set(run, real.now());
    },
  }).enable();
  const check = (): void => {
    for (const [run, at] of heardAt) {
      if (run.waits > 0) heardAt.set(run, real.now());
      else if (!run.ended && real.now() - at > SILENCE_MS) giveUp(run);
      if (run.ended) heardAt.delete(run);
    }
    if (heardAt.size > 0) return;
    hook.disable();
    real.clearTimeout(timer);
  };
  // After the poll phase, so that an answer which came while the thread was blocked is heard first.
  const timer = inContext(undefined, () => real.setInterval(() => real.setImmediate(check), CHECK_MS).unref());
}
