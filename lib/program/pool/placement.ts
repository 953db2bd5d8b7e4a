import type { SetUpFailures } from '../../features/loading/program/set-up-failures.js';
import type { TaskNode } from '../graph/model.js';
import type { WorkSource } from '../scheduler/executor.js';
import type { Slice, Work } from '../scheduler/slice.js';
import { LEAST_FUSED } from './fusion.js';
import { recallAll, recallSome, recallUntied } from './recall.js';
import { Phase } from './sent-jobs.js';
import type { Thread } from './thread.js';
import type { ThreadSet } from './thread-set.js';

/** A backlog this short is stolen whatever the pace: it is cheap to move, and may be unlike the measured jobs. */
const SHORT_BACKLOG = 16;

/**
 * The one policy for which thread gets which work, and for when another thread is started.
 *
 * Work goes first to a thread that can start it now. What is left is sent ahead, as far as each thread's `Pace` says,
 * so that no thread waits for a message between two tiny tasks. Sending ahead is a guess, so each round begins by
 * taking back the jobs for which that guess has turned out wrong. `recall.ts` only carries out those decisions.
 */
export class Placement {
  constructor(
    private readonly source: WorkSource,
    private readonly threadSet: ThreadSet,
    private readonly failures: SetUpFailures,
  ) {}

  /** Runs whenever work has come or a thread has reported. The jobs are left in the threads' outboxes. */
  round(): void {
    const { source, failures } = this;
    const { primaries } = this.threadSet;
    for (const thread of primaries) if (thread !== undefined) takeBackMisplaced(thread, source.peek(false));
    this.fill(true);
    this.fill(false);
    if (source.peek(false) === undefined && stealForIdleThread(primaries)) this.fill(false);
    this.sendAhead();
    if (failures.isRefusing && source.peek(false) === undefined) failures.clearRefusals();
  }

  /** Takes back the jobs that could end the thread while one of its tasks waits for other tasks. */
  protectWaiters(thread: Thread): void {
    recallUntied(thread, (job) => thread.hazards.isEndangeredBy(job));
  }

  /** Gives work to the threads that can start it now, starting a thread before doubling up on one. */
  private fill(slotless: boolean): void {
    const { source, failures } = this;
    for (let work = source.peek(slotless); work !== undefined; work = source.peek(slotless)) {
      const refuse = failures.isRefusing ? failures.refusalOf(work) : undefined;
      if (refuse !== undefined) refuse(source.take(slotless) as TaskNode);
      else if (!this.place(work, slotless)) return;
    }
  }

  /** Tops up only backlogs that are half empty, which keeps batches large. Scarce work is shared to level them. */
  private sendAhead(): void {
    const { source } = this;
    if (this.failures.isRefusing || source.peek(false) === undefined) return;
    const candidates = this.threadSet.primaries.filter(needsTopUp);
    for (let work = source.peek(false); work !== undefined && candidates.length > 0; work = source.peek(false)) {
      let shortest = candidates[0];
      let all = work.kind === 'slice' ? (work.to - work.from) * work.table.steps.length : 1;
      for (const thread of candidates) {
        all += thread.jobs.unstarted;
        if (thread.jobs.unstarted < shortest.jobs.unstarted) shortest = thread;
      }
      if (!this.topUp(shortest, work, all / candidates.length)) candidates.splice(candidates.indexOf(shortest), 1);
    }
  }

  /** Gives the thread some of the work, towards a backlog of `level` jobs. False if the thread can take none. */
  private topUp(thread: Thread, work: Work, level: number): boolean {
    const { jobs, pace } = thread;
    if (jobs.unstarted >= pace.ahead || !thread.takesWork || thread.bytesFree <= 0) return false;
    const wanted = Math.min(pace.ahead, level) - jobs.unstarted;
    const rows = work.kind === 'slice' ? Math.ceil(wanted / work.table.steps.length) : 0;
    return !thread.hazards.isEndangeredBy(work) && this.give(thread, work, false, rows);
  }

  /** Sends the work, or starts a thread for the next call to consider. False if the work has to wait. */
  private place(work: Work, slotless: boolean): boolean {
    const { threadSet } = this;
    if (work.kind === 'task' && work.definition.settings.fansOut) this.startAll();
    const best = this.bestThreadFor(work, slotless);
    const isSafe = best !== undefined && !best.hazards.isEndangeredBy(work);
    if (isSafe && best.jobs.active === 0) return this.give(best, work, slotless, this.rowsToStart(best, work));
    const mayStart = !this.failures.isPaused || threadSet.primaries.every((thread) => thread === undefined);
    const empty = mayStart ? threadSet.primaries.indexOf(undefined) : -1;
    const tied = this.tiedThread(work);
    if (tied !== undefined) return (best !== undefined || empty >= 0) && this.give(tied, work, slotless, 0);
    if (empty >= 0) {
      this.tryToStart(() => threadSet.startPrimary(empty));
      return true;
    }
    if (best === undefined) return false;
    if (isSafe) return this.give(best, work, slotless, this.rowsToStart(best, work));
    const spare = threadSet.spareOf(best);
    if (spare === undefined && mayStart) {
      this.tryToStart(() => threadSet.startSpare(best));
      return true;
    }
    if (spare !== undefined && mayStart && spare.hazards.hasMisplacedParent(best.hazards)) {
      // Leave the spare to its waiting task, and start a new one. Later runs of that task go to the primary.
      spare.retire();
      return true;
    }
    if (spare !== undefined && !spare.takesWork && spare.jobs.active > 0) return false;
    const given = this.give(spare?.takesWork ? spare : best, work, slotless, 1);
    threadSet.shareSlots(best.position);
    return given;
  }

  private startAll(): void {
    for (const [position, thread] of this.threadSet.primaries.entries())
      if (thread === undefined && !this.failures.isPaused) this.tryToStart(() => this.threadSet.startPrimary(position));
  }

  private tryToStart(start: () => void): void {
    try {
      start();
    } catch (error) {
      this.failures.add(undefined, () => error, this.threadSet.all);
    }
  }

  private bestThreadFor(work: Work, slotless: boolean): Thread | undefined {
    let best: Thread | undefined;
    for (const thread of this.threadSet.primaries) {
      if (thread === undefined || !thread.takesWork || (!slotless && thread.jobs.load >= thread.slots)) continue;
      if (best === undefined || isBetter(thread, best, work)) best = thread;
    }
    return best;
  }

  /** As many rows as the thread has free slots, but no more than its share of the slice. */
  private rowsToStart({ slots, jobs }: Thread, work: Work): number {
    if (work.kind === 'task') return 0;
    const share = Math.floor((work.to - work.from) / this.threadSet.primaries.length);
    return Math.max(1, Math.min(slots - jobs.load, share));
  }

  /** Sends the next task or rows to `free`, or to the thread that the task is tied to. False if that has no room. */
  private give(free: Thread, work: Work, slotless: boolean, rows: number): boolean {
    const thread = this.tiedThread(work) ?? free;
    if (thread.jobs.room <= 0) return false;
    const taken = this.source.take(slotless, work.kind === 'slice' ? this.rowsThatFit(thread, work, rows) : 0) as Work;
    if (taken.kind === 'slice') thread.sendRows(taken);
    else {
      tie(taken, thread);
      thread.sendTask(taken);
    }
    return true;
  }

  /** 0 if the first row has to be sent as task nodes, and not as part of a slice. */
  private rowsThatFit(thread: Thread, slice: Slice, wanted: number): number {
    const isInDoubt = slice.table.steps.some(({ task }) => this.failures.isInDoubt(task, thread));
    return isInDoubt || thread.hazards.isHeavy(slice) ? 0 : thread.rowsThatFit(slice, wanted);
  }

  private tiedThread(work: Work): Thread | undefined {
    const thread = work.kind === 'task' ? (work.scope.pin?.thread as Thread | undefined) : undefined;
    if (thread === undefined || !this.threadSet.all.includes(thread)) return undefined;
    return thread.lifeCycle.mayRunTasks ? thread : undefined;
  }
}

function needsTopUp(thread: Thread | undefined): thread is Thread {
  return thread !== undefined && thread.slots > 0 && thread.jobs.unstarted <= thread.pace.ahead >> 1;
}

function tie(task: TaskNode, thread: Thread): void {
  const { pin } = task.scope;
  if (pin === undefined || pin.thread === thread) return;
  pin.thread = thread;
  thread.pins.add(pin);
  const untie = (): void => {
    thread.pins.delete(pin);
    thread.supervisor.changed(thread);
  };
  if (pin.onCanvasEnd) pin.onCanvasEnd(untie);
  else task.workflow.onFinish(untie);
}

/** Prefers a thread that the work does not endanger, then fewer active jobs, then a ready one, then fewer jobs. */
function isBetter(a: Thread, b: Thread, work: Work): boolean {
  const difference =
    Number(a.hazards.isEndangeredBy(work)) - Number(b.hazards.isEndangeredBy(work)) ||
    a.jobs.active - b.jobs.active ||
    Number(b.lifeCycle.state === 'ready') - Number(a.lifeCycle.state === 'ready') ||
    a.jobs.size - b.jobs.size;
  return difference < 0;
}

/** Takes back jobs that should not have been sent ahead. `next` is the first work that waits in the main thread. */
function takeBackMisplaced(thread: Thread, next: Work | undefined): void {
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
  // A thread with no job running and none to spare is only reading arguments, and resending would not help.
  if (isStuck && (jobs.size > jobs.unstarted || jobs.load > thread.slots)) takeBackFromStuck(thread);
  // Tasks have turned slow: a long backlog, or a long fused run, would keep later workflows waiting.
  const fairBacklog = (pace.ahead + thread.slots) * (LEAST_FUSED + 1);
  if (next !== undefined && jobs.unstarted > fairBacklog) {
    let excess = jobs.unstarted - pace.ahead - LEAST_FUSED;
    // The matcher counts nodes, fused steps included. It is asked once for a run of rows, so `most` limits those.
    recallSome(thread, () => excess-- > 0, excess);
  }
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
function stealForIdleThread(threads: readonly (Thread | undefined)[]): boolean {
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
    if (spare > most && !(spare > SHORT_BACKLOG && thread.pace.willFinishSoon(jobs.load)))
      [victim, most] = [thread, spare];
  }
  if (thief === undefined || victim === undefined) return false;
  const { hazards } = thief;
  return recallSome(victim, (job, isReady) => isReady && !hazards.isEndangeredBy(job), most) > 0;
}
