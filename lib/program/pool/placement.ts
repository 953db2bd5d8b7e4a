import type { SetUpFailures } from '../../features/loading/program/set-up-failures.js';
import { real } from '../../shared/util/timers.js';
import type { TaskNode } from '../graph/model.js';
import type { WorkSource } from '../scheduler/executor.js';
import { countOf, definitionsOf, type Slice, type Work } from '../scheduler/slice.js';
import { Growth } from './growth.js';
import { stealForFreeThread, takeBackLessUrgent, takeBackMisplaced, waitingPriority } from './misplaced.js';
import { BACKLOG_MS } from './pace.js';
import { hasNewParents, longestHold, parentsAhead, shareOfParents } from './parents.js';
import { recallUntied } from './recall.js';
import { Phase } from './sent-jobs.js';
import type { Thread } from './thread.js';
import type { ThreadSet } from './thread-set.js';

/** Tasks this short are sent ahead whatever waits elsewhere, since one at a time they would be many times slower. */
const TINY_MS = 0.1;
/** Less work than this is done sooner by one thread than it is shared with another, which has to be woken. */
const LEAST_BATCH_MS = 1;
/** How many pieces of work that are kept for busy threads a round looks past, for other work. */
const MOST_PASSED = 64;

/**
 * Decides which thread gets which work. The rule: a task that has not begun never waits while a thread that may run it
 * is idle, or takes work of lower priority.
 *
 * Work goes first to a thread that can start it now. What is left is sent ahead, as far as each thread's `Pace` says,
 * so that no thread waits for a message between two tiny tasks. `misplaced.ts` takes such jobs back when they would
 * break the rule, and `Growth` says when another thread is started.
 */
export class Placement {
  /** True if the last round left work in the queue that a later one may place, though no thread reports anything. */
  needsAnotherLook = false;
  private readonly growth: Growth;
  /** The time at which the present round began. */
  private now = 0;
  /** Since when each round has kept parents from a free thread, and whether the present round has. */
  private holdingSince = 0;
  private isHolding = false;
  /** True once the round has taken back urgent jobs, which must not go to a thread that is still starting. */
  private prefersReady = false;

  /** `recentMs` gives a task's recent runtime, or `Infinity` for one that has never ended. */
  constructor(
    private readonly source: WorkSource,
    private readonly threadSet: ThreadSet,
    private readonly failures: SetUpFailures,
    private readonly recentMs: (name: string) => number,
  ) {
    this.growth = new Growth(source, (work) => this.runtimeOf(work));
  }

  /** Runs whenever work has come or a thread has reported. The jobs are left in the threads' outboxes. */
  round(): void {
    const { source, failures } = this;
    const { primaries } = this.threadSet;
    const now = real.now();
    this.now = now;
    if (!this.isHolding) this.holdingSince = now;
    this.needsAnotherLook = this.isHolding = this.prefersReady = false;
    for (const thread of primaries) if (thread !== undefined) takeBackMisplaced(thread, source, now);
    for (let steals = primaries.length; ; ) {
      if (steals > 0 && this.steal()) steals--;
      const next = source.peek(false);
      if (next === undefined) break;
      this.fill(true, next.priority);
      if (!this.fill(false, next.priority)) break;
    }
    this.fill(true);
    this.sendAhead();
    if (failures.isRefusing && source.peek(false) === undefined) failures.clearRefusals();
  }

  /** Takes back the jobs that could end the thread while one of its tasks waits for other tasks. */
  protectWaiters(thread: Thread): void {
    recallUntied(thread, (job) => thread.hazards.isEndangeredBy(job));
  }

  /** Before a thread takes the queue's work, it takes more urgent work from another's backlog. True if it got any. */
  private steal(): boolean {
    const { primaries } = this.threadSet;
    const next = mostUrgent(this.source);
    if (!stealForFreeThread(primaries, next, this.now)) return false;
    if (next === undefined) return true;
    this.prefersReady = true;
    for (const thread of primaries) if (thread !== undefined) takeBackLessUrgent(thread, this.source);
    return true;
  }

  /** Gives work to the threads that can start it now. True if that has placed all the work of priority `least`. */
  private fill(slotless: boolean, least = -Infinity): boolean {
    const { source, failures } = this;
    const passed: Work[] = [];
    let work = source.peek(slotless);
    for (; work !== undefined && (work.priority >= least || passed.length > 0); work = source.peek(slotless)) {
      const refuse = failures.isRefusing ? failures.refusalOf(work) : undefined;
      const outcome = refuse === undefined ? this.place(work, slotless) : true;
      refuse?.(source.take(slotless) as TaskNode);
      if (outcome === 'held' && passed.length < MOST_PASSED) passed.push(source.take(slotless, countOf(work)) as Work);
      else if (outcome !== true) break;
    }
    const isDone = passed.length === 0 && (work === undefined || work.priority < least);
    while (passed.length > 0) source.putBack(passed.pop() as Work);
    return isDone;
  }

  /** Tops up only backlogs that are half empty, which keeps batches large. Scarce work is shared to level them. */
  private sendAhead(): void {
    const { source, now } = this;
    const { primaries } = this.threadSet;
    if (this.failures.isRefusing || source.peek(false) === undefined) return;
    const candidates = primaries.filter((thread) => needsTopUp(thread, now)) as Thread[];
    if (candidates.length === 0) return;
    // A thread would start a job of lower priority while a more urgent one waits in another thread.
    let least = primaries.reduce((most, thread) => Math.max(most, waitingPriority(thread)), -Infinity);
    for (let work = source.peek(false); work !== undefined && candidates.length > 0; work = source.peek(false)) {
      if (work.priority < least && this.runtimeOf(work) > TINY_MS) return;
      let shortest = candidates[0];
      let all = work.kind === 'slice' ? countOf(work) * work.table.steps.length : 1;
      for (const thread of candidates) {
        all += thread.jobs.unstarted;
        if (thread.jobs.unstarted < shortest.jobs.unstarted) shortest = thread;
      }
      if (!this.topUp(shortest, work, all / candidates.length)) candidates.splice(candidates.indexOf(shortest), 1);
      else if (primaries.length > 1) least = work.priority;
    }
  }

  /** Gives the thread some of the work, towards a backlog of `level` jobs. False if the thread can take none. */
  private topUp(thread: Thread, work: Work, level: number): boolean {
    const { jobs } = thread;
    const width = work.kind === 'slice' ? work.table.steps.length : 1;
    const ahead = this.jobsAhead(thread, work, BACKLOG_MS);
    if (jobs.unstarted >= ahead || !thread.takesWork || thread.bytesFree <= 0) return false;
    const rows = work.kind === 'slice' ? Math.ceil((Math.min(ahead, level) - jobs.unstarted) / width) : 0;
    const isFit =
      !thread.hazards.isEndangeredBy(work) && (jobs.suspended === 0 || jobs.suspended < this.parentShare(work));
    return isFit && this.give(thread, work, false, rows);
  }

  /** How many jobs of the work the thread may be sent ahead, to make a backlog of `ms` at most. */
  private jobsAhead(thread: Thread, work: Work, ms: number): number {
    const width = work.kind === 'slice' ? work.table.steps.length : 1;
    return Math.min(thread.pace.ahead, Math.floor((width * ms) / this.runtimeOf(work)), parentsAhead(thread, work));
  }

  private runtimeOf(work: Work): number {
    if (work.kind === 'task') return this.recentMs(work.name);
    return definitionsOf(work).reduce((sum, { name }) => sum + this.recentMs(name), 0);
  }

  /**
   * Sends the work, or starts a thread for the next call to consider. False if the work has to wait, and 'held' if it
   * waits for a busy thread although another is free for other work.
   */
  private place(work: Work, slotless: boolean): boolean | 'held' {
    const { threadSet } = this;
    if (work.kind === 'task' && work.definition.settings.fansOut) this.startAll();
    const best = this.bestThreadFor(work, slotless, this.parentShare(work));
    const isSafe = best !== undefined && !best.hazards.isEndangeredBy(work);
    if (isSafe && isFreeFor(best, work)) return this.give(best, work, slotless, this.rowsToStart(best, work));
    const mayStart = !this.failures.isPaused || threadSet.primaries.every((thread) => thread === undefined);
    const empty = mayStart ? threadSet.primaries.indexOf(undefined) : -1;
    const tied = this.tiedThread(work);
    if (tied !== undefined) return (best !== undefined || empty >= 0) && this.give(tied, work, slotless, 0);
    if (empty >= 0) {
      if ((best !== undefined && !isSafe) || this.growth.isWorthAThread(work, threadSet.primaries, this.now)) {
        this.tryToStart(() => threadSet.startPrimary(empty));
        return true;
      }
      this.needsAnotherLook = true;
    }
    if (isSafe) return this.give(best, work, slotless, this.rowsToStart(best, work));
    if (best !== undefined) return this.placeApart(best, work, slotless, mayStart);
    if (!hasNewParents(work) || this.bestThreadFor(work, slotless, Infinity) === undefined) return false;
    this.needsAnotherLook = this.isHolding = true;
    return 'held';
  }

  /** As `place`, for work that would endanger the tasks in `best`, and so goes to that thread's spare. */
  private placeApart(best: Thread, work: Work, slotless: boolean, mayStart: boolean): boolean {
    const { threadSet } = this;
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

  /** A thread in which this many tasks wait is not to begin the work. */
  private parentShare(work: Work): number {
    const mayHold = this.now - this.holdingSince < longestHold(work);
    return mayHold ? shareOfParents(this.threadSet.primaries, this.source.size, this.now) : Infinity;
  }

  private bestThreadFor(work: Work, slotless: boolean, parentShare: number): Thread | undefined {
    let best: Thread | undefined;
    for (const thread of this.threadSet.primaries) {
      if (thread === undefined || !thread.takesWork) continue;
      if (slotless ? isAboutToStartHigher(thread, work) : thread.jobs.load >= thread.slots) continue;
      if (thread.jobs.suspended >= parentShare) continue;
      if (best === undefined || isBetter(thread, best, work, this.prefersReady)) best = thread;
    }
    return best;
  }

  /** As many rows as the thread has free slots, but no more than its share of the slice. Tiny rows go as a batch. */
  private rowsToStart(thread: Thread, work: Work): number {
    if (work.kind === 'task') return 0;
    const share = Math.floor((work.to - work.from) / this.threadSet.primaries.length);
    const batch = Math.floor(this.jobsAhead(thread, work, LEAST_BATCH_MS) / work.table.steps.length);
    return Math.max(1, batch, Math.min(thread.slots - thread.jobs.load, share));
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

function mostUrgent(source: WorkSource): Work | undefined {
  const slotted = source.peek(false);
  const slotless = source.peek(true);
  return slotted === undefined || (slotless !== undefined && slotless.priority > slotted.priority) ? slotless : slotted;
}

function needsTopUp(thread: Thread | undefined, now: number): boolean {
  if (thread === undefined || thread.slots === 0 || thread.pace.ahead === 0) return false;
  return thread.jobs.unstarted <= thread.pace.ahead >> 1 && (thread.jobs.active === 0 || !thread.isStuck(now));
}

/** A thread starts its slotless jobs first, so it is given none that would pass a more urgent job. */
function isAboutToStartHigher({ jobs, slots, lowestPriority }: Thread, { priority }: Work): boolean {
  return lowestPriority > priority && jobs.count(Phase.Sent) > 0 && jobs.count(Phase.Running) < slots;
}

/** A thread whose tasks all wait is free, but not for more parents, nor while one of them loops over results. */
function isFreeFor({ jobs, calls }: Thread, work: Work): boolean {
  return jobs.active === 0 && (jobs.suspended === 0 || !(calls.hasLoops || hasNewParents(work)));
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

/** Prefers a thread that the work does not endanger, then fewer active jobs, no loop, being ready, and fewer jobs. */
function isBetter(a: Thread, b: Thread, work: Work, prefersReady: boolean): boolean {
  const readiness = Number(b.lifeCycle.state === 'ready') - Number(a.lifeCycle.state === 'ready');
  const difference =
    Number(a.hazards.isEndangeredBy(work)) - Number(b.hazards.isEndangeredBy(work)) ||
    (prefersReady ? readiness : 0) ||
    a.jobs.active - b.jobs.active ||
    Number(a.calls.hasLoops) - Number(b.calls.hasLoops) ||
    readiness ||
    a.jobs.size - b.jobs.size;
  return difference < 0;
}
