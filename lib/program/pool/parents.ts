/** Spreads parents over the threads. A parent stays on its thread while it waits, so it cannot be moved later. */
import { hasParents, ownTimeOf } from '../scheduler/known-parents.js';
import { definitionsOf, type Work } from '../scheduler/slice.js';
import { STALL_MS } from './pace.js';
import type { SentJobs } from './sent-jobs.js';

/** A thread begins each parent that it was sent as soon as the one before it waits, so it is sent only this many. */
const MOST_AHEAD = 16;
/** Parents are kept for busy threads no longer than this, and not for one whose task has already run this long. */
const LONGEST_HOLD_MS = 500;

/** What these functions need of a thread. */
interface Thread {
  readonly jobs: SentJobs;
  readonly slots: number;
  readonly takesWork: boolean;
  stillMs(now: number): number;
}

/** True for parents that are to be spread. A recursive or tied call, or a lone child, continues work that has begun. */
export function hasNewParents(work: Work): boolean {
  if (!hasParents(work) || (work.kind === 'task' && work.scope.pin?.thread !== undefined)) return false;
  const { parent, size } = work.workflow;
  return parent === undefined || (size > 1 && !definitionsOf(work).includes(parent.definition));
}

/** How long the work may be kept from a free thread. Waiting longer than a parent computes would gain nothing. */
export function longestHold(work: Work): number {
  const ownMs = hasNewParents(work) ? ownTimeOf(work) : 0;
  return ownMs < STALL_MS ? 0 : Math.min(ownMs, LONGEST_HOLD_MS);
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
