import { BrokerError } from '../../contracts/addons.js';
import { failureReport, type TaskReport } from '../format/entries.js';
import type { TaskJob } from '../format/jobs.js';
import type { Session } from '../mirror/session.js';
import { Writes } from '../redis/resend-queue.js';

/** What one running attempt writes to its workflow's log: in order, each report once, and its end last. */
export class Reports {
  /** Told when Redis refuses a report. Those behind it are not sent, so the task must not go on. */
  onRefusal: ((error: Error) => void) | undefined;
  private readonly writes = new Writes((refusal) => this.onRefusal?.(this.explain(refusal)));
  /** They gather while a batch is on its way. */
  private unsent: TaskReport[] = [];
  private batches = 0;

  constructor(
    private readonly session: Session,
    private readonly job: TaskJob,
    readonly claimant: string,
  ) {}

  add(report: TaskReport): void {
    if (this.unsent.push(report) > 1) return;
    this.writes.push(() => {
      const batch = this.unsent;
      this.unsent = [];
      return this.session.store.attempts.report(this.job, this.claimant, ++this.batches, batch, false);
    });
  }

  /** Takes the place of earlier progress that has not left yet, so that an outage piles none up. */
  addLatest(progress: TaskReport): void {
    if (this.unsent.at(-1)?.kind === 'progress') this.unsent[this.unsent.length - 1] = progress;
    else this.add(progress);
  }

  /** Calls back once all that was added is in Redis. */
  whenWritten(callback: () => void): void {
    this.writes.push(callback);
  }

  /** The end is written after this has settled. Its failure is its caller's to handle. */
  waitFor(write: Promise<unknown>): void {
    void this.writes.include(Promise.allSettled([write]));
  }

  /**
   * Resolves once the outcome is in Redis, so the job may be completed. False if Redis has lost the claim, and the
   * job must come again.
   */
  async end(report: TaskReport): Promise<boolean> {
    const { job, claimant } = this;
    const { store, settings } = this.session;
    let error: Error;
    try {
      await this.writes.durable();
      const [reply] = await store.attempts.report(job, claimant, this.batches + 1, [report], true);
      if (reply !== 'gap') return reply === 'ok' || reply === 'skip';
      error = new BrokerError(
        `Redis has lost some of what task ${JSON.stringify(job.task)} reported, in a restart or a failover.`,
      );
    } catch (refusal) {
      error = this.explain(refusal);
    }
    return (await store.attempts.end(job, claimant, failureReport(error, settings.maxPayload)))[0] !== 'unclaimed';
  }

  private explain(refusal: unknown): Error {
    return this.session.store.resendQueue.explain(`write what task ${JSON.stringify(this.job.task)} reported`, refusal);
  }
}
