import { sizeOf, type TaskNode, toError } from '../../contracts/addons.js';
import { at, listOf } from '../../contracts/broker.js';
import { type Attempt, failureReport } from '../format/entries.js';
import { jobId, passedQueue, taskQueue, workerQueue } from '../format/jobs.js';
import { storeOrFault } from '../format/values.js';
import { attemptOf } from '../mirror/apply-report.js';
import type { Mirror } from '../mirror/mirror.js';
import type { Session } from '../mirror/session.js';
import { LARGE_BYTES, TooLargeForRedis, type Writes } from '../redis/resend-queue.js';
import type { Lease } from '../store/leases.js';
import { hasStarted, isLive, type Ready } from './ready.js';
import { jobOf, type NewJob } from './task-job.js';
import { type Send, type TiedWorker, Ties } from './ties.js';

const BULK_JOBS = 500;
const BULK_REMOVALS = 2000;

/**
 * Turns a coordinator's ready tasks into BullMQ jobs. Their ids are fixed by position, so a second add does nothing.
 */
export class Enqueuer {
  private readonly ready: Ready[] = [];
  private readonly ties: Ties;
  /** The ids of the jobs to remove, by each queue that they may be in. */
  private readonly withdrawn = new Map<string, string[]>();
  private readonly expiring = new Map<Ready, () => void>();
  private isCancelled = false;

  constructor(
    private readonly session: Session,
    private readonly mirror: Mirror,
    private readonly lease: Lease,
    private readonly writes: Writes,
  ) {
    this.ties = new Ties(mirror.id);
  }

  add(task: TaskNode, notBefore: number): void {
    const ready = { task, attempt: attemptOf(task), notBefore };
    const { expiresAt } = task.scope;
    if (expiresAt !== undefined) this.expireAt(expiresAt, ready);
    if (!this.ties.add(ready)) this.ready.push(ready);
  }

  started(task: TaskNode, worker: TiedWorker): void {
    this.ties.started(task, worker);
  }

  /**
   * Its job would be skipped when its turn came. But many such hold up later work, and a delayed one could sit in Redis
   * for months. An earlier coordinator may have added it, and a worker may have passed it on.
   */
  remove(task: TaskNode): void {
    const id = jobId(this.attemptOf({ task, attempt: attemptOf(task), notBefore: 0 }));
    const { name } = task.route;
    for (const queue of [taskQueue(name), passedQueue(name), ...this.ties.workersOf(task).map(workerQueue)]) {
      if (!this.withdrawn.has(queue)) this.withdrawn.set(queue, []);
      this.withdrawn.get(queue)?.push(id);
    }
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
    for (const [queue, ids] of this.withdrawn) this.writes.push(() => this.dropJobs(queue, ids));
    this.withdrawn.clear();
  }

  /** The workers in whose own queues a job is due. */
  holders(): string[] {
    return [...this.ties.dependencies()].flatMap(([worker, from]) => (from <= Date.now() ? worker : []));
  }

  /** Moves the jobs of a worker that has died. */
  free(worker: string): void {
    this.sending((send) => {
      for (const ready of this.ties.free(worker, send)) this.removeJob(workerQueue(worker), ready);
    });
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
    for (const cancel of this.expiring.values()) cancel();
  }

  private sending(choose: (send: Send) => void): void {
    const byQueue = new Map<string, Ready[]>();
    choose((ready, worker) => {
      if (!isLive(ready)) return;
      const isBroadcast = ready.task.options?.broadcastTo !== undefined;
      if (isBroadcast && worker === undefined && !hasStarted(ready)) return this.leaveOut(ready);
      const queue = worker === undefined ? taskQueue(ready.task.route.name) : workerQueue(worker);
      if (!byQueue.has(queue)) byQueue.set(queue, []);
      byQueue.get(queue)?.push(ready);
    });
    for (const [queue, all] of byQueue) this.writes.push(() => this.enqueue(queue, all));
  }

  /** A dead worker's part of a broadcast has no values, since its threads have gone with it. */
  private leaveOut(ready: Ready): void {
    const timing = { startedAt: Date.now(), runtime: 0, threadId: 0 };
    const value = storeOrFault(listOf([]), Infinity);
    const { attempts } = this.session.store;
    this.writes.push(() => attempts.end(this.attemptOf(ready), '', { kind: 'succeeded', value, timing }));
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

  private async dropJobs(queue: string, ids: string[]): Promise<void> {
    for (let next = 0; next < ids.length && !this.isCancelled; next += BULK_REMOVALS)
      await this.session.store.jobs.drop(this.lease, queue, ids.slice(next, next + BULK_REMOVALS));
  }

  /** Also one that a worker had taken, if its lock has run out. */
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
}
