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
 * The threads of one queue, and when each ends. There is a position for each of `threads`, with a share of the slots.
 * Its main thread serves it. A spare takes the tasks that would endanger those in the main one, and threads that have
 * stopped serving finish beside them. All use the position's slots.
 */
export class ThreadSet {
  /** By position. Each is started when a task needs it. */
  readonly mains: (Thread | undefined)[];
  all: Thread[] = [];
  private readonly spares: (Thread | undefined)[];
  private readonly idleTimers = new Map<Thread, Cancel>();
  private readonly exits = new Map<Thread, (() => void)[]>();
  private idleMs: number | undefined;
  private slotsAreShared = false;

  constructor(
    private readonly settings: ThreadSetSettings,
    private readonly supervisor: Supervisor,
  ) {
    this.mains = new Array(Math.min(settings.threads, settings.concurrency)).fill(undefined);
    this.spares = [...this.mains];
    this.idleMs = settings.idleMs;
  }

  startMain(position: number): void {
    this.mains[position] = this.start(position);
    this.shareSlots(position);
  }

  spareOf(main: Thread): Thread | undefined {
    return this.spares[main.position];
  }

  startSpare({ position }: Thread): Thread {
    const spare = this.start(position);
    spare.setSlots(this.shareOf(position));
    this.spares[position] = spare;
    return spare;
  }

  private start(position: number): Thread {
    const thread = inContext(
      undefined,
      () => new Thread(this.settings, this.supervisor, position, (own) => new ReportRouter(own)),
    );
    this.all.push(thread);
    return thread;
  }

  /** Gives each main thread the slots of its position that no other thread uses. */
  updateSlots(): void {
    const hasOthers = this.all.some((thread) => this.mains[thread.position] !== thread);
    if (hasOthers || this.slotsAreShared) for (const position of this.mains.keys()) this.shareSlots(position);
    this.slotsAreShared = hasOthers;
  }

  /** A tainted thread may never give its slots back, so they do not count. */
  shareSlots(position: number): void {
    const main = this.mains[position];
    let slots = this.shareOf(position);
    for (const { position: other, lifeCycle, jobs } of this.all) {
      const counts = lifeCycle.isServing || lifeCycle.state === 'retiring';
      if (other === position && jobs !== main?.jobs && counts) slots -= jobs.load;
    }
    main?.setSlots(Math.max(slots, 0));
  }

  private shareOf(position: number): number {
    return Math.floor((this.settings.concurrency + this.mains.length - 1 - position) / this.mains.length);
  }

  /** For a thread that has stopped serving: frees its position, and takes back what it is not to start. */
  vacate(thread: Thread): void {
    const { position, lifeCycle } = thread;
    if (this.mains[position] === thread) this.mains[position] = undefined;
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

  /** Call after jobs were sent or have ended. */
  timeIdleness(thread: Thread): void {
    if (this.idleMs === undefined) return;
    if (thread.jobs.size > 0 || !thread.lifeCycle.isServing || isNeeded(thread)) this.stopIdling(thread);
    else if (!this.idleTimers.has(thread))
      this.idleTimers.set(
        thread,
        after(this.idleMs, () => thread.retire(), false),
      );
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

  /** Without `force`, a thread whose generator waits for an absent reader is left to it, and not waited for. */
  async close(force: boolean): Promise<void> {
    this.idleMs = Math.min(this.idleMs ?? Infinity, IDLE_AFTER_CLOSE_MS);
    const threads = this.all;
    for (const thread of threads) thread.retire();
    if (force) for (const thread of threads) if (!thread.lifeCycle.isEnding) end(thread, 'now');
    const leaving = threads.filter((thread) => thread.lifeCycle.isEnding || !isNeeded(thread));
    await Promise.all(
      leaving.map(
        (thread) =>
          new Promise<void>((resolve) => this.exits.set(thread, [...(this.exits.get(thread) ?? []), resolve])),
      ),
    );
  }
}

/** Every job that was told to stop is in the thread's grace, so the others are those that someone waits for. */
function isNeeded({ jobs, grace, pins, calls, lifeCycle }: Thread): boolean {
  if (jobs.size > grace.size || calls.feeds.hasLiveMaker) return true;
  return lifeCycle.state !== 'tainted' && (pins.size > 0 || !calls.feeds.isEmpty);
}

function end(thread: Thread, how: ExitMode): void {
  // One that has imported nothing has run none of the user's code.
  if (thread.outbox.definitions.isUntouched) thread.kill();
  else thread.end(how);
}
