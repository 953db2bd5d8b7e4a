import { real } from '../../shared/util/timers.js';

/** A thread is sent about this much work beyond the jobs that it is running. */
export const BACKLOG_MS = 32;
const MOST_AHEAD = 4096;
/** Waking the main thread takes a core from a task. So a busy thread's reports wait, up to this long. */
const LONGEST_SLACK_MS = 8;
/** The time that a thread spends on each job outside the task's body. */
const OVERHEAD_MS = 0.0005;
/** About how long it takes to move a backlog to a thread that sleeps. */
const MOVE_MS = 2;
/** A thread in which no job starts or ends for this long is stuck in a long task. */
export const STALL_MS = 20;

/**
 * How fast one thread goes, and so how many jobs to send it ahead of time. Tiny tasks need thousands to cover the main
 * thread's absences. Long ones get none, so that each goes to whichever thread is free first.
 */
export class Pace {
  ahead = 0;
  /** How many jobs the thread has started in its life. */
  started = 0;
  /** When a job last started or ended, or was sent to a free slot. Progress and output show nothing of the kind. */
  private movedAt = 0;
  /** When the thread's reports were last read. */
  private readAt = 0;
  private resetAt = -Infinity;
  private mean = Infinity;
  /** The total runtime since the last `update`. It is in a typed array, so that adding to it allocates nothing. */
  private readonly sum = new Float64Array(1);
  private count = 0;
  private startedAtUpdate = 0;
  /** How often the thread has stalled since it last started a job. */
  private stalls = 0;
  /** How long jobs have waited for other tasks, by ticket. The thread was free for others meanwhile. */
  private readonly waits = new Map<number, number>();

  began(jobs: number): void {
    this.started += jobs;
  }

  resumed(ticket: number, waitedMs: number): void {
    this.waits.set(ticket, (this.waits.get(ticket) ?? 0) + waitedMs);
  }

  /** Returns the job's runtime without its waits. */
  ended(ticket: number, runtime: number): number {
    const waitedMs = this.waits.size > 0 ? this.waits.get(ticket) : undefined;
    if (waitedMs !== undefined) this.waits.delete(ticket);
    const ownMs = waitedMs === undefined ? runtime : Math.max(runtime - waitedMs, 0);
    this.ran(1, ownMs);
    return ownMs;
  }

  ran(jobs: number, runtime: number): void {
    this.sum[0] += runtime;
    this.count += jobs;
  }

  /**
   * Call after reading the thread's reports. True if a job has started or ended since the last call.
   * `ahead` falls at once but rises by steps, since a few quick tasks say little about the next thousand.
   */
  update(): boolean {
    const { count } = this;
    const hasStarted = this.started > this.startedAtUpdate;
    this.readAt = real.now();
    if (hasStarted || count > 0) this.movedAt = this.readAt;
    this.startedAtUpdate = this.started;
    if (hasStarted) this.stalls = 0;
    if (count === 0) return hasStarted;
    this.mean = this.sum[0] / count + OVERHEAD_MS;
    this.ahead = Math.min(Math.floor(BACKLOG_MS / this.mean), MOST_AHEAD, this.ahead + 4 * count + 4);
    this.sum[0] = this.count = 0;
    return true;
  }

  /** Call when the thread is given a job that it should start at once. */
  expectStart(now: number): void {
    this.movedAt = now;
  }

  /** How long no job has started or ended. With reports unread, that is known only up to the last reading. */
  stillMs(now: number, hasUnreadReports: boolean): number {
    return (hasUnreadReports ? this.readAt : now) - this.movedAt;
  }

  /** Each stall doubles this, or a job whose arguments are slow to read would be taken back for ever. */
  get patienceMs(): number {
    return STALL_MS * 2 ** this.stalls;
  }

  /** True if the latest jobs took so long each that `jobs` of them are more than a backlog. */
  isSlowFor(jobs: number): boolean {
    return this.mean < Infinity && jobs * this.mean > BACKLOG_MS;
  }

  /** Call when the thread is stuck in one task, since the measured pace no longer holds. False if just done. */
  reset(now: number): boolean {
    if (now - this.resetAt < STALL_MS) return false;
    this.resetAt = now;
    this.ahead = 0;
    this.mean = Infinity;
    return true;
  }

  stalled(): void {
    this.stalls++;
  }

  /** True if, at its last measured pace, the thread will run that many jobs before they could be moved to another. */
  willFinishSoon(jobs: number, now: number): boolean {
    return jobs * this.mean < MOVE_MS && now - this.movedAt < MOVE_MS;
  }

  /** How long the reports of a thread with that many jobs can wait without leaving it idle. 0 if they cannot. */
  slack(jobs: number): number {
    return jobs > 1 && this.ahead > 0 ? Math.min(Math.floor((jobs * this.mean) / 3), LONGEST_SLACK_MS) : 0;
  }
}
