import type { TaskDefinition } from '../canvas/definition.js';
import { toError } from '../codec/pack.js';
import { NotRegistered, WorkerLostError } from '../errors.js';
import { revokeTree } from '../graph/cancel.js';
import type { Pin } from '../graph/scope.js';
import { DEFAULT_QUEUE } from '../options/config.js';
import { toRate } from '../options/duration.js';
import type { Pool, Queue } from '../scheduler/queue.js';
import { real } from '../util/timers.js';
import { BrokerJob, failureReport } from './broker-job.js';
import type { Client } from './client.js';
import type { Handler, Verdict } from './consumer.js';
import { FORMAT, type Limit, type TaskJob, type TaskReport, unknownFormat } from './format.js';
import { Slots } from './slots.js';
import { open, storeLeniently } from './values.js';

/** A job that finds no slot for this long goes back, for another worker to take. */
const LONGEST_WAIT_MS = 500;
const MOST_PINS = 10_000;

/** Runs the task jobs that a worker takes: claims each, runs it on the app's threads, and writes how it ended. */
export class TaskRunner {
  /** Set when the worker is to start nothing new. */
  stopping = false;
  /** How many jobs are being claimed or run. */
  busy = 0;
  private readonly slots = new Map<Pool | Queue, Slots>();
  private readonly running = new Map<string, BrokerJob>();
  private readonly pins = new Map<string, Pin>();
  private readonly claimants = new Set<string>();
  private readonly finishing = new Map<string, Promise<unknown>>();
  private readonly roomListeners: (() => void)[] = [];
  private claims = 0;

  constructor(
    private readonly client: Client,
    private readonly worker: string,
  ) {}

  /** With no `queue`, for the worker's own, which has jobs of any. */
  handlerFor(queue?: string): Handler<TaskJob> {
    const gates = queue === undefined ? [] : this.slotsOf(queue);
    return {
      room: () => (this.stopping && !this.hasParents ? 0 : Math.min(...gates.map((each) => each.room))),
      onRoom: (listener) => {
        this.roomListeners.push(listener);
        for (const each of gates) each.listeners.push(listener);
      },
      handle: (data) => this.handle(data, queue !== undefined),
    };
  }

  /** True if a task is running that may be waiting for others, which then must still be run. */
  private get hasParents(): boolean {
    return [...this.running.values()].some((job) => job.hasChildren);
  }

  /** While it stops, a running task may start a child at any moment, and jobs are then needed again. */
  recheckRoom(): void {
    if (this.hasParents) for (const listener of this.roomListeners) listener();
  }

  /** Looks for an order to stop one running task, or any. */
  async checkKills(key?: string): Promise<void> {
    for (const job of key === undefined ? [...this.running.values()] : [this.running.get(key) ?? []].flat()) {
      const order = await this.client.storage.killOrder(job.data);
      if (order) revokeTree(job, { terminate: true, reason: open(order.reason) });
    }
  }

  /** A queue's cap, and that of its threads unless its own is higher. */
  private slotsOf(name: string): Slots[] {
    const { scheduler, conf } = this.client.engine;
    const queue = scheduler.queues.get(name) ?? scheduler.queue('worker', DEFAULT_QUEUE);
    const own = conf.queues[queue.name] ?? {};
    const sized = (key: Pool | Queue, size: number): Slots =>
      this.slots.get(key) ?? (this.slots.set(key, new Slots(size)).get(key) as Slots);
    const cap = own.concurrency === undefined || queue.name === DEFAULT_QUEUE ? [] : [sized(queue, own.concurrency)];
    return queue.slotless ? cap : [...cap, sized(queue.pool, queue.pool.concurrency)];
  }

  private async handle(data: TaskJob, mayGoBack: boolean): Promise<Verdict> {
    const { storage, maxPayload } = this.client;
    if (typeof data?.workflow !== 'string') {
      storage.link.warn('A job was dropped', 'Lovage did not write it.');
      return 'done';
    }
    // A worker that is stopping still runs what its own running tasks may be waiting for.
    if (this.stopping && !(this.hasParents && data.nested)) return LONGEST_WAIT_MS;
    let job: BrokerJob;
    try {
      if (data.format !== FORMAT) throw unknownFormat(`Task ${JSON.stringify(data.task)}`, data.format);
      job = new BrokerJob(this.client, data, this.definitionOf(data), this.pinOf(data));
    } catch (error) {
      await storage.finish(data, '', failureReport(toError(error), maxPayload));
      return 'done';
    }

    const gates = this.slotsOf(data.request.queue);
    const deadline = real.now() + (mayGoBack ? LONGEST_WAIT_MS : Infinity);
    for (let full = gates.find((each) => each.isFull); full; full = gates.find((each) => each.isFull)) {
      if ((this.stopping && !data.nested) || real.now() >= deadline) return 0;
      await full.freed(LONGEST_WAIT_MS);
    }
    const holders = gates.map((each) => each.take());
    const hold = (holding: boolean): void => {
      for (const set of holders) set(holding);
    };
    this.busy++;
    try {
      return await this.claimAndRun(job, hold);
    } finally {
      this.busy--;
      hold(false);
    }
  }

  private async claimAndRun(job: BrokerJob, hold: (holding: boolean) => void): Promise<Verdict> {
    const { storage } = this.client;
    const { data } = job;
    const isLate = data.expiresAt !== undefined && Date.now() >= data.expiresAt;
    if (isLate) await storage.finish(data, '', { kind: 'expired' });

    const key = `${data.workflow}-${data.node}`;
    const claimant = `${this.worker}.${this.claims++}`;
    const limits = this.limitsOf(job);
    const reply = await storage.claim(data, this.worker, claimant, limits);
    if (reply[0] === 'wait') return Number(reply[1]);
    if (reply[0] === 'held') return this.recover(job, reply[1]);
    if (reply[0] !== 'ok') return 'done';

    job.hold({
      started: () => limits.length > 0 && job.waitFor(storage.restamp(data, limits)),
      suspended: (waiting) => hold(!waiting),
      release() {},
    });
    this.running.set(key, job);
    this.claimants.add(claimant);
    try {
      const report = await job.run();
      if (report) this.finish(data, claimant, report);
    } finally {
      this.claimants.delete(claimant);
      if (this.running.get(key) === job) this.running.delete(key);
    }
    return 'done';
  }

  /**
   * Not awaited, which saves a round trip: the job's completion follows on the same connection, so Redis sees this
   * first. If Redis refuses it, the job is gone and nobody else would end the task, so it is tried until it is taken.
   */
  private finish(data: TaskJob, claimant: string, report: TaskReport): void {
    const { storage } = this.client;
    const write = (): Promise<unknown> =>
      storage.finish(data, claimant, report).catch(async (error) => {
        storage.link.warn(`The outcome of task ${JSON.stringify(data.task)} will be written again`, error);
        await new Promise((resolve) => real.setTimeout(resolve, LONGEST_WAIT_MS));
        return write();
      });
    this.finishing.set(
      claimant,
      write().then(() => this.finishing.delete(claimant)),
    );
  }

  async flush(): Promise<void> {
    await Promise.all(this.finishing.values());
  }

  /** The job came again, so its lock was lost. The task is lost only if the worker that claimed it is gone too. */
  private async recover({ data, definition }: BrokerJob, claimant: string): Promise<Verdict> {
    const { storage, settings, maxPayload } = this.client;
    const [worker] = claimant.split('.');
    if (
      worker === this.worker
        ? this.claimants.has(claimant) || this.finishing.has(claimant)
        : await storage.isAlive(worker)
    )
      return settings.lockMs / 2;
    // Every heartbeat runs out in an outage, and the other worker may not have reconnected yet.
    if (storage.link.upFor < settings.lockMs) return settings.lockMs / 2;
    const { acksLate, maxRetries } = definition.settings;
    const error = new WorkerLostError(
      `Task ${JSON.stringify(data.task)} lost its worker, which stopped answering while it ran the task.\n` +
        'If it is safe to run twice, acksLate: true runs it again.',
    );
    await storage.finish(data, claimant, {
      kind: 'lost',
      error: storeLeniently(error, maxPayload),
      policy: { acksLate, maxRetries },
    });
    return 'done';
  }

  /** By name, among those that the worker's own module defined. A job cannot name any other code. */
  private definitionOf({ task, request }: TaskJob): TaskDefinition {
    const { engine } = this.client;
    if (!engine.has(task)) {
      throw new NotRegistered(
        `The worker that got task ${JSON.stringify(task)} has no task of that name.${engine.tasks.hint(String(task))}\n` +
          'Start workers with a module that imports every task, and restart them after adding one.',
      );
    }
    engine.scheduler.queue(`Task ${JSON.stringify(task)}`, request.queue);
    return engine.resolve(task);
  }

  private limitsOf({ definition, data }: BrokerJob): Limit[] {
    const { queue } = data.request;
    const [ofTask, ofQueue] = [definition.settings.rate, toRate(this.client.engine.conf.queues[queue]?.rateLimit)];
    return [
      ofTask && { ...ofTask, name: `task:${data.task}` },
      ofQueue && { ...ofQueue, name: `queue:${queue}` },
    ].flatMap((limit) => limit ?? []);
  }

  /** A worker cannot tell when a chain has ended, so it keeps the latest pins. */
  private pinOf({ pin: key }: TaskJob): Pin | undefined {
    if (key === undefined) return undefined;
    const pin = this.pins.get(key) ?? { place: undefined };
    this.pins.delete(key);
    this.pins.set(key, pin);
    if (this.pins.size > MOST_PINS) this.pins.delete(this.pins.keys().next().value as string);
    return pin;
  }
}
