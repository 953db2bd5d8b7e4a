import type { TaskDefinition } from '../../canvas/definition.js';
import { toError } from '../../codec/pack.js';
import type { TaskNode } from '../../graph/task-node.js';
import { whenOver } from '../../graph/tree.js';
import type { ResourceLimits } from '../../options/config.js';
import { real, soon } from '../../util/timers.js';
import type { Executor, WorkSource } from '../executor.js';
import type { Gateway } from './call-server.js';
import { Phase, phaseOf } from './jobs.js';
import { bury, causeOfDeath, lostError } from './losses.js';
import { endangersWaiters, STALL_MS, stealFor, takeBackMisplaced } from './rebalance.js';
import { Thread, type ThreadOwner } from './thread.js';

/** Sending ahead stops at this weight of arguments for a thread, since each job sent is a copy. */
const MOST_BYTES_AHEAD = 2 ** 20;

export interface ThreadPoolOptions {
  readonly threads: number;
  readonly concurrency: number;
  readonly resourceLimits: ResourceLimits | undefined;
  readonly maxTasksPerThread: number | undefined;
  readonly graceMs: number;
  readonly gateway: Gateway;
  onThread(event: 'worker-online' | 'worker-offline', threadId: number): void;
}

/** Decides which thread gets which task, and starts and replaces threads. */
export class ThreadPool implements Executor, ThreadOwner {
  readonly gateway: Gateway;
  readonly graceMs: number;
  readonly resourceLimits: ResourceLimits | undefined;
  /** One place for each thread. It is empty until a task needs it. */
  private readonly seats: (Thread | undefined)[];
  /** Those too that are retired and still finishing. */
  private threads: Thread[] = [];
  /** Tasks that kill a thread before they can start, or under `undefined`, all. Kept until the queue has emptied. */
  private readonly unrunnable = new Map<TaskDefinition | undefined, (task: TaskNode) => Error>();
  /** A retired thread may still be using slots of its seat. */
  private slotsHeld = false;
  private scheduled = false;
  private watchdog: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(
    readonly source: WorkSource,
    private readonly options: ThreadPoolOptions,
  ) {
    this.gateway = options.gateway;
    this.graceMs = options.graceMs;
    this.resourceLimits = options.resourceLimits;
    this.seats = new Array(Math.min(options.threads, options.concurrency)).fill(undefined);
  }

  offer(): void {
    this.wake();
  }

  /** All that is submitted in one turn goes in one batch, and a lone task waits for no timer. */
  wake(): void {
    if (this.scheduled) return;
    this.scheduled = true;
    soon(this.onWake);
  }

  private readonly onWake = (): void => {
    if (this.scheduled) this.pump();
  };

  private pump(): void {
    this.scheduled = false;
    if (this.closed) return;
    const { source, seats } = this;
    for (const thread of seats) {
      if (thread === undefined) continue;
      if (this.slotsHeld) thread.setSlots(this.slotsOf(thread.seat));
      takeBackMisplaced(thread, source.peek(false));
    }
    this.slotsHeld &&= this.threads.some((thread) => seats[thread.seat] !== thread);
    this.fill(true);
    this.fill(false);
    if (source.peek(false) === undefined && stealFor(seats)) this.fill(false);
    for (const thread of seats) if (thread !== undefined) this.sendAhead(thread);
    let waiting = false;
    for (const thread of this.threads) {
      thread.batch.flush();
      waiting ||= thread.jobs.unstarted > 0;
    }
    if (waiting) this.watchdog ??= real.setTimeout(this.onWatchdog, STALL_MS).unref();
    if (this.unrunnable.size > 0 && source.peek(false) === undefined) this.unrunnable.clear();
  }

  private readonly onWatchdog = (): void => {
    this.watchdog = undefined;
    for (const thread of this.threads) thread.catchUp();
    this.pump();
  };

  /** Gives tasks to the threads that can start them now, starting a thread before doubling up on one. */
  private fill(slotless: boolean): void {
    const { source, seats } = this;
    for (let task = source.peek(slotless); task !== undefined; task = source.peek(slotless)) {
      const refusal =
        this.unrunnable.size > 0 && (this.unrunnable.get(undefined) ?? this.unrunnable.get(task.definition));
      if (refusal) {
        source.take(slotless)?.fail(refusal(task));
        continue;
      }
      let best: Thread | undefined;
      for (const thread of seats) {
        if (thread === undefined || thread.blocked || thread.room <= 0) continue;
        if ((slotless || thread.jobs.load < thread.slots) && (best === undefined || isFreer(thread, best, task)))
          best = thread;
      }
      const isIdeal = best?.jobs.active === 0 && !endangersWaiters(task, best);
      const emptySeat = isIdeal ? -1 : seats.indexOf(undefined);
      if (emptySeat >= 0) {
        best = this.pinned(task);
        // The new thread may have no slot yet, so it is weighed with the others.
        if (best === undefined) this.spawn(emptySeat);
      } else if (best === undefined) return;
      if (best !== undefined && !this.give(best, slotless)) return;
    }
  }

  /** Tops up a thread's backlog once it is half used, which keeps batches large. */
  private sendAhead(thread: Thread): void {
    const { jobs, pace, batch } = thread;
    if (thread.blocked || thread.slots === 0 || this.unrunnable.size > 0 || jobs.unstarted > pace.ahead >> 1) return;
    while (jobs.unstarted < pace.ahead && thread.room > 0 && batch.bytes < MOST_BYTES_AHEAD) {
      if (!this.give(thread, false)) return;
    }
  }

  /** Sends the next task to a thread, or to the one that it is tied to. False if there is none, or no room. */
  private give(free: Thread, slotless: boolean): boolean {
    const task = this.source.take(slotless);
    if (task === undefined) return false;
    const { pin } = task.scope;
    const thread = this.pinned(task) ?? free;
    if (pin !== undefined && thread.jobs.room <= 0) {
      this.source.putBack(task);
      return false;
    }
    if (pin !== undefined && pin.place !== thread) {
      pin.place = thread;
      thread.pins.add(pin);
      whenOver(pin.canvas ?? task.workflow.root, () => thread.pins.delete(pin) && this.endIfDone(thread));
    }
    thread.send(task);
    return true;
  }

  private pinned(task: TaskNode): Thread | undefined {
    const thread = task.scope.pin?.place as Thread | undefined;
    return thread?.owner === this && !thread.condemned ? thread : undefined;
  }

  private spawn(seat: number): void {
    try {
      const thread = new Thread(this, seat, this.slotsOf(seat), this.options.maxTasksPerThread ?? Infinity);
      this.seats[seat] = thread;
      this.threads.push(thread);
    } catch (error) {
      this.unrunnable.set(undefined, () => toError(error));
    }
  }

  /** The seat's share of `concurrency`, less what its spent threads still run. A condemned one may never finish. */
  private slotsOf(seat: number): number {
    const { seats } = this;
    let slots = Math.floor((this.options.concurrency + seats.length - 1 - seat) / seats.length);
    for (const thread of this.threads) {
      if (thread.seat === seat && thread !== seats[seat] && !thread.condemned) slots -= thread.jobs.load;
    }
    return Math.max(slots, 0);
  }

  expects(task: TaskNode): boolean {
    if (phaseOf(task) !== Phase.Following) return false;
    (task.place as Thread).jobs.move(task, Phase.Sent);
    return true;
  }

  withdraw(task: TaskNode): boolean {
    // Also so that revoked tasks are swept from the queue.
    this.wake();
    return task.place === undefined || (task.place as Thread).takeBack(task);
  }

  interrupt(task: TaskNode, reason: Error): void {
    (task.place as Thread | undefined)?.interrupt(task, reason);
  }

  credit(task: TaskNode): void {
    (task.place as Thread | undefined)?.connection.send(['credit', task.ticket]);
  }

  recall(matches: (task: TaskNode) => boolean): void {
    for (const thread of this.threads) thread.recall(matches, Infinity, true);
    this.wake();
  }

  heard(thread: Thread): void {
    if (thread.isSpent && this.seats.includes(thread)) this.retire(thread);
    else this.endIfDone(thread);
    this.pump();
  }

  online(thread: Thread): void {
    this.options.onThread('worker-online', thread.connection.threadId);
  }

  retire(thread: Thread): void {
    const seat = this.seats.indexOf(thread);
    if (seat >= 0) this.seats[seat] = undefined;
    this.slotsHeld = true;
    // Tasks that are tied to it still have to start.
    if (thread.slots === 0) thread.setSlots(1);
    thread.recall(() => true, Infinity, thread.condemned);
    this.endIfDone(thread);
    this.wake();
  }

  /** Ends a retired thread once it holds nothing that anyone waits for. */
  private endIfDone(thread: Thread): void {
    if (this.seats.includes(thread) || thread.grace.isRunning || thread.jobs.unstarted > 0) return;
    if (!thread.condemned && (thread.pins.size > 0 || thread.calls.holdsSources)) return;
    if (!this.closed && thread.calls.holdsInnocentSources) return;
    if (thread.jobs.allRunning().some((task) => !task.ready)) return;
    thread.condemned = true;
    void thread.connection.kill();
  }

  exited(thread: Thread, cause: unknown, code: number): void {
    const unexpected = this.seats.includes(thread);
    if (unexpected) this.seats[this.seats.indexOf(thread)] = undefined;
    this.threads = this.threads.filter((each) => each !== thread);
    thread.grace.stop();
    const why = causeOfDeath(thread, cause, code);
    if (unexpected && (thread.loading !== undefined || thread.startedCount === 0)) {
      const when = thread.loading ? "while it imported the task's module" : 'before it could start a task';
      const advice = 'Check what the module does at its top level, and the heap limits in resourceLimits.';
      this.unrunnable.set(thread.loading, (task) => lostError(task, `${why} ${when}`, cause, advice));
    }
    bury(thread, why, cause);
    thread.calls.close(why);
    if (thread.isOnline) this.options.onThread('worker-offline', thread.connection.threadId);
    this.wake();
  }

  async close(force: boolean): Promise<void> {
    this.closed = true;
    real.clearTimeout(this.watchdog);
    this.seats.fill(undefined);
    await Promise.all(
      this.threads.map((thread) => {
        thread.condemned = true;
        if (!force) this.endIfDone(thread);
        return force ? thread.connection.kill() : thread.connection.exited;
      }),
    );
  }
}

/** A safe thread first, then fewer active tasks. Then a thread that is up, and then one with fewer waiting parents to lose in a crash. */
function isFreer(a: Thread, b: Thread, task: TaskNode): boolean {
  const difference =
    Number(endangersWaiters(task, a)) - Number(endangersWaiters(task, b)) ||
    a.jobs.active - b.jobs.active ||
    Number(b.isReady) - Number(a.isReady) ||
    a.jobs.size - b.jobs.size;
  return difference < 0;
}
