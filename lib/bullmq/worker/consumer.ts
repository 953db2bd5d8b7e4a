import type { Job, JobJson, Worker } from 'bullmq';
import { newId, real } from '../../contracts/addons.js';
import { sleep } from '../../contracts/broker.js';
import type { Session } from '../mirror/session.js';
import { loadBullmq } from '../redis/peers.js';

/** What becomes of a job: it is done, or it comes back after so many milliseconds. */
export type Verdict = 'done' | number;

const AFTER_ERROR_MS = 1000;
const LONGEST_TIMER_MS = 3_600_000;
const MOST_FAILED_STARTS = 20;
/** When jobs are taken by id: how many are asked for at once, and how long it waits after it got none. */
const IDS_AT_ONCE = 200;
const LOOK_AGAIN_MS = 10;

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
  /** False once it takes jobs only by id. */
  private takesAny = true;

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
        await sleep(AFTER_ERROR_MS / 4);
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

  /** From now on it takes only the jobs that `ids` names, wherever they stand in the queue. */
  takeOnly(ids: () => Iterable<string>): void {
    this.takesAny = false;
    void this.takeChosen(ids);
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
    while (!this.stopping && this.takesAny) {
      if (this.hasRoom) await this.take(() => this.next(true));
      else await this.nudged();
    }
  }

  private async takeChosen(ids: () => Iterable<string>): Promise<void> {
    while (!this.stopping) {
      const batch: string[] = [];
      for (const id of ids()) if (batch.push(id) === IDS_AT_ONCE) await this.takeAmong(batch.splice(0));
      await this.takeAmong(batch);
    }
  }

  private async takeAmong(ids: string[]): Promise<void> {
    const { length } = ids;
    for (let found = true; found && ids.length > 0 && !this.stopping; ) {
      if (this.hasRoom) found = await this.take(() => this.firstOf(ids));
      else await this.nudged();
    }
    if (ids.length === length) await sleep(LOOK_AGAIN_MS);
  }

  /** False if there was no job. One that was taken with a reply that was lost comes again when its lock has run out. */
  private async take(fetch: () => Promise<Job<Data> | undefined>): Promise<boolean> {
    try {
      const job = await fetch();
      this.begin(job);
      return job !== undefined;
    } catch (error) {
      if (this.stopping) return false;
      this.session.store.link.warn(`Cannot take a job from ${this.worker.name}`, error);
      await sleep(AFTER_ERROR_MS);
      return false;
    }
  }

  private next(block: boolean): Promise<Job<Data> | undefined> {
    return this.session.store.resendQueue.send(async () =>
      this.stopping || !this.takesAny ? undefined : this.worker.getNextJob(this.newToken(), { block }),
    );
  }

  /** It removes from `ids` the job that it gives, and those before it. */
  private async firstOf(ids: string[]): Promise<Job<Data> | undefined> {
    const { store, settings } = this.session;
    const token = this.newToken();
    const index = await store.jobs.take(this.worker.name, ids, token, settings.lockMs);
    const id = ids.splice(0, index + 1).at(-1);
    if (id === undefined) return undefined;
    const job = await store.resendQueue.send(() => this.bullmq.Job.fromId<Data>(this.worker, id));
    return job && Object.assign(job, { token });
  }

  /** The signal that a job waits may have been lost in the outage, and BullMQ would look again only seconds later. */
  private resume(): void {
    this.renewLocks();
    if (this.hasRoom) void this.take(() => this.next(false));
  }

  private get hasRoom(): boolean {
    return this.handler.room() > this.fetching;
  }

  private nudged(): Promise<void> {
    return new Promise((resolve) => {
      this.wake = resolve;
    });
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
    if (this.stopping || !this.takesAny || !this.hasRoom) {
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
