/** Sending jobs ahead is a guess. These take them back when it turns out wrong, so that a batch never shows. */
import type { TaskNode } from '../../graph/task-node.js';
import { real } from '../../util/timers.js';
import { LEAST_FUSED } from './fusion.js';
import { Phase, phaseOf } from './jobs.js';
import type { Thread } from './thread.js';

/** A thread that reports nothing for this long, with jobs waiting in it, is stuck in a long task. */
export const STALL_MS = 20;

const isReady = (task: TaskNode): boolean => phaseOf(task) === Phase.Sent;

/** `next` is the best task that waits in the main thread. */
export function takeBackMisplaced(thread: Thread, next: TaskNode | undefined): void {
  const { jobs, pace } = thread;
  if (jobs.unstarted === 0) return;
  if (thread.room <= 0 && jobs.count(Phase.Following) > 0) makeRoom(thread);
  if (next !== undefined && next.priority > thread.lowestPriority) {
    const { priority } = next;
    thread.recall((task) => task.priority < priority, Infinity, true);
    thread.lowestPriority = priority;
  }
  // Reading a large argument looks like a stall. Without more patience each time, that job would never start.
  const patience = STALL_MS * 2 ** thread.stalls;
  const stalled =
    thread.isReady && !thread.blocked && real.now() - thread.heardAt > patience && thread.connection.isQuiet;
  // With nothing running and no job to spare, it is only reading, and sending the job again would not help.
  if (stalled && (jobs.size > jobs.unstarted || jobs.load > thread.slots)) {
    const hadFreeSlot = jobs.count(Phase.Running) < thread.slots || jobs.count(Phase.Sent | Phase.Slotless) > 0;
    pace.reset();
    thread.heardAt = real.now();
    if (thread.recall(isReady) > 0 && hadFreeSlot) {
      thread.blocked = true;
      thread.stalls++;
      thread.connection.send(['ping']);
    }
  }
  // Tasks have turned slow: a long backlog, or a long fused run, would keep later workflows waiting.
  const fair = (pace.ahead + thread.slots) * (LEAST_FUSED + 1);
  if (next !== undefined && jobs.unstarted > fair) {
    let excess = jobs.unstarted - pace.ahead - LEAST_FUSED;
    thread.recall(() => excess-- > 0);
  }
}

/** Fused steps use up a thread's room, and the step before them may be waiting for a task that needs it. */
function makeRoom(thread: Thread): void {
  if (thread.jobs.count(Phase.Suspended) + thread.jobs.count(Phase.Suspended | Phase.Slotless) === 0) return;
  thread.recall((task) => phaseOf(task) === Phase.Following, Infinity, true);
}

/** A task with a time limit may cost its thread, and with it the parents that wait there: perhaps its own. */
export function endangersWaiters(task: TaskNode, thread: Thread): boolean {
  return task.timeLimit !== undefined && thread.jobs.size > thread.jobs.active + thread.jobs.count(Phase.Following);
}

/** With a thread idle and nothing in the queue, takes half of the longest backlog. True if it got any. */
export function stealFor(seats: readonly (Thread | undefined)[]): boolean {
  let thief: Thread | undefined;
  let victim: Thread | undefined;
  let most = 0;
  for (const thread of seats) {
    if (thread === undefined) continue;
    const { jobs } = thread;
    const isIdle = jobs.active === 0 && thread.slots > 0 && thread.isReady && !thread.blocked && thread.room > 0;
    if (isIdle && jobs.size < (thief?.jobs.size ?? Infinity)) thief = thread;
    const spare = thread.isReady ? Math.min(jobs.count(Phase.Sent), jobs.load >> 1) : jobs.count(Phase.Sent);
    if (spare > most) [victim, most] = [thread, spare];
  }
  if (thief === undefined || victim === undefined) return false;
  // A thread that is only starting up is worth waiting for, if the other would not be safe.
  const mayMove = (task: TaskNode): boolean => isReady(task) && (victim.isReady || !endangersWaiters(task, thief));
  return victim.recall(mayMove, most) > 0;
}
