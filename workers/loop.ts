import { NO_ARGS, type Plan, type TaskDefinition } from '../lib/api/canvas/plan.js';
import { changedExitCode } from '../lib/features/environment/thread/adopt.js';
import { WORKER_KIND } from '../lib/features/environment/thread/guards.js';
import { isFailedImport } from '../lib/features/loading/thread/import-errors.js';
import type { Loader } from '../lib/features/loading/thread/loader.js';
import type { CallClient } from '../lib/features/nested-calls/thread/call-client.js';
import { CurrentTask } from '../lib/features/shutdown/thread/current-task.js';
import { packLeniently } from '../lib/shared/codec/pack.js';
import { Custody, handOver, hasCustody, keep, type Packed } from '../lib/shared/codec/parcel.js';
import { JobFlag, Report } from '../lib/shared/protocol/messages.js';
import type { Ending, RequestInfo } from '../lib/shared/runtime/invocation.js';
import { type RunHost, TaskRun } from '../lib/shared/runtime/task-run.js';
import { captureContext, inContext } from '../lib/shared/util/async-context.js';
import { real, soon } from '../lib/shared/util/timers.js';
import { Job, type Rows } from './job.js';
import { JobQueue } from './job-queue.js';
import type { MainChannel } from './main-channel.js';

/** The thread's event loop gets a turn this often, so that timers fire on time in the middle of a batch. */
const TURN_MS = 4;

export type Run = TaskRun<Job>;

/** Starts the thread's jobs in order, as far as its slots allow, and reports on them. */
export class Loop implements RunHost<Job> {
  /** The runs that are still going after their synchronous part, by ticket. */
  readonly pending = new Map<number, Run>();
  private readonly queue = new JobQueue();
  /** Jobs that need no slot, and so must not wait behind those that do. */
  private readonly slotless = new JobQueue();
  /** Tickets: of the newest slotless job, of the job that they last went before, and of the last one that may. */
  private newestSlotless = 0;
  private passed = 0;
  private lastToPass = 0;
  private readonly current: CurrentTask;
  private entered: Run | undefined = undefined;
  /** Aborts for jobs that were claimed early and have not started. */
  private readonly earlyAborts = new Map<number, Error>();
  /** The longest time limit among the tasks that have begun to wait for others since the last `protectWaiters`. */
  private longestWaiterLimit = 0;
  private slots = 1;
  private busy = 0;
  private looping = false;
  private turnAsked = false;
  private turnDueAt = 0;
  private ranSinceTurn = false;
  /** The time at which the last job ended. It serves as the next job's start, which saves reading the clock. */
  private now = 0;

  constructor(
    private readonly channel: MainChannel,
    private readonly loader: Loader,
    private readonly client: CallClient,
  ) {
    this.current = new CurrentTask(channel);
  }

  readonly accept = (work: Job | Rows): void => {
    if (work instanceof Job && work.flags & JobFlag.Slotless) {
      this.slotless.push(work);
      this.newestSlotless = work.ticket;
    } else this.queue.push(work);
  };

  setSlots(slots: number): void {
    this.slots = slots;
  }

  runOf(ticket: number): Run | undefined {
    return this.entered?.job.ticket === ticket ? this.entered : this.pending.get(ticket);
  }

  abort(ticket: number, reason: Error): void {
    const run = this.runOf(ticket);
    if (run !== undefined) run.abort(reason);
    else if (this.queue.first?.ticket === ticket) this.earlyAborts.set(ticket, reason);
  }

  /** Starts every job that can start. Jobs get a context of their own, whichever task's callback calls this. */
  readonly proceed = (): void => {
    if (this.looping || this.turnAsked) return;
    this.looping = true;
    try {
      inContext(undefined, this.startAll);
    } finally {
      this.looping = false;
    }
  };

  private readonly startAll = (): void => {
    let started = 0;
    do started = this.startJobs();
    while (started >= 0 && this.pending.size === 0 && this.pollMail(started === 1));
  };

  /** After a lone task the next call often comes at once, and is worth a short spin. */
  private pollMail(spin: boolean): boolean {
    if (spin) this.channel.spin?.();
    return this.channel.poll();
  }

  /** Returns how many jobs it started, or -1 if it stopped to give the event loop a turn. */
  private startJobs(): number {
    const { channel } = this;
    this.now = real.now();
    const started = this.startUntilTurn();
    if (this.queueWithJob() !== undefined) {
      channel.ringIfAsleep();
      this.askTurn();
      return -1;
    }
    if (started > 0 && this.queue.first === undefined) channel.ringNow();
    else if (started > 0) channel.ringIfAsleep();
    return started;
  }

  /** The hot loop. Keep rare branches out of it: V8 deoptimises a function when it first takes a new branch. */
  private startUntilTurn(): number {
    let started = 0;
    while (!this.ranSinceTurn || this.now <= this.turnDueAt) {
      const jobs = this.queueWithJob();
      if (jobs === undefined) break;
      const job = jobs.first as Job;
      if (this.mayEndangerWaiter(job)) this.protectWaiters();
      jobs.advance();
      const definition = this.loader.get(job.task);
      if (definition === undefined || (!job.claimed && !this.channel.claim(job.ticket))) continue;
      captureContext().runInAsyncScope(this.start, this, job, definition);
      started++;
    }
    return started;
  }

  /** The queue whose first job can start now, if any. */
  private queueWithJob(): JobQueue | undefined {
    const { queue, slotless } = this;
    if (this.loader.busy) return undefined;
    const next = queue.first !== undefined && (this.busy < this.slots || queue.first.claimed) ? queue.first : undefined;
    if (slotless.first !== undefined && (next === undefined || this.mayPass(slotless.first, next))) return slotless;
    return next === undefined ? undefined : queue;
  }

  /** A job is passed only by the slotless jobs that have come when its turn does, or a stream of them would starve it. */
  private mayPass(slotless: Job, next: Job): boolean {
    if (this.passed !== next.ticket) [this.passed, this.lastToPass] = [next.ticket, this.newestSlotless];
    return slotless.ticket <= this.lastToPass;
  }

  /** True if the job's time limit could kill the thread under a waiting task, unknown when the job was sent. */
  private mayEndangerWaiter({ details }: Job): boolean {
    return details !== undefined && (details.timeLimit ?? Infinity) < this.longestWaiterLimit;
  }

  private protectWaiters(): void {
    this.longestWaiterLimit = 0;
    if (!this.holdsWaiter()) return;
    this.client.ask('protectWaiters');
    this.now = real.now();
  }

  private askTurn(): void {
    if (this.turnAsked) return;
    this.turnAsked = true;
    real.setImmediate(this.nextTurn);
  }

  private readonly nextTurn = (): void => {
    this.turnAsked = false;
    this.ranSinceTurn = false;
    this.turnDueAt = real.now() + TURN_MS;
    this.proceed();
  };

  private start(job: Job, definition: TaskDefinition | Error): void {
    const { channel } = this;
    const { ticket, details, args } = job;
    this.ranSinceTurn = true;
    if (details !== undefined) job.heldUpBefore = channel.heldUpMs;
    channel.ring.write(Report.Started, ticket, details?.timeLimit, real.origin + this.now, job.heldUpBefore);
    channel.confirmStart();
    const refusal =
      definition instanceof Error ? definition : this.earlyAborts.size > 0 && this.earlyAborts.get(ticket);
    if (refusal) {
      this.earlyAborts.delete(ticket);
      this.reportEnding(job, { kind: 'failure', error: packLeniently(refusal) }, this.now);
      return;
    }
    const run = new TaskRun<Job>(this, job, definition as TaskDefinition, details);
    job.args = NO_ARGS;
    if (!this.loader.startsLikeProgram(job.task)) this.cutShort(run);
    if (!(job.flags & JobFlag.Slotless)) this.busy++;
    this.current.enter(ticket, this.pending.size > 0);
    this.entered = run;
    run.start(args, this.now);
    this.entered = undefined;
    if (run.ended) return;
    this.pending.set(ticket, run);
    if (this.busy < this.slots || this.slotless.first !== undefined) this.now = real.now();
  }

  succeeded(run: Run, value: Packed): void {
    const { job, startedAt } = run;
    this.reportExitCode();
    this.now = real.now();
    if (job.next !== undefined) this.handOn(run, job.next, value);
    else this.channel.ring.write(Report.Succeeded, job.ticket, value, real.origin + startedAt, this.now - startedAt);
    // Inside the loop, the next job's start rings for this report, or the loop does when it stops.
    if (run !== this.entered) this.channel.ringIfAsleep();
    if (this.freeSlot(run)) this.proceed();
  }

  /** Reports a success, and puts the step that is fused behind it first in the queue. */
  private handOn({ job, startedAt }: Run, next: Job, value: Packed): void {
    const passesOn = !(next.flags & JobFlag.Immutable);
    const stays = (job.flags & JobFlag.KeepsValue) !== 0 && this.claimEarly(next);
    // The main thread gets a copy, and the next step the buffers themselves.
    const isCopied = passesOn && !stays && hasCustody(value, Custody.Sole);
    if (isCopied) keep(value);
    const kind = stays ? Report.HandedOn : Report.Succeeded;
    this.channel.ring.write(kind, job.ticket, stays ? undefined : value, real.origin + startedAt, this.now - startedAt);
    if (passesOn) next.args = [isCopied ? handOver(value) : value, ...next.args];
    job.next = undefined;
    this.queue.unshift(next);
  }

  private claimEarly(next: Job): boolean {
    // During an import the step would have to wait, while holding the only copy of the value.
    const canStart = !this.loader.busy && this.loader.get(next.task) !== undefined;
    next.claimed = canStart && !this.mayEndangerWaiter(next) && this.channel.claim(next.ticket);
    return next.claimed;
  }

  ended(run: Run, ending: Ending): void {
    this.reportEnding(run.job, ending, run.startedAt);
    if (this.freeSlot(run)) this.proceed();
  }

  /** Ends a run with no report, and ignores whatever its body does next. */
  abandon(run: Run): void {
    if (run.abandon() && this.freeSlot(run)) this.askTurn();
  }

  private reportExitCode(): void {
    const code = changedExitCode();
    if (code !== undefined) this.channel.report(Report.ExitCode, code);
  }

  private reportEnding(job: Job, ending: Ending, startedAt: number): void {
    const { ring } = this.channel;
    const transfers: ArrayBuffer[] = [];
    const message = this.client.ending(ending, transfers);
    this.reportExitCode();
    this.now = real.now();
    job.next = undefined;
    const [at, runtime] = [real.origin + startedAt, this.now - startedAt];
    if (message.kind === 'failure') ring.write(Report.Failed, job.ticket, message.error, at, runtime);
    else ring.writeMessage(Report.Ended, job.ticket, message, transfers, at, runtime);
    this.channel.ringIfAsleep();
  }

  /** Frees the run's slot. True if the loop is not on the stack, and has jobs that it could start. */
  private freeSlot(run: Run): boolean {
    if (run.waits === 0 && !(run.job.flags & JobFlag.Slotless)) this.busy--;
    if (run === this.entered) return false;
    this.pending.delete(run.job.ticket);
    if (this.pending.size === 0) this.current.stopTracking();
    if (this.queue.first === undefined) this.channel.ringNow();
    return this.queue.first !== undefined;
  }

  progressed({ job }: Run, state: string, meta: Packed): void {
    this.channel.ring.write(Report.State, job.ticket, state);
    this.channel.report(Report.Progress, job.ticket, meta);
  }

  beganGenerator({ job }: Run): void {
    this.channel.report(Report.BeganGenerator, job.ticket);
  }

  threw(error: unknown): void {
    if (isFailedImport(error)) this.channel.report(Report.LazyImportFailed, 0);
  }

  yielded({ job }: Run, value: Packed): void {
    this.channel.report(Report.Yielded, job.ticket, value);
  }

  cutShort({ job }: Run): void {
    this.channel.report(Report.CutShort, job.ticket);
  }

  suspended({ job }: Run, waiting: boolean): void {
    if (!(job.flags & JobFlag.Slotless)) this.busy += waiting ? -1 : 1;
    if (!waiting) {
      this.channel.report(Report.Resumed, job.ticket, real.now() - (job.waitingSince as number));
      return;
    }
    const isFirstToWait = WORKER_KIND === 'process' && !job.hasWaited && !this.holdsWaiter();
    if (!job.hasWaited) this.longestWaiterLimit = Math.max(this.longestWaiterLimit, job.details?.timeLimit ?? Infinity);
    job.waitingSince = real.now();
    this.channel.report(Report.Suspended, job.ticket);
    // The task's slot would go to a job that was sent ahead, and a crash of that job would kill the waiting task.
    if (isFirstToWait) this.client.ask('protectWaiters');
    if (this.queue.first === undefined) this.channel.ringNow();
    else soon(this.proceed);
  }

  private holdsWaiter(): boolean {
    for (const { job } of this.pending.values()) if (job.hasWaited) return true;
    return false;
  }

  addToChord({ job }: Run, plan: Plan): void {
    this.client.addToChord(job.ticket, plan);
  }

  poll(): void {
    if (this.channel.poll()) this.askTurn();
  }

  untimedMs({ job, startedAt }: Run): number {
    const waitedMs = job.hasWaited ? this.client.ask('busySince', real.origin + startedAt) : 0;
    return Math.max(this.channel.heldUpMs - job.heldUpBefore, waitedMs);
  }

  untimed({ job }: Run, prepare: () => void): void {
    this.channel.untimed(prepare);
    // The run's own clock starts after `prepare`, so that time must not be deducted from it again.
    job.heldUpBefore = this.channel.heldUpMs;
  }

  requestOf({ job }: Run): RequestInfo {
    return job.request;
  }
}
