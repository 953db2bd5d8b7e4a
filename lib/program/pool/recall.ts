/** Taking jobs back from a thread, into the queue that they came from. */

import { Status } from '../../shared/util/status.js';
import type { Table } from '../graph/model.js';
import { Slice } from '../scheduler/slice.js';
import { Phase, phaseOf, type SentJob } from './sent-jobs.js';
import type { Thread } from './thread.js';

/** `isReady` is false for a step fused behind another. For a table, one call decides a whole run of adjacent rows. */
type Matcher = (job: SentJob, isReady: boolean) => boolean;

/** Takes back up to `most` ready jobs, newest first, and returns how many. Jobs tied to the thread stay. */
export function recallSome(thread: Thread, matches: Matcher, most = Infinity): number {
  return recall(thread, matches, most, false);
}

/** Takes back every unstarted job that matches, unless the thread has the only copy of its arguments. */
export function recallAll(thread: Thread, matches: Matcher = () => true): void {
  recallEvery(thread, matches, true);
}

/** Like `recallAll`, but leaves the jobs that `affinity` has tied to the thread. */
export function recallUntied(thread: Thread, matches: Matcher): void {
  recallEvery(thread, matches, false);
}

function recallEvery(thread: Thread, matches: Matcher, evenTied: boolean): void {
  recall(thread, matches, Infinity, evenTied);
  // A chain row that is still here has begun, so its later steps need nodes before they can be taken back.
  let isAnyLeft = false;
  thread.jobs.forEachUnstarted((job, cell) => {
    if (job.kind === 'table' && job.isChain && matches(job, job.statusAt(cell) === Status.Queued)) {
      job.taskAt(cell);
      isAnyLeft = true;
    }
    return true;
  });
  if (isAnyLeft) recall(thread, matches, Infinity, evenTied);
}

function recall(thread: Thread, matches: Matcher, most: number, evenTied: boolean): number {
  const { source } = thread.settings;
  let count = 0;
  /** Rows next to one another go back as one slice. */
  let rows: { readonly table: Table; readonly from: number; readonly to: number } | undefined;
  const putBackRows = (): void => {
    if (rows !== undefined) source.putBack(new Slice(rows.table, rows.from, rows.to));
    rows = undefined;
  };
  const visit = (job: SentJob, cell: number, ticket: number): boolean => {
    if (job.kind === 'task') {
      if (job.workflow.dispatcher.threadGone) return true;
      const isReady = phaseOf(job) === Phase.Sent;
      const stays = job.hasLostArgs || (job.scope.pin !== undefined && !evenTied) || !matches(job, isReady);
      if (stays || !thread.takeBack(job) || !isReady) return true;
      putBackRows();
      source.putBack(job);
      return ++count < most;
    }
    const row = cell / job.steps.length;
    const taken =
      Number.isInteger(row) && matches(job, true) ? thread.jobs.takeBackRows(job, row, ticket, most - count) : 0;
    if (taken === 0) return true;
    if (rows?.table !== job || rows.from !== row + 1) putBackRows();
    rows = { table: job, from: row + 1 - taken, to: rows?.to ?? row + 1 };
    count += taken;
    return count < most;
  };
  thread.jobs.forEachUnstarted(visit);
  putBackRows();
  return count;
}
