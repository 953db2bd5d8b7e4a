import type { ExitMode } from '../../shared/protocol/messages.js';
import { inContext } from '../../shared/util/async-context.js';
import { after, type Cancel } from '../../shared/util/timers.js';
import { recallAll, recallSome } from './recall.js';
import { ReportRouter } from './report-router.js';
import { type Supervisor, Thread, type ThreadSettings } from './thread.js';

/** After `close()`, a loop that comes back for more gets threads again, which end this soon after it has left. */
const IDLE_AFTER_CLOSE_MS = 1000;

export interface ThreadSetSettings extends ThreadSettings {
  readonly threads: number;
  readonly concurrency: number;
  readonly idleMs: number | undefined;
}

/**
 * The threads of one queue, and when each ends. There are `threads` positions, each with a share of the slots and a
 * primary thread. A position's spare thread takes the tasks that would endanger those in its primary, and threads that
 * have stopped serving finish beside them. All of these use the position's slots.
 */
export class ThreadSet {
  /** The primary thread of each position, which is started when a task needs it. */
  readonly primaries: (Thread | undefined)[];
  all: Thread[] = [];
  hasStarted = false;
  private readonly spares: (Thread | undefined)[];
  private readonly idleTimers = new Map<Thread, Cancel>();
  private readonly exits = new Map<Thread, (() => void)[]>();
  private idleMs: number | undefined;
  private slotsAreShared = false;

  constructor(
    private readonly settings: ThreadSetSettings,
    private readonly supervisor: Supervisor,
  ) {
    this.primaries = new Array(Math.min(settings.threads, settings.concurrency)).fill(undefined);
    this.spares = [...this.primaries];
    this.idleMs = settings.idleMs;
  }

  startPrimary(position: number): Thread {
    const thread = this.start(position);
    this.primaries[position] = thread;
    this.shareSlots(position);
    return thread;
  }

  spareOf(primary: Thread): Thread | undefined {
    return this.spares[primary.position];
  }

  startSpare({ position }: Thread): void {
    const spare = this.start(position);
    spare.setSlots(this.shareOf(position));
    this.spares[position] = spare;
  }

  private start(position: number): Thread {
    const thread = inContext(
      undefined,
      () => new Thread(this.settings, this.supervisor, position, (own) => new ReportRouter(own)),
    );
    this.all.push(thread);
    this.hasStarted = true;
    return thread;
  }

  /** Gives each primary thread the slots of its position that no other thread uses. */
  updateSlots(): void {
    const hasOthers = this.all.some((thread) => this.primaries[thread.position] !== thread);
    if (hasOthers || this.slotsAreShared) for (const position of this.primaries.keys()) this.shareSlots(position);
    this.slotsAreShared = hasOthers;
  }

  /** `updateSlots` for one position. A tainted thread may never give its slots back, so its jobs do not count. */
  shareSlots(position: number): void {
    const primary = this.primaries[position];
    let slots = this.shareOf(position);
    for (const { position: other, lifeCycle, jobs } of this.all) {
      if (other === position && jobs !== primary?.jobs && lifeCycle.mayRunTasks) slots -= jobs.load;
    }
    primary?.setSlots(Math.max(slots, 0));
  }

  private shareOf(position: number): number {
    return Math.floor((this.settings.concurrency + this.primaries.length - 1 - position) / this.primaries.length);
  }

  /** Frees the position of a thread that has stopped serving, and takes back the jobs that it must not start. */
  vacate(thread: Thread): void {
    const { position, lifeCycle } = thread;
    if (this.primaries[position] === thread) this.primaries[position] = undefined;
    if (this.spares[position] === thread) this.spares[position] = undefined;
    this.stopIdling(thread);
    if (lifeCycle.state === 'tainted') recallAll(thread);
    else if (lifeCycle.state === 'retiring') {
      // Tasks that are tied to it still have to start.
      if (thread.slots === 0) thread.setSlots(1);
      recallSome(thread, () => true);
    }
    this.endIfDone(thread);
  }

  /** Ends a thread that has stopped serving, once it holds nothing that anyone waits for. */
  endIfDone(thread: Thread): void {
    const { state } = thread.lifeCycle;
    if ((state !== 'retiring' && state !== 'tainted') || thread.grace.isRunning || isNeeded(thread)) return;
    end(thread, state === 'retiring' && thread.pace.started > 0 ? 'drain' : 'now');
  }

  /** Starts or stops the thread's idle timer. Call after jobs were sent or have ended. */
  updateIdleTimer(thread: Thread): void {
    if (this.idleMs === undefined) return;
    if (thread.jobs.size > 0 || !thread.lifeCycle.isServing || isNeeded(thread)) this.stopIdling(thread);
    else if (!this.idleTimers.has(thread)) {
      const cancel = after(this.idleMs, () => thread.retire(), false);
      this.idleTimers.set(thread, cancel);
    }
  }

  private stopIdling(thread: Thread): void {
    this.idleTimers.get(thread)?.();
    this.idleTimers.delete(thread);
  }

  remove(thread: Thread): void {
    this.vacate(thread);
    this.all = this.all.filter((each) => each !== thread);
    for (const resolve of this.exits.get(thread) ?? []) resolve();
    this.exits.delete(thread);
  }

  /** Without `force`, a thread whose generator waits for an absent reader is left running, and is not awaited. */
  async close(force: boolean): Promise<void> {
    this.idleMs = Math.min(this.idleMs ?? Infinity, IDLE_AFTER_CLOSE_MS);
    const threads = this.all;
    for (const thread of threads) thread.retire();
    if (force) for (const thread of threads) if (!thread.lifeCycle.isEnding) end(thread, 'now');
    const leaving = threads.filter((thread) => thread.lifeCycle.isEnding || !isNeeded(thread));
    const exitOf = (thread: Thread): Promise<void> =>
      new Promise((resolve) => this.exits.set(thread, [...(this.exits.get(thread) ?? []), resolve]));
    await Promise.all(leaving.map(exitOf));
  }
}

/** True if someone still waits for the thread. The jobs in `grace` were told to stop, so they do not count. */
function isNeeded({ jobs, grace, pins, calls, lifeCycle }: Thread): boolean {
  if (jobs.size > grace.size || calls.feeds.hasLiveMaker) return true;
  return lifeCycle.state !== 'tainted' && (pins.size > 0 || !calls.feeds.isEmpty);
}

function end(thread: Thread, how: ExitMode): void {
  // A thread that has imported nothing has run none of the user's code, so it has nothing to clean up.
  if (thread.outbox.definitions.isUntouched) thread.kill();
  else thread.end(how);
}
