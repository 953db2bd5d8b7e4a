/** A thread holds about this much work beyond what it runs. */
const BACKLOG_MS = 32;
const MOST_AHEAD = 2048;
/** Waking the main thread takes a core from a task. So a busy thread's reports wait, up to this long. */
const LONGEST_SLACK_MS = 8;
/** What a thread spends on a job besides its body. */
const OVERHEAD_MS = 0.001;

/**
 * How many jobs to send a thread ahead of time. Tiny tasks need thousands to cover the main thread's absences.
 * Long ones get none, so that each goes to whichever thread is free first, in the order of that moment.
 */
export class Pace {
  ahead = 0;
  private mean = Infinity;
  private sum = 0;
  private count = 0;

  ran(runtime: number): void {
    this.sum += runtime;
    this.count++;
  }

  /** Slows at once, and speeds up by steps, since a few quick tasks say little about the next thousand. */
  update(): void {
    if (this.count === 0) return;
    this.mean = this.sum / this.count + OVERHEAD_MS;
    this.ahead = Math.min(Math.floor(BACKLOG_MS / this.mean), MOST_AHEAD, this.ahead + 4 * this.count + 4);
    this.sum = this.count = 0;
  }

  reset(): void {
    this.ahead = 0;
    this.mean = Infinity;
  }

  /** How long the reports of a thread with that many jobs can wait without leaving it idle. 0 if they cannot. */
  slack(jobs: number): number {
    return jobs > 1 && this.ahead > 0 ? Math.min(Math.floor((jobs * this.mean) / 3), LONGEST_SLACK_MS) : 0;
  }
}
