import type { TaskNode } from '../../../program/graph/model.js';
import type { Vitals } from '../../../program/pool/connection.js';
import { real } from '../../../shared/util/timers.js';

/** A thread with an overdue task is checked at this interval, and is blocked if `CHECKS` checks in a row say so. */
const CHECK_MS = 100;
const CHECKS = 2;
/** A stopped task may have many children to revoke, each with a wait for the program. This many checks allow for it. */
const CHECKS_WHILE_REVOKING = 50;

/** What `Grace` needs of a thread. */
interface Watched {
  readonly vitals: Vitals;
  readonly calls: { readonly results: { readonly revokes: number } };
  catchUp(): void;
  ping(): void;
  taint(): void;
  blockedBy(task: TaskNode): void;
}

/** One thread's tasks that were told to stop and still run. If one blocks past its grace, the thread is killed. */
export class Grace {
  /** The tasks that are still within their grace, with their deadlines, earliest first. */
  private readonly stopping = new Map<TaskNode, number>();
  private readonly overdue = new Map<number, TaskNode>();
  private deadlineTimer: NodeJS.Timeout | undefined = undefined;
  private checkTimer: NodeJS.Timeout | undefined = undefined;
  private isPinged = false;
  /** How many checks in a row found the thread blocked. Any sign of progress resets it. */
  private blockedChecks = 0;
  private heldUpMs = 0;
  private revokes = 0;
  private checksWhileRevoking = 0;

  constructor(
    private readonly thread: Watched,
    private readonly graceMs: number,
  ) {}

  get size(): number {
    return this.stopping.size + this.overdue.size;
  }

  /** Some task is still within its grace. The timer keeps the process alive, so that its clean-up can finish. */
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
    this.blockedChecks = 0;
    if (this.size === 0 || this.overdue.delete(task.ticket) || !this.stopping.delete(task) || this.isRunning) return;
    real.clearTimeout(this.deadlineTimer);
    this.deadlineTimer = undefined;
  }

  answered(): void {
    this.isPinged = false;
  }

  stop(): void {
    real.clearTimeout(this.deadlineTimer);
    real.clearTimeout(this.checkTimer);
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
    this.thread.taint();
    if (this.checkTimer === undefined) this.check();
  };

  private readonly check = (): void => {
    const { thread } = this;
    thread.catchUp();
    this.checkTimer = undefined;
    if (this.overdue.size === 0) return;
    const { currentTicket, heldUpMs } = thread.vitals;
    // A thread that waits for the main thread is not blocked by its task.
    const waited = heldUpMs - this.heldUpMs > CHECK_MS;
    const isRevoking =
      thread.calls.results.revokes > this.revokes && this.checksWhileRevoking++ < CHECKS_WHILE_REVOKING;
    const suspect = this.isPinged && !waited && !isRevoking ? this.overdue.get(currentTicket) : undefined;
    this.heldUpMs = heldUpMs;
    this.revokes = thread.calls.results.revokes;
    this.blockedChecks = suspect === undefined ? 0 : this.blockedChecks + 1;
    if (suspect !== undefined && this.blockedChecks >= CHECKS) {
      thread.blockedBy(suspect);
      return;
    }
    if (!this.isPinged) thread.ping();
    this.isPinged = true;
    this.checkTimer = real.setTimeout(this.check, CHECK_MS).unref();
  };
}
