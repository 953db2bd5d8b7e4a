import { strideOf } from '../../api/canvas/table.js';
import type { SetUpFailures } from '../../features/loading/program/set-up-failures.js';
import { sizeOf } from '../../shared/codec/parcel.js';
import type { TaskNode } from '../graph/model.js';
import type { WorkSource } from '../scheduler/executor.js';
import type { Slice, Work } from '../scheduler/slice.js';
import type { Thread } from './thread.js';
import type { ThreadSet } from './thread-set.js';

/** Decides which thread gets which work, and when another thread is worth starting. */
export class Placement {
  constructor(
    private readonly source: WorkSource,
    private readonly threadSet: ThreadSet,
    private readonly failures: SetUpFailures,
  ) {}

  /** Gives work to the threads that can start it now, starting a thread before doubling up on one. */
  fill(slotless: boolean): void {
    const { source, failures } = this;
    for (let work = source.peek(slotless); work !== undefined; work = source.peek(slotless)) {
      const refuse = failures.isRefusing ? failures.refusalOf(work) : undefined;
      if (refuse !== undefined) refuse(source.take(slotless) as TaskNode);
      else if (!this.place(work, slotless)) return;
    }
  }

  /** Tops up the backlogs that are half used, which keeps batches large. Short work is shared so as to level them. */
  sendAhead(): void {
    const { source } = this;
    if (this.failures.isRefusing || source.peek(false) === undefined) return;
    const hungry = this.threadSet.mains.filter(isHungry);
    for (let work = source.peek(false); work !== undefined && hungry.length > 0; work = source.peek(false)) {
      let shortest = hungry[0];
      let all = work.kind === 'slice' ? (work.to - work.from) * work.table.steps.length : 1;
      for (const thread of hungry) {
        all += thread.jobs.unstarted;
        if (thread.jobs.unstarted < shortest.jobs.unstarted) shortest = thread;
      }
      if (!this.topUp(shortest, work, all / hungry.length)) hungry.splice(hungry.indexOf(shortest), 1);
    }
  }

  /** Gives it some of the work, towards a backlog of `level` jobs. False if it can take none. */
  private topUp(thread: Thread, work: Work, level: number): boolean {
    const { jobs, pace } = thread;
    if (jobs.unstarted >= pace.ahead || !thread.takesWork || thread.bytesFree <= 0) return false;
    const wanted = Math.min(pace.ahead, level) - jobs.unstarted;
    const rows = work.kind === 'slice' ? Math.ceil(wanted / work.table.steps.length) : 0;
    return !thread.hazards.isEndangeredBy(work) && this.give(thread, work, false, rows);
  }

  /** False if the work has to wait. True too if only a thread was started, which is then weighed with the others. */
  private place(work: Work, slotless: boolean): boolean {
    const { threadSet } = this;
    if (work.kind === 'task' && work.definition.settings.fansOut) this.startAll();
    const best = this.freest(work, slotless);
    const isSafe = best !== undefined && !best.hazards.isEndangeredBy(work);
    if (isSafe && best.jobs.active === 0) return this.give(best, work, slotless, this.rowsToStart(best, work));
    const mayStart = !this.failures.isPaused || threadSet.mains.every((thread) => thread === undefined);
    const empty = mayStart ? threadSet.mains.indexOf(undefined) : -1;
    const tied = this.tiedThread(work);
    if (tied !== undefined) return (best !== undefined || empty >= 0) && this.give(tied, work, slotless, 0);
    if (empty >= 0) {
      this.tryToStart(() => threadSet.startMain(empty));
      return true;
    }
    if (best === undefined) return false;
    if (isSafe) return this.give(best, work, slotless, this.rowsToStart(best, work));
    const spare = threadSet.spareOf(best);
    if (spare === undefined && mayStart) {
      this.tryToStart(() => threadSet.startSpare(best));
      return true;
    }
    if (spare !== undefined && mayStart && spare.hazards.hasParentFor(best.hazards)) {
      // It is left to that parent, and the work gets a new spare. Later runs of the parent's task do not come here.
      spare.retire();
      return true;
    }
    if (spare !== undefined && !spare.takesWork && spare.jobs.active > 0) return false;
    const given = this.give(spare?.takesWork ? spare : best, work, slotless, 1);
    threadSet.shareSlots(best.position);
    return given;
  }

  private startAll(): void {
    for (const [position, thread] of this.threadSet.mains.entries())
      if (thread === undefined && !this.failures.isPaused) this.tryToStart(() => this.threadSet.startMain(position));
  }

  private tryToStart(start: () => void): void {
    try {
      start();
    } catch (error) {
      this.failures.add(undefined, () => error, this.threadSet.all);
    }
  }

  private freest(work: Work, slotless: boolean): Thread | undefined {
    let best: Thread | undefined;
    for (const thread of this.threadSet.mains) {
      if (thread === undefined || !thread.takesWork || (!slotless && thread.jobs.load >= thread.slots)) continue;
      if (best === undefined || isFreer(thread, best, work)) best = thread;
    }
    return best;
  }

  /** As many as it has free slots, and no more than its share of the slice. */
  private rowsToStart({ slots, jobs }: Thread, work: Work): number {
    if (work.kind === 'task') return 0;
    return Math.max(1, Math.min(slots - jobs.load, Math.floor((work.to - work.from) / this.threadSet.mains.length)));
  }

  /** Sends the first of the work to a thread, or to the one that it is tied to. False if there is no room. */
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

  /** 0 if the first row has to go as nodes. */
  private rowsThatFit(thread: Thread, slice: Slice, wanted: number): number {
    const { steps } = slice.table;
    if (thread.hazards.isHeavy(slice) || steps.some(({ task }) => this.failures.isInDoubt(task, thread))) return 0;
    const most = Math.min(wanted, slice.to - slice.from, Math.floor(thread.room / steps.length));
    return thread.jobs.rowsThatFit(rowsByWeight(thread, slice, strideOf(steps), most), steps.length);
  }

  private tiedThread(work: Work): Thread | undefined {
    const thread = work.kind === 'task' ? (work.scope.pin?.thread as Thread | undefined) : undefined;
    if (thread === undefined || !this.threadSet.all.includes(thread)) return undefined;
    return thread.lifeCycle.isServing || thread.lifeCycle.state === 'retiring' ? thread : undefined;
  }
}

/** How many rows, up to `most`, the thread has bytes free for. They end before one that is heavy. */
function rowsByWeight(
  { bytesFree, hazards, outbox }: Thread,
  { table, from }: Slice,
  stride: number,
  most: number,
): number {
  const { args } = table;
  let rows = 0;
  for (let at = from * stride, free = bytesFree; rows < most && (rows === 0 || free > 0); rows++) {
    for (const end = at + stride; at < end; at++) {
      if (typeof args[at] === 'number') continue;
      if (sizeOf(args[at]) >= hazards.heavyBytes) return rows;
      free -= outbox.kept.weigh(args[at]);
    }
  }
  return rows;
}

function isHungry(thread: Thread | undefined): thread is Thread {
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
  if (pin.whenOver) pin.whenOver(untie);
  else task.workflow.onFinish(untie);
}

/** A safe thread first, then fewer active jobs. Then one that is up, and then one with fewer waiting parents. */
function isFreer(a: Thread, b: Thread, work: Work): boolean {
  const difference =
    Number(a.hazards.isEndangeredBy(work)) - Number(b.hazards.isEndangeredBy(work)) ||
    a.jobs.active - b.jobs.active ||
    Number(b.lifeCycle.state === 'ready') - Number(a.lifeCycle.state === 'ready') ||
    a.jobs.size - b.jobs.size;
  return difference < 0;
}
