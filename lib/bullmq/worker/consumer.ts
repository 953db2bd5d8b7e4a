import type { Job, JobJson, Worker } from 'bullmq';
import { newId, real } from '../../contracts/addons.js';
import type { Session } from '../mirror/session.js';
import { loadBullmq } from '../redis/peers.js';

/** What becomes of a job: it is done, or it comes back after so many milliseconds. */
export type Verdict = 'done' | number;

const AFTER_ERROR_MS = 1000;
const LONGEST_TIMER_MS = 3_600_000;
const MOST_FAILED_STARTS = 20;

const pause = (milliseconds: number): Promise<void> => new Promise((resolve) => real.setTimeout(resolve, milliseconds));

export interface Handler<Data> {
  /** How many more jobs could start. No more are taken, so that an idle worker gets them. */
  room(): number;
  /** Calls back whenever that may have grown. */
  onRoom(listener: () => void): void;
  /** It says 'done' only once all that the job wrote is in Redis. */
  handle(job: Job<Data>): Promise<Verdict> | Verdict;
}

/**
 * Takes the jobs of one BullMQ queue. It asks for each by hand, since BullMQ's own loop has a fixed concurrency,
 * and a task that waits for others must give up its place.
 */
export class Consumer<Data> {
  private readonly bullmq = loadBullmq();
  private readonly active = new Map<Job<Data>, Promise<unknown>>();
  private readonly renewal: NodeJS.Timeout;
  private readonly token = newId();
  private taken = 0;
  /** Jobs that are being completed by a command that also fetches the next. */
  private fetching = 0;
  private wake: (() => void) | undefined;
  private stopping = false;

  /** Resolves once it takes jobs. */
  static async start<Data>(session: Session, name: string, handler: Handler<Data>): Promise<Consumer<Data>> {
    const { resendQueue, queues } = session.store;
    const { lockMs } = session.settings;
    for (let failures = 0; ; failures++) {
      const worker = await resendQueue.send(async () =>
        queues.newWorker<Data>(name, {
          lockDuration: lockMs,
          stalledInterval: Math.ceil(Math.min(lockMs / 4, LONGEST_TIMER_MS)),
          // Whether a task may run again is for its claim and acksLate to say.
          maxStalledCount: 2 ** 30,
        }),
      );
      try {
        await worker.waitUntilReady();
        await worker.startStalledCheckTimer();
        return new Consumer(session, worker, handler);
      } catch (error) {
        // A BullMQ worker whose first exchange with Redis fails is broken for good.
        await worker.close(true);
        if (failures === MOST_FAILED_STARTS) throw resendQueue.explain(`read queue ${name}`, error);
        await pause(AFTER_ERROR_MS / 4);
      }
    }
  }

  private constructor(
    private readonly session: Session,
    private readonly worker: Worker<Data>,
    private readonly handler: Handler<Data>,
  ) {
    handler.onRoom(() => this.nudge());
    this.renewal = real.setInterval(() => this.renewLocks(), Math.min(session.settings.lockMs / 3, LONGEST_TIMER_MS));
    session.store.link.on('up', () => this.resume());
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
      while (!this.hasRoom) {
        await new Promise<void>((resolve) => {
          this.wake = resolve;
        });
      }
      await this.take(true);
    }
  }

  /** A job that was taken with a reply that was lost comes again when its lock has run out. */
  private async take(block: boolean): Promise<void> {
    const { resendQueue, link } = this.session.store;
    try {
      this.begin(
        await resendQueue.send(async () =>
          this.stopping ? undefined : this.worker.getNextJob(this.newToken(), { block }),
        ),
      );
    } catch (error) {
      if (this.stopping) return;
      link.warn(`Cannot take a job from ${this.worker.name}`, error);
      await pause(AFTER_ERROR_MS);
    }
  }

  /** The signal that a job waits may have been lost in the outage, and BullMQ would look again only seconds later. */
  private resume(): void {
    this.renewLocks();
    if (this.hasRoom) void this.take(false);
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
      if (!this.stopping) verdict = await this.handler.handle(job);
    } catch (error) {
      this.session.store.link.warn(`Job ${job.id} will be tried again`, error);
      verdict = AFTER_ERROR_MS;
    }
    try {
      if (verdict === 'done') await this.complete(job);
      else if (verdict > 0) await job.moveToDelayed(Date.now() + verdict, job.token);
      else await job.moveToWait(job.token);
    } catch {
      // An outage came between. This is not repeated, since a new primary may lack the job's outcome.
      // BullMQ delivers the job again when its lock has run out, and its claim says what is left to do.
    }
  }

  private renewLocks(): void {
    const { store, settings } = this.session;
    if (!store.link.isUp) return;
    for (const job of this.active.keys()) job.extendLock(job.token as string, settings.lockMs).catch(() => {});
  }
}
