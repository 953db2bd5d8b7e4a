import { NO_ARGS } from '../lib/canvas/plan.js';
import { claim } from '../lib/channel/claims.js';
import { JobFlag, type Mail, Report } from '../lib/channel/protocol.js';
import { packLeniently, unpack } from '../lib/codec/pack.js';
import { jsonParcel, type Packed } from '../lib/codec/parcel.js';
import { fromWire } from '../lib/codec/wire.js';
import type { Ending } from '../lib/runtime/invocation.js';
import { type RunHost, TaskRun } from '../lib/runtime/task-run.js';
import { Deque } from '../lib/util/deque.js';
import { real } from '../lib/util/timers.js';
import type { CallClient } from './call-client.js';
import { CurrentTask } from './current-task.js';
import { type Job, readJobs } from './job.js';
import type { Line, MailHandler } from './line.js';
import type { Loader } from './loader.js';
import { Spinner } from './spin.js';

/** The thread's event loop gets a turn this often, so that timers fire on time in the middle of a batch. */
const SLICE_MS = 4;

type Run = TaskRun<Job>;

/** Starts the thread's jobs in order, as far as its slots allow, and reports on them. */
export class Loop implements MailHandler, RunHost<Job> {
  private readonly queue = new Deque<Job>();
  /** Jobs that need no slot, and so must not wait behind those that do. */
  private readonly slotless = new Deque<Job>();
  /** The runs that outlasted their synchronous part. */
  private readonly pending = new Map<number, Run>();
  /** Keeps the shapes of these classes alive between bursts, as `specimens.ts` explains. */
  readonly specimens: unknown[] = [
    new TaskRun(this, undefined as never, undefined as never, undefined),
    jsonParcel(''),
  ];
  private readonly spinner = new Spinner();
  private readonly current: CurrentTask;
  private entered: Run | undefined = undefined;
  /** Aborts for jobs that were claimed early and have not started. */
  private readonly earlyAborts = new Map<number, Error>();
  private slots = 1;
  private busy = 0;
  private looping = false;
  private turnAsked = false;
  private lastTurn = 0;
  private ranSinceTurn = false;
  /** The clock, as read at the end of the last job. It serves as the start of the next. */
  private now = 0;

  constructor(
    private readonly line: Line,
    private readonly loader: Loader,
    private readonly client: CallClient,
  ) {
    this.current = new CurrentTask(line.memory.control);
  }

  onMail(mail: Mail): void {
    switch (mail[0]) {
      case 'jobs':
        readJobs(mail, this.accept);
        break;
      case 'define':
        this.loader.define(mail[1], mail[2]).then(() => this.onTurn());
        break;
      case 'slots':
        this.slots = mail[1];
        break;
      case 'abort':
        this.abort(mail[1], unpack(fromWire(mail[2]), true) as Error);
        break;
      case 'credit':
        this.runOf(mail[1])?.credit();
        break;
      case 'ping':
        real.setImmediate(() => this.line.report(Report.Pong, 0));
        break;
      case 'notice':
        this.client.notice(mail[1], mail[2]);
    }
  }

  private readonly accept = (job: Job): void => (job.flags & JobFlag.Slotless ? this.slotless : this.queue).push(job);

  private runOf(ticket: number): Run | undefined {
    return this.entered?.job.ticket === ticket ? this.entered : this.pending.get(ticket);
  }

  private abort(ticket: number, reason: Error): void {
    const run = this.runOf(ticket);
    if (run !== undefined) run.abort(reason);
    else if (this.queue.peek()?.ticket === ticket) this.earlyAborts.set(ticket, reason);
  }

  onTurn(): void {
    if (this.looping || this.turnAsked) return;
    this.looping = true;
    try {
      let started = 0;
      do started = this.startJobs();
      while (started >= 0 && this.pending.size === 0 && this.findsMail(started === 1));
    } finally {
      this.looping = false;
    }
  }

  /** After a lone task the next call often comes at once, and is worth a short spin. */
  private findsMail(spin: boolean): boolean {
    if (spin) this.spinner.spin(this.line);
    return this.line.poll();
  }

  /** How many it started, or -1 if it stopped for the event loop's sake. */
  private startJobs(): number {
    const { queue, slotless } = this;
    let started = 0;
    this.now = real.now();
    while (!this.loader.busy) {
      const jobs = slotless.size > 0 ? slotless : queue;
      const job = jobs.peek();
      if (job === undefined || (jobs === queue && this.busy >= this.slots && !job.claimed)) break;
      if (this.now - this.lastTurn > SLICE_MS && this.ranSinceTurn) {
        this.askTurn();
        return -1;
      }
      jobs.shift();
      if (!job.claimed && !claim(this.line.memory.claims, job.ticket)) continue;
      this.start(job);
      started++;
    }
    if (started > 0 && queue.size === 0) this.line.ringNow();
    return started;
  }

  private askTurn(): void {
    if (this.turnAsked) return;
    this.turnAsked = true;
    real.setImmediate(this.nextTurn);
  }

  private readonly nextTurn = (): void => {
    this.turnAsked = false;
    this.ranSinceTurn = false;
    this.lastTurn = real.now();
    this.onTurn();
  };

  private start(job: Job): void {
    const { line } = this;
    const definition = this.loader.get(job.task);
    this.ranSinceTurn = true;
    line.report(Report.Started, job.ticket);
    const refusal =
      definition instanceof Error ? definition : this.earlyAborts.size > 0 && this.earlyAborts.get(job.ticket);
    if (refusal) {
      this.earlyAborts.delete(job.ticket);
      this.reportEnding(job, { kind: 'failure', error: packLeniently(refusal) }, this.now);
      return;
    }
    const run = new TaskRun<Job>(this, job, definition as Exclude<typeof definition, Error>, job.details);
    const { args } = job;
    job.args = NO_ARGS as never;
    run.ownsArgs = (job.flags & JobFlag.OwnsArgs) !== 0;
    if (!(job.flags & JobFlag.Slotless)) this.busy++;
    this.current.enter(job.ticket, this.pending.size > 0);
    this.entered = run;
    run.start(args, true, this.now);
    this.entered = undefined;
    if (run.ended) return;
    this.pending.set(job.ticket, run);
    this.now = real.now();
  }

  succeeded(run: Run, value: Packed): void {
    const { job, startedAt } = run;
    const { next } = job;
    const { line } = this;
    this.now = real.now();
    const keeps =
      next !== undefined && (job.flags & JobFlag.KeepsValue) !== 0 && claim(line.memory.claims, next.ticket);
    const passesOn = next !== undefined && !(next.flags & JobFlag.Immutable);
    const kind = keeps ? Report.HandedOn : Report.Succeeded;
    line.ring.write(
      kind,
      job.ticket,
      keeps ? undefined : value,
      !passesOn,
      real.origin + startedAt,
      this.now - startedAt,
    );
    line.ringIfAsleep();
    if (next !== undefined) {
      if (passesOn) next.args.unshift(value);
      if (keeps && passesOn) next.flags |= JobFlag.OwnsArgs;
      next.claimed = keeps;
      job.next = undefined;
      this.queue.unshift(next);
    }
    this.leave(run);
  }

  ended(run: Run, ending: Ending): void {
    this.reportEnding(run.job, ending, run.startedAt);
    this.leave(run);
  }

  private reportEnding(job: Job, ending: Ending, startedAt: number): void {
    const transfers: ArrayBuffer[] = [];
    const message = this.client.ending(ending, transfers);
    this.now = real.now();
    job.next = undefined;
    this.line.ring.writeMessage(
      Report.Ended,
      job.ticket,
      message,
      transfers,
      real.origin + startedAt,
      this.now - startedAt,
    );
    this.line.ringIfAsleep();
  }

  /** Frees the slot of a run that has ended, or that is being given up on. */
  leave(run: Run): void {
    if (run.waits === 0 && !(run.job.flags & JobFlag.Slotless)) this.busy--;
    if (run === this.entered) return;
    this.pending.delete(run.job.ticket);
    if (this.pending.size === 0) this.current.rest();
    if (this.queue.size === 0) this.line.ringNow();
    else this.askTurn();
  }

  progressed({ job }: Run, state: string, meta: Packed): void {
    this.line.ring.write(Report.State, job.ticket, state);
    this.line.report(Report.Progress, job.ticket, meta);
  }

  yielded({ job }: Run, value: Packed): void {
    this.line.report(Report.Yielded, job.ticket, value);
  }

  suspended({ job }: Run, waiting: boolean): void {
    if (!(job.flags & JobFlag.Slotless)) this.busy += waiting ? -1 : 1;
    this.line.report(waiting ? Report.Suspended : Report.Resumed, job.ticket);
    if (!waiting) return;
    if (this.queue.size === 0) this.line.ringNow();
    else this.askTurn();
  }

  poll(): void {
    if (this.line.poll()) this.askTurn();
  }
}
