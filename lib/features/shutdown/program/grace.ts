import type { TaskNode } from '../../../program/graph/model.js';
import type { Vitals } from '../../../program/pool/connection.js';
import { real } from '../../../shared/util/timers.js';

/** A thread is watched at this interval, and counts as blocked by a task when that many looks in a row say so. */
const LOOK_MS = 100;
const LOOKS = 2;

/** The thread, as its grace sees it. */
export interface Watched {
  readonly vitals: Vitals;
  catchUp(): void;
  ping(): void;
  /** The grace of a task is over. */
  overstayed(): void;
  blockedBy(task: TaskNode): void;
}

/** The tasks of one thread that were told to stop and have not. One that blocks the thread past its grace ends it. */
export class Grace {
  /** With their deadlines, earliest first. */
  private readonly stopping = new Map<TaskNode, number>();
  private readonly overdue = new Map<number, TaskNode>();
  private deadlineTimer: NodeJS.Timeout | undefined = undefined;
  private lookTimer: NodeJS.Timeout | undefined = undefined;
  private isPinged = false;
  /** What the last look saw. Any sign of progress starts the count again. */
  private blockedLooks = 0;
  private heldUpMs = 0;

  constructor(
    private readonly thread: Watched,
    private readonly graceMs: number,
  ) {}

  get size(): number {
    return this.stopping.size + this.overdue.size;
  }

  /** Some task still has time. That keeps the process alive, so that its clean-up can finish. */
  get isRunning(): boolean {
    return this.stopping.size > 0;
  }

  begin(task: TaskNode): void {
    if (this.stopping.has(task) || this.overdue.has(task.ticket)) return;
    this.stopping.set(task, real.now() + this.graceMs);
    if (this.deadlineTimer === undefined) this.awaitDeadline();
  }

  /** A job has left the thread, which is therefore not blocked. */
  left(task: TaskNode): void {
    this.blockedLooks = 0;
    if (this.size === 0 || this.overdue.delete(task.ticket) || !this.stopping.delete(task) || this.isRunning) return;
    real.clearTimeout(this.deadlineTimer);
    this.deadlineTimer = undefined;
  }

  answered(): void {
    this.isPinged = false;
  }

  stop(): void {
    real.clearTimeout(this.deadlineTimer);
    real.clearTimeout(this.lookTimer);
    this.stopping.clear();
    this.overdue.clear();
  }

  private awaitDeadline(): void {
    const [deadline] = this.stopping.values();
    const wait = Math.min(Math.max(deadline - real.now(), 0), 2 ** 31 - 1);
    this.deadlineTimer = real.setTimeout(this.onDeadline, Math.ceil(wait));
  }

  private readonly onDeadline = (): void => {
    this.thread.catchUp();
    real.clearTimeout(this.deadlineTimer);
    this.deadlineTimer = undefined;
    const now = real.now();
    const before = this.overdue.size;
    for (const [task, deadline] of this.stopping) {
      if (deadline > now) break;
      this.stopping.delete(task);
      this.overdue.set(task.ticket, task);
    }
    if (this.isRunning) this.awaitDeadline();
    if (this.overdue.size === before) return;
    this.thread.overstayed();
    if (this.lookTimer === undefined) this.look();
  };

  private readonly look = (): void => {
    const { thread } = this;
    thread.catchUp();
    this.lookTimer = undefined;
    if (this.overdue.size === 0) return;
    const { currentTicket, heldUpMs } = thread.vitals;
    // A thread that waits for the main thread is not blocked by its task.
    const waited = heldUpMs - this.heldUpMs > LOOK_MS;
    const suspect = this.isPinged && !waited ? this.overdue.get(currentTicket) : undefined;
    this.heldUpMs = heldUpMs;
    this.blockedLooks = suspect === undefined ? 0 : this.blockedLooks + 1;
    if (suspect !== undefined && this.blockedLooks >= LOOKS) {
      thread.blockedBy(suspect);
      return;
    }
    if (!this.isPinged) thread.ping();
    this.isPinged = true;
    this.lookTimer = real.setTimeout(this.look, LOOK_MS).unref();
  };
}
