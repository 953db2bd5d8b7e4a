/** Sending ahead is a guess. These find the jobs for which it has turned out wrong, and put them back in the queue. */
import type { TaskDefinition } from '../../api/canvas/plan.js';
import type { Workflow } from '../graph/model.js';
import type { WorkSource } from '../scheduler/executor.js';
import type { Work } from '../scheduler/slice.js';
import { LEAST_FUSED } from './fusion.js';
import { recallAll, recallSome } from './recall.js';
import { Phase, type SentJob } from './sent-jobs.js';
import type { Thread } from './thread.js';

/** A backlog this short is stolen whatever the pace: it is cheap to move, and may be unlike the measured jobs. */
const SHORT_BACKLOG = 16;

/** Takes back what would keep more urgent work, or another workflow, waiting, and what waits behind a long task. */
export function takeBackMisplaced(thread: Thread, source: WorkSource, now: number): void {
  const { jobs, pace } = thread;
  if (jobs.unstarted === 0) return;
  const next = source.peek(false);
  takeBackLessUrgent(thread, source);
  const isStuck = thread.isStuck(now);
  const isSlow = isStuck || pace.isSlowFor(LEAST_FUSED);
  if (isStuck && pace.reset(now)) takeBackFromStuck(thread);
  if (jobs.count(Phase.Following) > 0) {
    // Fused steps use up a thread's room, and the step before them may be waiting for a task that needs it.
    if (thread.room <= 0 && jobs.suspended > 0) recallAll(thread, (_, isReady) => !isReady);
    else if (isSlow && next !== undefined)
      recallAll(thread, (job, isReady) => !isReady && source.hasRival(familyOf(job), job.priority));
  }
  // Tasks have turned slow: a long backlog, or a long fused run, would keep other threads or later workflows waiting.
  const fairBacklog = (pace.ahead + thread.slots) * (LEAST_FUSED + 1);
  if ((next === undefined ? jobs.count(Phase.Sent) : jobs.unstarted) > fairBacklog) {
    let excess = jobs.unstarted - pace.ahead - LEAST_FUSED;
    // The matcher counts nodes, fused steps included. It is asked once for a run of rows, so `most` limits those.
    recallSome(thread, () => excess-- > 0, excess);
  }
}

/** Takes back the jobs that the thread would start before the queue's work, although they have a lower priority. */
export function takeBackLessUrgent(thread: Thread, source: WorkSource): void {
  const { jobs } = thread;
  if (jobs.unstarted === 0) return;
  const slotted = source.peek(false)?.priority ?? -Infinity;
  if (slotted > thread.lowestPriority) {
    recallAll(thread, (job) => job.priority < slotted);
    thread.lowestPriority = slotted;
  }
  if (jobs.count(Phase.Sent | Phase.Slotless) === 0) return;
  // A slotless task goes before a thread's other jobs anyway, so only slotless jobs are in its way.
  const slotless = source.peek(true)?.priority ?? -Infinity;
  if (slotless > thread.lowestPriority)
    recallAll(thread, (job) => job.kind === 'task' && source.isSlotless(job) && job.priority < slotless);
}

function familyOf(job: SentJob): Workflow {
  return (job.kind === 'task' ? job : job.group).workflow.family;
}

function takeBackFromStuck(thread: Thread): void {
  const { jobs, pace } = thread;
  const hadFreeSlot = jobs.count(Phase.Running) < thread.slots || jobs.count(Phase.Sent | Phase.Slotless) > 0;
  if (recallSome(thread, (_, isReady) => isReady) === 0 || !hadFreeSlot) return;
  thread.lifeCycle.on('stalled');
  pace.stalled();
  thread.ping();
}

/** The thread holds jobs of at least this priority that another could run. */
export function waitingPriority(thread: Thread | undefined): number {
  if (thread === undefined || thread.pins.size > 0 || spareJobs(thread) === 0) return -Infinity;
  let priority = thread.lowestPriority;
  if (canStartJobs(thread)) return priority;
  thread.jobs.forEachUnstarted((job) => {
    priority = Math.max(priority, job.priority);
    return true;
  });
  return priority;
}

/** Half of the thread's backlog, or all of it while the thread cannot start jobs. */
function spareJobs(thread: Thread): number {
  const { jobs } = thread;
  const sent = jobs.count(Phase.Sent);
  return canStartJobs(thread) ? Math.min(sent, jobs.load >> 1) : sent + jobs.count(Phase.Sent | Phase.Slotless);
}

function canStartJobs({ lifeCycle: { state } }: Thread): boolean {
  return state === 'ready' || state === 'stalled';
}

/**
 * Takes back jobs for a thread that could start them, from the backlog with the highest priority, or else the longest.
 * If work waits in the queue, as `next`, only more urgent jobs are taken. True if it got any.
 */
export function stealForFreeThread(
  threads: readonly (Thread | undefined)[],
  next: Work | undefined,
  now: number,
): boolean {
  const least = next?.priority ?? -Infinity;
  let thief: Thread | undefined;
  let victim: Thread | undefined;
  let most = 0;
  for (const thread of threads) {
    if (thread === undefined) continue;
    const { jobs } = thread;
    const priority = waitingPriority(thread);
    const isFree =
      jobs.load < thread.slots && (jobs.active === 0 || next !== undefined) && thread.lifeCycle.state === 'ready';
    if (isFree && thread.takesWork && jobs.size < (thief?.jobs.size ?? Infinity)) thief = thread;
    const spare = next === undefined || priority > least ? spareJobs(thread) : 0;
    if (spare === 0 || (spare > SHORT_BACKLOG && thread.pace.willFinishSoon(jobs.load, now))) continue;
    if (victim === undefined || (priority - waitingPriority(victim) || spare - most) > 0)
      [victim, most] = [thread, spare];
  }
  if (thief === undefined || victim === undefined || thief === victim) return false;
  const { hazards } = thief;
  // A job would pass from thread to thread, and hold up each with the same slow import.
  const { importing } = victim.outbox.definitions;
  const stays = importing !== undefined && !thief.outbox.definitions.hasModuleOf(importing) ? importing : undefined;
  const isWanted = (job: SentJob, isReady: boolean): boolean =>
    isReady && job.priority > least && !hazards.isEndangeredBy(job) && !runs(job, stays);
  return recallSome(victim, isWanted, most) > 0;
}

function runs(job: SentJob, definition: TaskDefinition | undefined): boolean {
  return job.kind === 'task' ? job.definition === definition : job.steps.some(({ task }) => task === definition);
}
