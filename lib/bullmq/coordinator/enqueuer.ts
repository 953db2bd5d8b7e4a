import { real, sizeOf, type TaskNode, toError } from '../../contracts/addons.js';
import { at } from '../../contracts/broker.js';
import { type Attempt, failureReport } from '../format/entries.js';
import { jobId, taskQueue, workerQueue } from '../format/jobs.js';
import { attemptOf } from '../mirror/apply-report.js';
import { pinTo, workerOf } from '../mirror/assignments.js';
import type { Mirror } from '../mirror/mirror.js';
import type { Session } from '../mirror/session.js';
import { LARGE_BYTES, TooLargeForRedis, type Writes } from '../redis/resend-queue.js';
import { hasStarted, isLive, type Ready } from './ready.js';
import { jobOf, type NewJob } from './task-job.js';
import { type Send, Ties } from './ties.js';

const BULK_JOBS = 500;
const LONGEST_WATCH_MS = 60_000;

/**
 * Turns a coordinator's ready tasks into BullMQ jobs. Their ids are fixed by position, so a second add does nothing.
 */
export class Enqueuer {
  private readonly ready: Ready[] = [];
  private readonly ties: Ties;
  /** The queues of the jobs that wait for a time. */
  private readonly delayed = new Map<TaskNode, string>();
  private readonly expiring = new Map<Ready, () => void>();
  private tieWatch: NodeJS.Timeout | undefined;
  private isCancelled = false;

  constructor(
    private readonly session: Session,
    private readonly mirror: Mirror,
    private readonly writes: Writes,
  ) {
    this.ties = new Ties(mirror.id);
  }

  add(task: TaskNode, notBefore: number): void {
    const ready = { task, attempt: attemptOf(task), notBefore };
    const { expiresAt } = task.scope;
    const worker = task.options?.broadcastTo;
    const pin = worker === undefined ? task.scope.pin : pinTo(worker);
    if (expiresAt !== undefined) this.expireAt(expiresAt, ready);
    // An earlier coordinator may have added its job, which a revoke later in the log must remove.
    if (notBefore > Date.now()) this.delayed.set(task, queueOf(ready, pin && workerOf.get(pin)));
    if (pin === undefined) this.ready.push(ready);
    else this.ties.add(pin, ready);
  }

  /** A job that waits is skipped when its turn comes. A delayed one could sit in Redis for months. */
  remove(task: TaskNode): void {
    const queue = this.delayed.get(task);
    if (queue === undefined) return;
    this.delayed.delete(task);
    this.removeJob(queue, { task, attempt: attemptOf(task), notBefore: 0 });
  }

  /**
   * Called at the end of the log, so that a replay adds only what has not ended. That includes what has started: a new
   * primary can get a claim whose job it lacks, and only a job that comes again finds that its task is lost.
   */
  flush(): void {
    this.sending((send) => {
      for (const ready of this.ready.splice(0)) send(ready);
      this.ties.flush(send);
    });
    if (this.tieWatch !== undefined || this.ties.dependencies().size === 0) return;
    const everyMs = Math.min(this.session.settings.lockMs / 2, LONGEST_WATCH_MS);
    this.tieWatch = real.setInterval(() => this.writes.push(() => this.freeFromTheDead()), everyMs).unref();
  }

  /** When it next has something to do, if no entry comes first. */
  get nextDuty(): number {
    let time = Infinity;
    for (const from of this.ties.dependencies().values()) time = Math.min(time, from);
    for (const ready of this.expiring.keys())
      if (isLive(ready) && !hasStarted(ready)) time = Math.min(time, ready.task.scope.expiresAt as number);
    return time;
  }

  /** Drops the jobs that have not been added. They came of entries that Redis may no longer have. */
  cancel(): void {
    this.isCancelled = true;
  }

  stop(): void {
    real.clearTimeout(this.tieWatch);
    for (const cancel of this.expiring.values()) cancel();
  }

  private sending(choose: (send: Send) => void): void {
    const byQueue = new Map<string, Ready[]>();
    choose((ready, worker) => {
      if (!isLive(ready)) return;
      const queue = queueOf(ready, worker);
      if (!byQueue.has(queue)) byQueue.set(queue, []);
      byQueue.get(queue)?.push(ready);
      if (this.delayed.has(ready.task)) this.delayed.set(ready.task, queue);
    });
    for (const [queue, all] of byQueue) this.writes.push(() => this.enqueue(queue, all));
  }

  private async enqueue(queue: string, all: Ready[]): Promise<void> {
    for (let next = 0; next < all.length; ) {
      const jobs: NewJob[] = [];
      let bytes = 0;
      for (; next < all.length && jobs.length < BULK_JOBS && bytes < LARGE_BYTES; next++) {
        const job = isLive(all[next]) ? this.jobOrFailure(all[next]) : undefined;
        if (job === undefined) continue;
        jobs.push(job);
        const { args, options, scope } = all[next].task;
        for (const value of [...args, options?.kwargs, scope.headers]) bytes += sizeOf(value);
      }
      await this.addJobs(queue, jobs, bytes);
    }
  }

  /** A batch ends with the job that fills it, so if it is too large, that job is. */
  private async addJobs(queue: string, jobs: NewJob[], bytes: number): Promise<void> {
    const { resendQueue, queues, attempts } = this.session.store;
    if (jobs.length === 0) return;
    try {
      if (bytes >= LARGE_BYTES)
        await resendQueue.checkReplyOf(Buffer.byteLength(JSON.stringify(jobs[jobs.length - 1].data)));
      await resendQueue.send(async () => this.isCancelled || queues.get(queue).addBulk(jobs), undefined, bytes);
    } catch (error) {
      if (!(error instanceof TooLargeForRedis)) throw error;
      await attempts.end(jobs[jobs.length - 1].data, '', failureReport(error, this.session.settings.maxPayload));
      await this.addJobs(queue, jobs.slice(0, -1), 0);
    }
  }

  private jobOrFailure(ready: Ready): NewJob | undefined {
    const { store, settings } = this.session;
    const { maxPayload } = settings;
    const { id: workflow, header, shares } = this.mirror;
    try {
      const pin = this.ties.keyOf(ready.task.scope.pin);
      return jobOf(ready, { workflow, ancestry: header?.ancestry, pin, maxPayload, shares });
    } catch (error) {
      void this.writes.include(
        store.attempts.end(this.attemptOf(ready), '', failureReport(toError(error), maxPayload)),
      );
      return undefined;
    }
  }

  private removeJob(queue: string, ready: Ready): void {
    const { resendQueue, queues } = this.session.store;
    const id = jobId(this.attemptOf(ready));
    // Each waits for the adds before it, and not for the other removals.
    this.writes.push(() => void this.writes.include(resendQueue.send(() => queues.get(queue).remove(id))));
  }

  private attemptOf({ task, attempt }: Ready): Attempt {
    return { workflow: this.mirror.id, node: task.serial, attempt };
  }

  private expireAt(time: number, ready: Ready): void {
    const cancel = at(time, () => {
      this.expiring.delete(ready);
      if (!isLive(ready)) return;
      void this.writes.include(this.session.store.attempts.end(this.attemptOf(ready), '', { kind: 'expired' }));
    });
    this.expiring.set(ready, cancel);
  }

  private async freeFromTheDead(): Promise<void> {
    for (const [worker, from] of this.ties.dependencies()) {
      if (from > Date.now() || !(await this.session.store.roster.isDead(worker))) continue;
      this.sending((send) => {
        for (const ready of this.ties.free(worker, send)) this.removeJob(workerQueue(worker), ready);
      });
    }
  }
}

function queueOf({ task }: Ready, worker: string | undefined): string {
  return worker === undefined ? taskQueue(task.route.name) : workerQueue(worker);
}
