import type { Job, JobJson, Worker } from 'bullmq';
import { newId } from '../util/new-id.js';
import { real } from '../util/timers.js';
import type { Link } from './link.js';
import { loadBullmq } from './peers.js';

/** What becomes of a job: it is done, or it comes back after so many milliseconds. */
export type Verdict = 'done' | number;

const AFTER_ERROR_MS = 1000;

export interface Handler<Data> {
  /** How many more jobs could start. No more are taken, so that an idle worker gets them. */
  room(): number;
  /** Calls back whenever that may have grown. */
  onRoom(listener: () => void): void;
  handle(data: Data): Promise<Verdict>;
}

/**
 * Takes the jobs of one BullMQ queue. It asks for each by hand, since BullMQ's own loop has a fixed concurrency,
 * and a task that waits for others must give up its place.
 */
export class Consumer<Data> {
  private readonly bullmq = loadBullmq();
  private readonly worker: Worker<Data>;
  private readonly active = new Map<Job<Data>, Promise<unknown>>();
  private readonly renewal: NodeJS.Timeout;
  private readonly token = newId();
  private taken = 0;
  /** Jobs that are being completed by a command that also fetches the next. */
  private fetching = 0;
  private wake: (() => void) | undefined;
  private stopping = false;

  constructor(
    private readonly link: Link,
    private readonly name: string,
    private readonly handler: Handler<Data>,
  ) {
    const { prefix, lockMs } = link.settings;
    // Opening the queue sets how little of BullMQ's event stream is kept.
    link.queue(name);
    this.worker = new this.bullmq.Worker<Data>(name, null, {
      connection: link.redis,
      prefix,
      lockDuration: lockMs,
      stalledInterval: Math.ceil(lockMs / 4),
      // Whether a task may run again is for its claim and acksLate to say.
      maxStalledCount: 2 ** 30,
    });
    handler.onRoom(() => this.nudge());
    // The link reports outages, once.
    this.worker.on('error', () => {});
    this.renewal = real.setInterval(() => this.renewLocks(), lockMs / 3);
  }

  async start(): Promise<void> {
    await this.worker.waitUntilReady();
    await this.worker.startStalledCheckTimer();
    void this.takeJobs();
  }

  /** Takes no more, and resolves when those that it has are done. */
  async drain(): Promise<void> {
    this.stopping = true;
    while (this.active.size > 0) await Promise.all(this.active.values());
  }

  async close(): Promise<void> {
    await this.drain();
    real.clearTimeout(this.renewal);
    await this.worker.close(true);
  }

  private async takeJobs(): Promise<void> {
    while (!this.stopping) {
      try {
        while (!this.hasRoom) {
          await new Promise<void>((resolve) => {
            this.wake = resolve;
          });
        }
        this.begin(this.stopping ? undefined : await this.worker.getNextJob(this.newToken()));
      } catch (error) {
        if (this.stopping) return;
        this.link.warn(`Cannot take a job from ${this.name}`, error);
        await new Promise((resolve) => real.setTimeout(resolve, AFTER_ERROR_MS));
      }
    }
  }

  private get hasRoom(): boolean {
    return this.handler.room() > this.fetching;
  }

  /** A turn later, by when the job that made room has asked for its successor. */
  private nudge(): void {
    if (this.wake) real.setImmediate(this.wake);
    this.wake = undefined;
  }

  private newToken(): string {
    return `${this.token}:${this.taken++}`;
  }

  private begin(job: Job<Data> | undefined): void {
    if (job)
      this.active.set(
        job,
        this.process(job).finally(() => this.active.delete(job)),
      );
  }

  private async complete(job: Job<Data>): Promise<void> {
    const token = job.token as string;
    if (this.stopping || !this.hasRoom) {
      await job.moveToCompleted(null, token, false);
      return;
    }
    this.fetching++;
    try {
      const [data, id] = ((await job.moveToCompleted(null, token, true)) ?? []) as [JobJson?, string?];
      if (data) this.begin(Object.assign(this.bullmq.Job.fromJSON<Data>(this.worker, data as never, id), { token }));
    } finally {
      this.fetching--;
      if (this.hasRoom) this.nudge();
    }
  }

  private async process(job: Job<Data>): Promise<void> {
    let verdict: Verdict = 0;
    try {
      if (!this.stopping) verdict = await this.handler.handle(job.data);
    } catch (error) {
      this.link.warn(`Job ${job.id} will be tried again`, error);
      verdict = AFTER_ERROR_MS;
    }
    try {
      if (verdict === 'done') await this.complete(job);
      else if (verdict > 0) await job.moveToDelayed(Date.now() + verdict, job.token);
      else await job.moveToWait(job.token);
    } catch {
      // The lock was lost, in an outage. BullMQ delivers the job again, and its claim says what is left to do.
    }
  }

  private renewLocks(): void {
    if (this.link.downFor > 0) return;
    for (const job of this.active.keys())
      job.extendLock(job.token as string, this.link.settings.lockMs).catch(() => {});
  }
}
