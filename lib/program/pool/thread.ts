import type { TaskDefinition } from '../../api/canvas/plan.js';
import { strideOf } from '../../api/canvas/table.js';
import type { Death } from '../../features/crashes/program/blame.js';
import { Hazards } from '../../features/crashes/program/hazards.js';
import { CallServer } from '../../features/nested-calls/program/call-server.js';
import type { Gateway } from '../../features/nested-calls/program/gateway.js';
import { whenOverdue } from '../../features/shutdown/program/await-exit.js';
import { Grace } from '../../features/shutdown/program/grace.js';
import { packLeniently } from '../../shared/codec/pack.js';
import { sizeOf } from '../../shared/codec/parcel.js';
import { toWire } from '../../shared/codec/wire.js';
import { type ExitMode, JobFlag } from '../../shared/protocol/messages.js';
import { type Cancel, real } from '../../shared/util/timers.js';
import type { TaskNode } from '../graph/model.js';
import type { Pin } from '../graph/scope.js';
import { limitsOf } from '../local/attempt.js';
import type { WorkSource } from '../scheduler/executor.js';
import type { Slice } from '../scheduler/slice.js';
import { meterWhileInUse } from './busy-meter.js';
import type { Connection, ConnectionListener, Transport, Vitals } from './connection.js';
import { canKeepValue, followersFor, LEAST_FUSED, nextStep } from './fusion.js';
import { LifeCycle } from './life-cycle.js';
import { Outbox } from './outbox.js';
import { Pace } from './pace.js';
import { Phase, SentJobs } from './sent-jobs.js';
import { TimeLimits } from './time-limits.js';

export interface ThreadSettings {
  readonly source: WorkSource;
  readonly gateway: Gateway;
  readonly transport: Transport;
  readonly graceMs: number;
  /** How many tasks a thread may start in its life. */
  readonly budget: number;
  readonly heapBytes: number;
}

/** Decides which work a thread gets, and when the thread ends. `ThreadExecutor` implements it. */
export interface Supervisor {
  /** The thread's reports were read, so it may have room for more jobs. */
  reportsRead(thread: Thread): void;
  /** Asks for a round, which hands out work and sends the mail that waits in the outboxes. */
  wake(): void;
  online(thread: Thread): void;
  /** The thread has stopped serving, or a reason to keep it alive has gone. */
  changed(thread: Thread): void;
  /** Takes back the jobs that could end the thread while one of its tasks waits for other tasks. */
  protectWaiters(thread: Thread): void;
  isInDoubt(definition: TaskDefinition, thread: Thread): boolean;
  imported(thread: Thread): void;
  importFailed(thread: Thread, definition: TaskDefinition, error: unknown): void;
  lazyImportFailed(thread: Thread): void;
  exited(thread: Thread, death: Death): void;
}

/** The main thread's view of one task thread: its state, and what it was sent. `ReportRouter` handles its reports. */
export class Thread {
  readonly lifeCycle = new LifeCycle();
  readonly connection: Connection;
  readonly jobs: SentJobs;
  readonly outbox: Outbox;
  readonly calls: CallServer;
  readonly grace: Grace;
  readonly hazards: Hazards;
  readonly timeLimits: TimeLimits;
  readonly pace = new Pace();
  /** The unfinished canvases that `affinity` has tied to this thread. */
  readonly pins = new Set<Pin>();
  /** No job that waits in this thread has a lower priority. */
  lowestPriority = Infinity;
  #slots = 0;
  #blocker: string | undefined = undefined;
  #cancelKill: Cancel | undefined = undefined;
  readonly #listener: ConnectionListener;

  constructor(
    readonly settings: ThreadSettings,
    readonly supervisor: Supervisor,
    /** The position in the `ThreadSet` that this thread has, or had. */
    readonly position: number,
    listen: (thread: Thread) => ConnectionListener,
  ) {
    const { gateway, heapBytes } = settings;
    this.#listener = listen(this);
    this.connection = settings.transport.connect(this.#listener);
    this.jobs = new SentJobs(this.connection, this);
    this.outbox = new Outbox(this.connection, heapBytes / 16, gateway.keepsDeadLetters, gateway.classes, () =>
      supervisor.wake(),
    );
    this.calls = new CallServer(this, gateway);
    this.grace = new Grace(this, settings.graceMs);
    this.hazards = new Hazards(this.jobs, heapBytes / 8, settings.transport.kind === 'process');
    this.timeLimits = new TimeLimits(this.jobs, this.connection, () => this.catchUp());
  }

  get threadId(): number {
    return this.connection.threadId;
  }

  get vitals(): Vitals {
    return this.connection;
  }

  get slots(): number {
    return this.#slots;
  }

  /** The name of the task that this thread was killed for blocking, if other tasks shared the thread. */
  get blocker(): string | undefined {
    return this.#blocker;
  }

  /** How many more jobs this thread can be sent. */
  get room(): number {
    return Math.min(this.jobs.room, this.settings.budget - this.pace.started - this.jobs.unstarted);
  }

  get takesWork(): boolean {
    return this.lifeCycle.state !== 'stalled' && this.room > 0 && this.hazards.heavyJob === undefined;
  }

  /** How many more bytes of arguments may be sent ahead. They are bounded because each job that is sent is a copy. */
  get bytesFree(): number {
    return Math.min(2 ** 22, this.settings.heapBytes / 32) - this.jobs.unstartedBytes;
  }

  /** How long no job has started or ended here. */
  stillMs(now: number): number {
    return this.pace.stillMs(now, !this.connection.isQuiet);
  }

  /** True if the thread is taken up by a long task. One that only reads the arguments of its next job is not. */
  isStuck(now: number): boolean {
    const { jobs } = this;
    const isTakenUp = jobs.size > jobs.unstarted || jobs.load > this.slots;
    return isTakenUp && this.lifeCycle.state === 'ready' && this.stillMs(now) > this.pace.patienceMs;
  }

  setSlots(slots: number): void {
    if (slots === this.#slots) return;
    this.#slots = slots;
    this.outbox.sendNow(['slots', slots]);
  }

  /** Adds a task to the next mail, with as many of its chain's next steps as can follow it. */
  sendTask(first: TaskNode): void {
    const { jobs, outbox, hazards } = this;
    const { source, gateway } = this.settings;
    const slotless = source.isSlotless(first);
    // Moved arguments die with the thread, so nothing else there may be able to end it first.
    const mayMove =
      jobs.size === 0 && this.lifeCycle.state === 'ready' && outbox.definitions.hasImported(first.definition);
    this.noteSending(first.priority);
    hazards.sent(first);
    jobs.add(first, slotless ? Phase.Sent | Phase.Slotless : Phase.Sent);
    let flags: number = slotless ? JobFlag.Slotless : 0;
    let followers = followersFor(first, Math.min(Math.max(this.pace.ahead, LEAST_FUSED), this.room));
    for (let task = first; ; flags = JobFlag.Follows) {
      const next = followers-- > 0 && (task === first || this.bytesFree > 0) ? nextStep(task) : undefined;
      const fused =
        next !== undefined &&
        source.canFollow(task, next) &&
        !hazards.isEndangeredBy(next) &&
        !this.supervisor.isInDoubt(next.definition, this);
      const keepsValue = fused && canKeepValue(task, next, gateway.keepsDeadLetters);
      if ((task.timeLimit ?? task.softTimeLimit) !== undefined) meterWhileInUse(jobs);
      jobs.weigh(outbox.addTask(task, keepsValue ? flags | JobFlag.KeepsValue : flags, mayMove && task === first));
      if (!fused) return;
      jobs.add(next, Phase.Following);
      task = next;
    }
  }

  /** Sends a task that takes no slot, and so starts as soon as the thread can, whatever other jobs it has. */
  sendAlone(task: TaskNode): void {
    this.noteSending(Infinity);
    this.jobs.add(task, Phase.Sent | Phase.Slotless);
    if ((task.timeLimit ?? task.softTimeLimit) !== undefined) meterWhileInUse(this.jobs);
    this.jobs.weigh(this.outbox.addTask(task, JobFlag.Slotless, false));
  }

  /** How many rows, up to `wanted`, the thread has tickets and bytes for. Stops before a row with huge arguments. */
  rowsThatFit({ table, from, to }: Slice, wanted: number): number {
    const { args, steps } = table;
    const { hazards, outbox } = this;
    const stride = strideOf(steps);
    const most = Math.min(wanted, to - from, Math.floor(this.room / steps.length));
    let rows = 0;
    for (let at = from * stride, free = this.bytesFree; rows < most && (rows === 0 || free > 0); rows++) {
      for (const end = at + stride; at < end; at++) {
        if (typeof args[at] === 'number') continue;
        if (sizeOf(args[at]) >= hazards.heavyBytes) return this.jobs.rowsThatFit(rows, steps.length);
        free -= outbox.kept.weigh(args[at]);
      }
    }
    return this.jobs.rowsThatFit(rows, steps.length);
  }

  sendRows(slice: Slice): void {
    const { steps, group } = slice.table;
    if (steps.some(({ task }) => limitsOf(task, group.memberScope))) meterWhileInUse(this.jobs);
    this.noteSending(slice.priority);
    const bytes = this.outbox.addRows(slice, this.jobs.addRows(slice));
    this.jobs.weigh(bytes);
  }

  private noteSending(priority: number): void {
    const { jobs } = this;
    if (jobs.unstarted === 0) {
      this.lowestPriority = Infinity;
      if (jobs.load < this.slots) this.pace.expectStart(real.now());
    }
    this.lowestPriority = Math.min(this.lowestPriority, priority);
  }

  /** Takes back a job that has not started, and the steps fused behind it. */
  takeBack(task: TaskNode): boolean {
    if (!this.jobs.takeBack(task)) return false;
    this.hazards.left(task);
    this.unfuse(task);
    return true;
  }

  /** A job has ended, or was given up on. */
  release(task: TaskNode): void {
    this.grace.left(task);
    this.hazards.left(task);
    this.jobs.remove(task);
  }

  /** Takes back the chain's steps that were sent behind `task`. */
  unfuse(task: TaskNode): void {
    for (let next = nextStep(task); next?.thread === this && this.jobs.takeBack(next); ) next = nextStep(next);
  }

  interrupt(task: TaskNode, reason: Error): void {
    const transfers: ArrayBuffer[] = [];
    this.outbox.sendNow(['abort', task.ticket, toWire(packLeniently(reason), transfers)], transfers);
    this.grace.begin(task);
  }

  /** Reads the thread's waiting reports now, without waiting for the doorbell or the poll timer. */
  catchUp(): void {
    const count = this.connection.drain();
    if (count > 0) this.#listener.drained(count);
  }

  protectWaiters(): void {
    this.supervisor.protectWaiters(this);
  }

  ping(): void {
    this.outbox.sendNow(['ping']);
  }

  retire(): void {
    if (this.lifeCycle.on('retired')) this.supervisor.changed(this);
  }

  taint(): void {
    this.lifeCycle.on('tainted');
    this.supervisor.changed(this);
  }

  blockedBy(task: TaskNode): void {
    // A thread with no other task has already been asked to exit, and gets the time to do so.
    if (this.lifeCycle.isEnding) return;
    this.#blocker = task.name;
    this.kill();
  }

  /** Asks the thread to exit, and kills it if it does not. A second call can only change `drain` to `now`. */
  end(how: ExitMode): void {
    if (!this.lifeCycle.on('askedToExit') && (this.lifeCycle.state !== 'closing' || how === 'drain')) return;
    this.outbox.sendNow(['end', how]);
    this.#cancelKill?.();
    this.#cancelKill = whenOverdue(how, this.connection, () => this.kill());
  }

  kill(): void {
    if (this.lifeCycle.on('killed')) this.connection.kill();
  }

  exited(): void {
    this.lifeCycle.on('exited');
    this.#cancelKill?.();
    this.grace.stop();
    this.outbox.shares.close();
  }
}
