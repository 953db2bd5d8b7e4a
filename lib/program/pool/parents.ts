/** Tasks that start other tasks. A parent stays on its thread while it waits, so it cannot be moved once it has begun. */
import type { TaskDefinition } from '../../api/canvas/plan.js';
import { definitionsOf, type Work } from '../scheduler/slice.js';
import type { SentJobs } from './sent-jobs.js';

/** A thread begins each parent that it was sent as soon as the one before it waits, so it is sent only this many. */
const MOST_AHEAD = 16;
/** Parents are kept for a busy thread until its task has run this long. */
const LONGEST_HOLD_MS = 500;

/** What these functions need of a thread. */
interface Thread {
  readonly jobs: SentJobs;
  readonly slots: number;
  readonly takesWork: boolean;
  stillMs(now: number): number;
}

const knownParents = new WeakSet<TaskDefinition>();

export function noteParent(definition: TaskDefinition): void {
  knownParents.add(definition);
}

/** True if the task has been seen to start another. */
export function isKnownParent(definition: TaskDefinition): boolean {
  return knownParents.has(definition);
}

function hasParents(work: Work): boolean {
  return work.kind === 'task' ? isKnownParent(work.definition) : definitionsOf(work).some(isKnownParent);
}

/** True for parents that are to be spread over the threads. A recursive or tied call continues work that has begun. */
export function hasNewParents(work: Work): boolean {
  if (!hasParents(work) || (work.kind === 'task' && work.scope.pin?.thread !== undefined)) return false;
  const caller = work.workflow.parent?.definition;
  return caller === undefined || !definitionsOf(work).includes(caller);
}

/** The longest backlog behind which the thread may be sent the work, as far as its parents are concerned. */
export function parentsAhead({ jobs }: Thread, work: Work): number {
  if (!hasParents(work)) return Infinity;
  return hasNewParents(work) ? MOST_AHEAD - jobs.suspended : MOST_AHEAD;
}

/**
 * How many waiting tasks a thread may hold before it leaves new parents to the others: its share of all tasks that
 * wait or are `queued`. The thread that holds the fewest is always below it, so parents never wait for nothing.
 */
export function shareOfParents(threads: readonly (Thread | undefined)[], queued: number, now: number): number {
  let [count, all, fewest] = [0, queued, Infinity];
  for (const thread of threads) {
    if (thread === undefined || thread.slots === 0 || !thread.takesWork) continue;
    const { suspended, active } = thread.jobs;
    if (active > 0 && thread.stillMs(now) > LONGEST_HOLD_MS) continue;
    count++;
    all += suspended;
    fewest = Math.min(fewest, suspended);
  }
  return count === 0 ? Infinity : Math.max(Math.floor(all / count), fewest + 1);
}
