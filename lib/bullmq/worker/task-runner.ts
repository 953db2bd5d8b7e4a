import type { Job } from 'bullmq';
import { real, toError } from '../../contracts/addons.js';
import { type Pin, revokeTree, WorkerLostError } from '../../contracts/broker.js';
import { failureReport, HOOK_NAMES } from '../format/entries.js';
import type { TaskJob } from '../format/jobs.js';
import { open, storeLeniently } from '../format/values.js';
import type { Session } from '../mirror/session.js';
import type { Turn } from '../store/rate-limits.js';
import type { Pulse } from '../store/roster.js';
import { BroadcastJob } from './broadcast-job.js';
import { BrokerJob } from './broker-job.js';
import type { Verdict } from './consumer.js';
import type { Pacer } from './pacer.js';
import { Reports } from './reports.js';
import { SharedValues } from './shared-values.js';
import { SlotTable, type Stage } from './slots.js';

/** A job that finds no slot for this long goes back, for another worker to take. */
const LONGEST_WAIT_MS = 500;
const MOST_PINS = 10_000;

/** Runs the task jobs that a worker takes: claims each, runs it on the app's threads, and writes how it ended. */
export class TaskRunner {
  /** Set when the worker is to start nothing new. */
  stopping = false;
  /** How many jobs are being claimed, run or reported. */
  busy = 0;
  private readonly slots: SlotTable;
  private readonly shared: SharedValues;
  /** By the number of the claim, from when that is given until the outcome is in Redis. */
  private readonly held = new Map<number, BrokerJob>();
  private readonly pins = new Map<string, Pin>();
  private readonly roomListeners: (() => void)[] = [];
  private claims = 0;

  constructor(
    private readonly session: Session,
    private readonly pacer: Pacer,
  ) {
    this.slots = new SlotTable(session.engine);
    this.shared = new SharedValues(session.store.logs);
  }

  /** How many more jobs of a queue, or of any, to take. */
  room(queue: string | undefined): number {
    if (this.stopping && !this.hasParents) return 0;
    return queue === undefined ? Infinity : Math.min(...this.slots.of(queue).map((each) => each.room));
  }

  onRoom(queue: string | undefined, listener: () => void): void {
    this.roomListeners.push(listener);
    if (queue !== undefined) for (const each of this.slots.of(queue)) each.listeners.push(listener);
  }

  /** While it stops, a running task may start a child at any moment, and jobs are then needed again. */
  recheckRoom(): void {
    if (this.hasParents) for (const listener of this.roomListeners) listener();
  }

  pulse(): Pulse {
    const counts = new Map<string, number>();
    for (const { request } of this.running.map((job) => job.data))
      counts.set(request.queue, (counts.get(request.queue) ?? 0) + 1);
    return {
      running: [...counts],
      isStopping: this.stopping,
      claims: { next: this.claims, open: [...this.held.keys()] },
    };
  }

  checkStopOrders(): void {
    const { logs, link } = this.session.store;
    for (const job of this.running) {
      logs
        .stopOrders(job.data.workflow, job.data.node)
        .then(({ isRevoked, kill }) => {
          if (isRevoked) job.withdraw();
          if (kill) revokeTree(job, { terminate: true, reason: open(kill.reason) });
        })
        .catch((error) => link.warn('Cannot read an order to stop a task', error));
    }
  }

  async run({ data, queueName, priority, timestamp }: Job<TaskJob>, mayGoBack: boolean): Promise<Verdict> {
    const { session } = this;
    if (!this.mayStart(data)) return LONGEST_WAIT_MS;
    if (data.shares !== undefined) await this.shared.fetch(data);
    const claim = this.claims++;
    let job: BrokerJob;
    try {
      session.engine.scheduler.queue(`Task ${JSON.stringify(data.task)}`, data.request.queue);
      job = new (data.broadcast ? BroadcastJob : BrokerJob)(
        session,
        data,
        new Reports(session, data, `${session.store.process}.${claim}`),
        this.pinOf(data),
      );
    } catch (error) {
      return this.refuse(data, toError(error));
    }
    this.held.set(claim, job);
    try {
      return await this.runInSlot(job, { queue: queueName, priority, timestamp }, mayGoBack);
    } finally {
      this.held.delete(claim);
    }
  }

  /** Fails a task without running it, unless another worker has begun it. */
  async refuse(data: TaskJob, error: Error): Promise<Verdict> {
    const { store, settings } = this.session;
    const reply = await store.attempts.end(data, '', failureReport(error, settings.maxPayload));
    return reply[0] === 'held' ? this.recover(data, reply[1]) : 'done';
  }

  private get running(): BrokerJob[] {
    return [...this.held.values()].filter((job) => job.isRunning);
  }

  /** True if a task is running that may be waiting for others, which then must still be run. */
  private get hasParents(): boolean {
    return this.running.some((job) => job.hasChildren);
  }

  private async runInSlot(job: BrokerJob, turn: Turn, mayGoBack: boolean): Promise<Verdict> {
    const { data } = job;
    const gates = data.broadcast ? [] : this.slots.of(data.request.queue);
    const deadline = real.now() + (mayGoBack ? LONGEST_WAIT_MS : Infinity);
    for (let full = gates.find((each) => each.isFull); full; full = gates.find((each) => each.isFull)) {
      if (!this.mayStart(data) || real.now() >= deadline) return 0;
      await full.freed(LONGEST_WAIT_MS);
    }
    if (!this.mayStart(data)) return 0;
    const holders = gates.map((each) => each.take());
    const enter = (stage: Stage): void => {
      for (const tell of holders) tell(stage);
    };
    this.busy++;
    try {
      const verdict = await this.claimAndRun(job, turn, enter);
      const { link } = this.session.store;
      const { epoch } = link;
      await gates.at(-1)?.nextClaim();
      // Only the server that has the outcome may be told that the job is done.
      return link.epoch === epoch ? verdict : 0;
    } finally {
      this.busy--;
      enter('done');
    }
  }

  /** A worker that is stopping still runs what its own running tasks may be waiting for. */
  private mayStart({ nested }: TaskJob): boolean {
    return !this.stopping || (nested === true && this.hasParents);
  }

  private async claimAndRun(job: BrokerJob, turn: Turn, enter: (stage: Stage) => void): Promise<Verdict> {
    const { attempts, rateLimits, process: worker } = this.session.store;
    const { data, reports, definition } = job;
    const isLate = data.expiresAt !== undefined && Date.now() >= data.expiresAt;
    if (isLate) await attempts.end(data, '', { kind: 'expired' });

    const limits = data.broadcast ? [] : this.pacer.limitsOf(data.task, data.request.queue);
    const hooks = HOOK_NAMES.filter((name) => definition.options[name]);
    const reply = await attempts.claim(data, { worker, claimant: reports.claimant, hooks, limits, turn });
    for (const limit of limits) this.pacer.poke(limit);
    if (reply[0] === 'wait') return reply[1];
    if (reply[0] === 'held') return this.recover(data, reply[1]);
    if (reply[0] !== 'ok') return 'done';

    let isReserved = limits.length > 0;
    const countStart = (): void => {
      if (isReserved) reports.waitFor(rateLimits.restamp(data, limits));
      isReserved = false;
    };
    job.hold({
      started: countStart,
      suspended: (waiting) => enter(waiting ? 'suspended' : 'running'),
      release() {},
    });
    const report = await job.run();
    // One that was killed may have begun, though its start was never heard of.
    if (!job.wasWithdrawn) countStart();
    else if (isReserved) reports.waitFor(this.pacer.giveBack(data, limits));
    enter('reporting');
    return (await reports.end(report)) ? 'done' : 0;
  }

  /** The job came again, so its lock was lost. The task is lost only if its worker is gone too, or has let it go. */
  private async recover(data: TaskJob, claimant: string): Promise<Verdict> {
    const { store, settings, engine } = this.session;
    const [worker, number] = claimant.split('.');
    const claim = Number(number);
    const isLost = worker === store.process ? !this.held.has(claim) : await store.roster.hasAbandoned(worker, claim);
    if (!isLost) return Math.ceil(settings.lockMs / 2);
    const { acksLate, maxRetries } = engine.app.resolve(data.task).settings;
    const error = new WorkerLostError(
      `Task ${JSON.stringify(data.task)} lost its worker, which stopped answering while it ran the task, or whose report Redis lost.\n` +
        'If it is safe to run twice, acksLate: true runs it again.',
    );
    const policy = { acksLate, maxRetries };
    const [reply] = await store.attempts.end(data, claimant, {
      kind: 'lost',
      error: storeLeniently(error, settings.maxPayload),
      policy,
    });
    return reply === 'ok' || reply === 'skip' ? 'done' : 0;
  }

  /** A worker cannot tell when a chain has ended, so it keeps the latest pins. */
  private pinOf({ pin: key }: TaskJob): Pin | undefined {
    if (key === undefined) return undefined;
    const pin = this.pins.get(key) ?? { thread: undefined };
    this.pins.delete(key);
    this.pins.set(key, pin);
    if (this.pins.size > MOST_PINS) this.pins.delete(this.pins.keys().next().value as string);
    return pin;
  }
}
