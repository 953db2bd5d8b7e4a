import type { WorkSource } from '../scheduler/executor.js';
import { definitionsOf, type Work } from '../scheduler/slice.js';
import { STALL_MS } from './pace.js';
import type { Thread } from './thread.js';

/** About how long a thread takes to start. */
const START_MS = 50;
/** A thread that has not run its first job after this long may never do so. */
const LONGEST_START_MS = 1000;
/** The main thread's own time for each task, which bounds how many threads it can keep busy. */
const HANDLING_MS = 0.001;

/** Decides whether the work that waits is worth the start of another thread. */
export class Growth {
  /** The runtime of the jobs that have had to wait for a thread since one was last started. */
  private delayedMs = 0;
  /** How many jobs were left waiting at the last refusal, and how many had started by then. */
  private refused = 0;
  private startedAtRefusal = 0;

  /** `runtimeOf` gives the recent runtime of a task or a row, or `Infinity` if that is not known. */
  constructor(
    private readonly source: WorkSource,
    private readonly runtimeOf: (work: Work) => number,
  ) {}

  /** `work` is the first in the queue, and stands for the rest. Short waits add up, so steady load gets its threads. */
  isWorthAThread(work: Work, primaries: readonly (Thread | undefined)[], now: number): boolean {
    // The first task of a canvas with `affinity` says nothing of the rest, which could not be moved later.
    if (work.kind === 'task' && work.scope.pin !== undefined) return this.grant();
    const names = definitionsOf(work).map(({ name }) => name);
    let runtime = this.runtimeOf(work);
    let [moving, jobs, started] = [0, this.source.size - 1, 0];
    for (const thread of primaries) {
      if (thread === undefined) continue;
      const stillMs = thread.jobs.active > 0 ? thread.stillMs(now) : 0;
      started += thread.pace.started;
      if (thread.takesWork && thread.slots > 0 && stillMs <= (thread.pace.started > 0 ? STALL_MS : LONGEST_START_MS)) {
        moving++;
        jobs += thread.jobs.active + thread.jobs.suspended;
      }
      // The task may have turned slow, and no run of that length has ended yet.
      if (stillMs > STALL_MS && names.includes(thread.jobs.runningName as string)) runtime = Math.max(runtime, stillMs);
    }
    if (moving === 0 || runtime === Infinity) return this.grant();
    if (runtime < moving * HANDLING_MS) return false;
    this.delayedMs += Math.max(Math.min(started - this.startedAtRefusal, this.refused), 0) * runtime;
    if (this.delayedMs + (jobs * runtime) / moving >= START_MS) return this.grant();
    this.refused = Math.max(jobs + 1 - moving, 1);
    this.startedAtRefusal = started;
    return false;
  }

  private grant(): true {
    this.delayedMs = this.refused = 0;
    return true;
  }
}
