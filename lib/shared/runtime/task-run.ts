import { compile, deadline } from '../../api/canvas/compile.js';
import type { Body } from '../../api/canvas/definition.js';
import { type Plan, somePlan, type TaskDefinition } from '../../api/canvas/plan.js';
import type { Spec } from '../../api/canvas/spec.js';
import { pack, packArgs, packLeniently, toError, unpackArgs, unpackStrictly } from '../codec/pack.js';
import { type Packed, sizeOf, sizeOfAll } from '../codec/parcel.js';
import { UsageError, WorkerLostError } from '../errors.js';
import { optionalMs } from '../options/duration.js';
import { type AsyncContext, captureContext, inContext } from '../util/async-context.js';
import { type RunningTask, running } from '../util/task-context.js';
import { type Cancel, real } from '../util/timers.js';
import { type Attempt, type Outcome, restore } from './carriers.js';
import { type Checked, checkArguments } from './check-arguments.js';
import { isGenerator, Pump } from './generator.js';
import type { Details, Ending, RequestInfo } from './invocation.js';
import { checkOnRead } from './live-signal.js';
import { notInChord } from './not-in-chord.js';
import { type TaskRequest, toRequest } from './request.js';
import { retriesFor } from './retry-filter.js';
import { Retry, type RetryOptions, Self, type SelfHost } from './self.js';
import { afterOwnTime, hardLimitError, softLimitError } from './time-limits.js';

/** Where a run reports to: a thread's loop, or the graph itself on the calling thread. */
export interface RunHost<Job> {
  succeeded(run: TaskRun<Job>, value: Packed): void;
  ended(run: TaskRun<Job>, ending: Ending): void;
  progressed(run: TaskRun<Job>, state: string, meta: Packed): void;
  beganGenerator(run: TaskRun<Job>): void;
  yielded(run: TaskRun<Job>, value: Packed): void;
  cutShort(run: TaskRun<Job>): void;
  suspended(run: TaskRun<Job>, waiting: boolean): void;
  addToChord(run: TaskRun<Job>, plan: Plan): void;
  /** Checks for an abort whose message a busy thread has not yet had the chance to receive. */
  poll(): void;
  /** How long the run has been held up by a busy main thread. Time limits do not count that time. */
  untimedMs(run: TaskRun<Job>): number;
  /** Calls `prepare` before the body starts, and keeps its duration out of any time limit enforced from outside. */
  untimed?(run: TaskRun<Job>, prepare: () => void): void;
  /** Hears the error as the body threw it, before any retry. */
  threw?(error: unknown): void;
  /** The request of a run whose `details` lack one. */
  requestOf(run: TaskRun<Job>): RequestInfo;
}

/** One attempt at a task's body, with its `self`. Every executor runs bodies through this. It ends exactly once. */
export class TaskRun<Job> implements RunningTask, SelfHost, Attempt {
  ended = false;
  startedAt = 0;
  abortedBy: Error | undefined = undefined;
  waits = 0;
  /** What the body returned, while that is pending. */
  awaited: object | undefined = undefined;
  onOutcome: Attempt['onOutcome'] = undefined;
  private untimedMs = 0;
  private signalContext: AsyncContext | undefined = undefined;
  private args: unknown[] | undefined = undefined;
  private kwargs: unknown = undefined;
  private controller: AbortController | undefined = undefined;
  private signalled = false;
  private cancelSoftLimit: Cancel | undefined = undefined;
  private replacement: Plan | undefined = undefined;
  private pump: Pump | undefined = undefined;

  constructor(
    private readonly host: RunHost<Job>,
    readonly job: Job,
    private readonly definition: TaskDefinition,
    readonly details: Details | undefined,
  ) {}

  get name(): string {
    return this.definition.name;
  }

  get settings(): TaskDefinition['settings'] {
    return this.definition.settings;
  }

  start(args: readonly Packed[], now: number): void {
    this.startedAt = now;
    let returned: unknown;
    try {
      if (this.hasLimit) this.readUntimed(args);
      else this.read(args);
      returned = running.run(this, this.details?.carried === undefined ? invoke : invokeCarried, this);
    } catch (error) {
      this.threw(error);
      return;
    }
    if (returned !== PENDING) this.returned(returned);
  }

  private read(args: readonly Packed[]): void {
    this.args = unpackArgs(args, unpackStrictly);
    this.kwargs = unpackStrictly(this.details?.kwargs);
  }

  /** Time limits count from the start of the body, since unpacking large arguments can take longer than the limit. */
  private readUntimed(args: readonly Packed[]): void {
    const isLarge = sizeOfAll(args) + sizeOf(this.details?.kwargs) >= LARGE_ARGUMENTS;
    if (isLarge && this.host.untimed !== undefined) this.host.untimed(this, () => this.read(args));
    else this.read(args);
    this.startedAt = real.now();
  }

  /** Runs inside the task's async context, which is how a result that the body awaits or returns finds this run. */
  invoke(): unknown {
    let args = this.args as unknown[];
    if (this.kwargs !== undefined) args = [...args, this.kwargs];
    const { schema } = this.definition.options;
    if (schema === undefined) return this.call(args);
    const checked = checkArguments(this.name, schema, args, this.details?.hasSecrets === true);
    if (!('then' in checked)) return this.callIfValid(checked);
    this.awaited = checked.then((late) => {
      const returned = this.callIfValid(late);
      if (returned !== PENDING) this.returned(returned);
    });
    (this.awaited as Promise<void>).catch((error) => this.threw(error));
    return PENDING;
  }

  /** A schema's refusal bypasses `autoretryFor`, since the same arguments would be refused again. */
  private callIfValid(checked: Checked): unknown {
    if (this.ended) return PENDING;
    if (Array.isArray(checked) && !this.abortedBy) return this.call(checked);
    this.fail(this.abortedBy ?? checked);
    return PENDING;
  }

  private call(args: readonly unknown[]): unknown {
    const { holder, settings } = this.definition as TaskDefinition & { holder: { run: Body } };
    const returned = settings.bind ? holder.run(new Self(this), ...args) : holder.run(...args);
    return typeof returned !== 'object' || returned === null ? returned : this.follow(returned);
  }

  /** Drives a generator, and waits for a promise. Any other object is the task's value. */
  private follow(object: object): unknown {
    let returned: unknown = object;
    if (isGenerator(object)) {
      this.host.beganGenerator(this);
      this.pump = new Pump(object, this, (value) => this.host.yielded(this, pack(value, this.name, 'yield')));
      returned = this.pump.run();
    }
    if (typeof (returned as PromiseLike<unknown> | undefined)?.then !== 'function') return returned;
    this.awaited = Promise.resolve(returned);
    (this.awaited as Promise<unknown>).then(
      (value) => this.fulfilled(value),
      (error) => this.threw(error),
    );
    return PENDING;
  }

  /** An async function may return a generator too. */
  private fulfilled(value: unknown): void {
    let returned = value;
    try {
      const isFollowed = typeof value === 'object' && value !== null && this.pump === undefined && !this.ended;
      if (isFollowed && isGenerator(value)) returned = this.follow(value);
    } catch (error) {
      this.threw(error);
      return;
    }
    if (returned !== PENDING) this.returned(returned);
  }

  invokeCarried(): unknown {
    return restore(this.definition.app, this.details?.carried, this, () => this.invoke());
  }

  abort(reason: Error): void {
    this.onOutcome?.(reason);
    this.abortedBy ??= reason;
    this.abortSignal(reason);
    this.pump?.credit();
  }

  /** Ends the run without a report, and ignores whatever the body does next. False if the run had already ended. */
  abandon(): boolean {
    if (this.ended) return false;
    this.close(this.onOutcome && new WorkerLostError('An uncaught error or process.exit() ended the task.'));
    return true;
  }

  credit(): void {
    this.pump?.credit();
  }

  suspend(): () => void {
    if (this.waits++ === 0 && !this.ended) this.host.suspended(this, true);
    return () => {
      if (--this.waits === 0 && !this.ended) this.host.suspended(this, false);
    };
  }

  cutShort(): void {
    this.host.cutShort(this);
  }

  request(): TaskRequest {
    const info = this.details?.request ?? this.host.requestOf(this);
    return toRequest(info, this.name, this.args ?? [], this.kwargs, this.details);
  }

  signal(): AbortSignal {
    if (this.controller === undefined) {
      this.controller = new AbortController();
      this.signalContext = captureContext();
      checkOnRead(this.controller.signal, this);
      const limit = this.details?.softTimeLimit;
      if (this.abortedBy) this.abortSignal(this.abortedBy);
      else if (limit !== undefined && !this.ended) {
        this.cancelSoftLimit = afterOwnTime(
          this.startedAt + limit - real.now(),
          () => this.host.untimedMs(this),
          () => this.signalSoftLimit(limit),
        );
      }
    }
    return this.controller.signal;
  }

  retry(options: RetryOptions): never {
    throw new Retry(options);
  }

  replace(signature: Spec): unknown {
    this.replacement = compile(signature);
    return undefined;
  }

  addToChord(signature: Spec): void {
    if (this.ended) throw notInChord(this.name, 'has ended');
    const plan = compile(signature);
    if (somePlan(plan, (part) => part.options?.signal !== undefined))
      throw new UsageError(
        'self.addToChord: a member outlives this task, so it cannot have a signal. Give the chord one.',
      );
    this.host.addToChord(this, plan);
  }

  progress(state: string, meta: unknown): void {
    if (!this.ended) this.host.progressed(this, state, pack(meta, this.name, 'meta'));
  }

  /** Brings the signal and `abortedBy` up to date. */
  check(): void {
    if (this.ended || this.abortedBy) return;
    this.host.poll();
    const { softTimeLimit, timeLimit } = this.details ?? NO_DETAILS;
    if (softTimeLimit !== undefined && !this.signalled && this.hasRunFor(softTimeLimit))
      this.signalSoftLimit(softTimeLimit);
    if (timeLimit !== undefined && this.hasRunFor(timeLimit)) this.abort(hardLimitError(this.name, timeLimit));
  }

  private get hasLimit(): boolean {
    return this.details !== undefined && (this.details.timeLimit ?? this.details.softTimeLimit) !== undefined;
  }

  private hasRunFor(limit: number): boolean {
    const elapsed = real.now() - this.startedAt;
    if (elapsed - this.untimedMs < limit) return false;
    this.untimedMs = this.host.untimedMs(this);
    return elapsed - this.untimedMs >= limit;
  }

  private signalSoftLimit(softTimeLimit: number): void {
    if (this.controller === undefined || this.signalled) return;
    this.cutShort();
    this.abortSignal(softLimitError(this.name, softTimeLimit));
  }

  private abortSignal(reason: Error): void {
    const { controller } = this;
    if (controller === undefined || this.signalled) return;
    this.signalled = true;
    // Abort in the task's context, so that an error in one of its abort listeners is blamed on this task.
    inContext(this.signalContext, () => running.run(this, () => controller.abort(reason)));
  }

  private returned(value: unknown): void {
    if (this.ended) return;
    if (this.details?.timeLimit !== undefined) this.check();
    if (this.abortedBy) this.fail(this.abortedBy);
    else if (this.replacement) this.end({ kind: 'replace', plan: this.replacement });
    else {
      let packed: Packed;
      try {
        packed = pack(value, this.name, 'result');
      } catch (error) {
        this.fail(error);
        return;
      }
      this.close(undefined);
      this.host.succeeded(this, packed);
    }
  }

  private threw(thrown: unknown): void {
    if (this.ended) return;
    if (this.details?.timeLimit !== undefined) this.check();
    let ending: Ending | undefined;
    let error = this.abortedBy ?? thrown;
    try {
      this.host.threw?.(error instanceof Retry ? error.options.error : error);
      if (error instanceof Retry && this.definition.settings.bind) ending = this.retryEnding(error.options, false);
      else if (!this.abortedBy && retriesFor(this.definition, toError(error)))
        ending = this.retryEnding({ error }, true);
    } catch (filterError) {
      error = filterError;
    }
    if (ending) this.end(ending);
    else this.fail(error);
  }

  private retryEnding({ error, countdown, eta, expires, maxRetries, args }: RetryOptions, automatic: boolean): Ending {
    return {
      kind: 'retry',
      error: error === undefined && !automatic ? undefined : packLeniently(toError(error)),
      automatic,
      delay: eta === undefined ? optionalMs(countdown) : Math.max(0, new Date(eta).getTime() - Date.now()),
      expiresAt: expires === undefined ? undefined : deadline(expires),
      maxRetries,
      args: args && packArgs([...args]),
    };
  }

  private fail(error: unknown): void {
    this.end({ kind: 'failure', error: packLeniently(toError(error)) });
  }

  private end(ending: Ending): void {
    this.close(ending);
    this.host.ended(this, ending);
  }

  /** Timers and sockets that the task leaves behind keep this object alive, so it lets go of the arguments. */
  private close(outcome: Outcome): void {
    this.onOutcome?.(outcome);
    this.ended = true;
    this.args = this.kwargs = this.pump = this.replacement = this.awaited = undefined;
    this.cancelSoftLimit?.();
  }
}

const PENDING: unique symbol = Symbol('pending');
const NO_DETAILS: Details = {};
const LARGE_ARGUMENTS = 64 * 1024;

function invokeCarried<Job>(run: TaskRun<Job>): unknown {
  return run.invokeCarried();
}

function invoke<Job>(run: TaskRun<Job>): unknown {
  return run.invoke();
}
