import type { Job } from 'bullmq';
import { real, toError } from '../../contracts/addons.js';
import { type Pin, revokeTree } from '../../contracts/broker.js';
import { lossReport } from '../coordinator/claims.js';
import { failureReport, HOOK_NAMES } from '../format/entries.js';
import type { TaskJob } from '../format/jobs.js';
import { open } from '../format/values.js';
import type { Session } from '../mirror/session.js';
import type { Claim } from '../store/attempts.js';
import type { Turn } from '../store/rate-limits.js';
import type { Pulse } from '../store/roster.js';
import { BroadcastJob } from './broadcast-job.js';
import { BrokerJob } from './broker-job.js';
import type { Verdict } from './consumer.js';
import { awaitedWorkflows, Descendants } from './descendants.js';
import type { Pacer } from './pacer.js';
import { Pauses } from './pauses.js';
import { Reports } from './reports.js';
import { SharedValues } from './shared-values.js';
import { SlotTable, type Stage } from './slots.js';

/** A job that finds no slot for this long goes back, for another worker to take. */
const LONGEST_WAIT_MS = 500;
const MOST_PINS = 10_000;

/** Runs the task jobs that a worker takes: claims each, runs it on the app's threads, and writes how it ended. */
export class TaskRunner {
  /** How many jobs are being claimed, run or reported. */
  busy = 0;
  private readonly slots: SlotTable;
  private readonly shared: SharedValues;
  /** By the number of the claim, from when that is given until the outcome is in Redis. */
  private readonly held = new Map<number, BrokerJob>();
  /** The jobs that got their slot after the worker began to stop. */
  private readonly late = new WeakSet<BrokerJob>();
  private readonly pauses: Pauses;
  private readonly pins = new Map<string, Pin>();
  private readonly roomListeners: (() => void)[] = [];
  private claims = 0;
  /** Set once the worker is stopping. Their tasks are all that it still starts. */
  private descendants: Descendants | undefined;

  constructor(
    private readonly session: Session,
    private readonly pacer: Pacer,
    private readonly queues: readonly string[],
  ) {
    this.slots = new SlotTable(session.engine);
    this.shared = new SharedValues(session.store.logs);
    this.pauses = new Pauses(session.store, () => this.stopping);
  }

  get stopping(): boolean {
    return this.descendants !== undefined;
  }

  stop(): Descendants {
    this.descendants = new Descendants(this.session, () => this.neededWorkflows());
    this.descendants.update();
    return this.descendants;
  }

  /** How many more jobs of a queue, or of any, to take. */
  room(queue: string | undefined): number {
    if (this.descendants?.isEmpty) return 0;
    return queue === undefined ? Infinity : Math.min(...this.slots.of(queue).map((each) => each.room));
  }

  onRoom(queue: string | undefined, listener: () => void): void {
    this.roomListeners.push(listener);
    if (queue !== undefined) for (const each of this.slots.of(queue)) each.listeners.push(listener);
  }

  /** While it stops, a running task may start a child at any moment, and jobs are then needed again. */
  recheckRoom(): void {
    this.descendants?.update();
    if (!this.descendants?.isEmpty) for (const listener of this.roomListeners) listener();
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

  /**
   * Whether a job from the worker's own queue is to stay with it. A stopping worker keeps no child of another's task:
   * that one may be stopping too, and each would wait for the other.
   */
  async keeps({ broadcast, request, nested, workflow }: TaskJob): Promise<boolean> {
    if (broadcast) return true;
    if (!this.queues.includes(request.queue)) return false;
    return !nested || (this.descendants?.confirm(workflow) ?? true);
  }

  /** `isTied` says that the job came from the worker's own queue, so that no other worker could take it. */
  async run({ data, queueName, priority, timestamp }: Job<TaskJob>, isTied: boolean): Promise<Verdict> {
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
      for (;;) {
        const verdict = await this.runInSlot(job, { queue: queueName, priority, timestamp }, isTied);
        if (verdict !== 'paused') return verdict;
        await this.pauses.over(data.request.queue);
        if (this.stopping) return LONGEST_WAIT_MS;
      }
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

  /**
   * A task that began late counts by itself only while it waits. Otherwise tasks that each start their successor, and
   * wait for none, would keep the worker for ever.
   */
  private neededWorkflows(): string[] {
    const { running } = this;
    const children = running.filter((job) => job.isSuspended || !this.late.has(job)).flatMap((job) => job.children);
    return running.some((job) => job.isSuspended) ? [...children, ...awaitedWorkflows(this.session)] : children;
  }

  private async runInSlot(job: BrokerJob, turn: Turn, isTied: boolean): Promise<Verdict | 'paused'> {
    const { data } = job;
    const gates = data.broadcast ? [] : this.slots.of(data.request.queue);
    const deadline = real.now() + (isTied ? Infinity : LONGEST_WAIT_MS);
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
    if (this.stopping) this.late.add(job);
    try {
      const verdict = await this.claimAndRun(job, turn, isTied, enter);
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
  private mayStart({ workflow }: TaskJob): boolean {
    return this.descendants?.has(workflow) ?? true;
  }

  /** Beside the start, the log gets what a coordinator cannot know of this worker and its definition of the task. */
  private startOf({ data, definition: { options, settings } }: BrokerJob): Claim['started'] {
    const hooks = HOOK_NAMES.filter((name) => options[name]);
    return {
      kind: 'started',
      worker: this.session.store.process,
      hooks: hooks.length > 0 ? hooks : undefined,
      policy: settings.acksLate ? { acksLate: true, maxRetries: settings.maxRetries } : undefined,
      queues: data.pin === undefined ? undefined : this.queues,
    };
  }

  private async claimAndRun(
    job: BrokerJob,
    turn: Turn,
    isTied: boolean,
    enter: (stage: Stage) => void,
  ): Promise<Verdict | 'paused'> {
    const { attempts, rateLimits } = this.session.store;
    const { data, reports } = job;
    const isLate = data.expiresAt !== undefined && Date.now() >= data.expiresAt;
    if (isLate) await attempts.end(data, '', { kind: 'expired' });

    const limits = data.broadcast ? [] : this.pacer.limitsOf(data.task, data.request.queue);
    const checksPause = isTied && !data.broadcast;
    const started = this.startOf(job);
    const reply = await attempts.claim(data, { claimant: reports.claimant, started, limits, turn, checksPause });
    for (const limit of limits) this.pacer.poke(limit);
    if (reply[0] === 'paused') return 'paused';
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
      suspended(waiting): void {
        job.isSuspended = waiting;
        enter(waiting ? 'suspended' : 'running');
      },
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
    const report = lossReport(data.task, engine.app.resolve(data.task).settings, settings.maxPayload);
    const [reply] = await store.attempts.end(data, claimant, report);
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
