/** Sending jobs ahead is a guess. These take them back when it turns out wrong, so that a batch never shows. */
import type { Work } from '../scheduler/slice.js';
import { LEAST_FUSED } from './fusion.js';
import { recallAll, recallSome, recallUntied } from './recall.js';
import { Phase } from './sent-jobs.js';
import type { Thread } from './thread.js';

/** So few jobs are cheap to move, and may be nothing like the ones that were measured. */
const FEW = 16;

/** `next` is the best work that waits in the main thread. */
export function takeBackMisplaced(thread: Thread, next: Work | undefined): void {
  const { jobs, pace } = thread;
  if (jobs.unstarted === 0) return;
  // Fused steps use up a thread's room, and the step before them may be waiting for a task that needs it.
  if (thread.room <= 0 && jobs.count(Phase.Following) > 0 && jobs.suspended > 0)
    recallAll(thread, (_, isReady) => !isReady);
  if (next !== undefined && next.priority > thread.lowestPriority) {
    const { priority } = next;
    recallAll(thread, (job) => job.priority < priority);
    thread.lowestPriority = priority;
  }
  const isStuck = thread.lifeCycle.state === 'ready' && pace.isSilent && thread.connection.isQuiet;
  // With nothing running and no job to spare, it is only reading, and sending the job again would not help.
  if (isStuck && (jobs.size > jobs.unstarted || jobs.load > thread.slots)) takeBackFromStuck(thread);
  // Tasks have turned slow: a long backlog, or a long fused run, would keep later workflows waiting.
  const fair = (pace.ahead + thread.slots) * (LEAST_FUSED + 1);
  if (next !== undefined && jobs.unstarted > fair) {
    let excess = jobs.unstarted - pace.ahead - LEAST_FUSED;
    // The matcher bounds the nodes, fused steps included. The number bounds the rows, which it meets by the run.
    recallSome(thread, () => excess-- > 0, excess);
  }
}

/** For a thread in which a task has begun to wait: what was sent ahead would now start beside it. */
export function takeBackHazards(thread: Thread): void {
  recallUntied(thread, (job) => thread.hazards.isEndangeredBy(job));
}

function takeBackFromStuck(thread: Thread): void {
  const { jobs, pace } = thread;
  const hadFreeSlot = jobs.count(Phase.Running) < thread.slots || jobs.count(Phase.Sent | Phase.Slotless) > 0;
  pace.reset();
  if (recallSome(thread, (_, isReady) => isReady) === 0 || !hadFreeSlot) return;
  thread.lifeCycle.on('stalled');
  pace.stalled();
  thread.ping();
}

/** With a thread idle and nothing in the queue, takes half of the longest backlog. True if it got any. */
export function stealFor(threads: readonly (Thread | undefined)[]): boolean {
  let thief: Thread | undefined;
  let victim: Thread | undefined;
  let most = 0;
  for (const thread of threads) {
    if (thread === undefined) continue;
    const { jobs } = thread;
    const { state } = thread.lifeCycle;
    const isIdle = jobs.active === 0 && thread.slots > 0 && state === 'ready' && thread.takesWork;
    if (isIdle && jobs.size < (thief?.jobs.size ?? Infinity)) thief = thread;
    const isUp = state === 'ready' || state === 'stalled';
    const spare = isUp ? Math.min(jobs.count(Phase.Sent), jobs.load >> 1) : jobs.count(Phase.Sent);
    if (spare > most && !(spare > FEW && thread.pace.isSoonThrough(jobs.load))) [victim, most] = [thread, spare];
  }
  if (thief === undefined || victim === undefined) return false;
  const { hazards } = thief;
  return recallSome(victim, (job, isReady) => isReady && !hazards.isEndangeredBy(job), most) > 0;
}
