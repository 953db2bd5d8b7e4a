import { real } from '../../shared/util/timers.js';
import { enforceTimeLimit } from '../local/attempt.js';
import { busySince } from './busy-meter.js';
import type { Connection } from './connection.js';
import type { SentJobs } from './sent-jobs.js';

/** Enforces the time limits of one thread's jobs. Most end before their start is read, and so never need a timer. */
export class TimeLimits {
  /** The job that started last, if it has a limit and no timer yet. */
  private ticket = 0;
  private startedAt = 0;
  private heldUpBefore = 0;

  constructor(
    private readonly jobs: SentJobs,
    private readonly connection: Connection,
    private readonly catchUp: () => void,
  ) {}

  /** `startedAt` is in milliseconds since the epoch. */
  started(ticket: number, startedAt: number, heldUpBefore: number): void {
    this.ticket = ticket;
    this.startedAt = startedAt;
    this.heldUpBefore = heldUpBefore;
  }

  /** Arms the latest job's timer. Call before any report other than a job's end, and after the last report. */
  armLatest(): void {
    if (this.ticket === 0) return;
    const task = this.jobs.running(this.ticket);
    const { startedAt, heldUpBefore } = this;
    this.ticket = 0;
    if (task === undefined || task.ready) return;
    let hasWaited = false;
    task.hold({
      suspended(): void {
        hasWaited = true;
      },
      release(): void {},
    });
    const untimedMs = (): number => {
      // The task may have ended while the main thread was busy.
      this.catchUp();
      return Math.max(this.connection.heldUpMs - heldUpBefore, hasWaited ? busySince(startedAt) : 0);
    };
    enforceTimeLimit(task, real.origin + real.now() - startedAt, untimedMs, this.connection.needsEventLoop);
  }
}
