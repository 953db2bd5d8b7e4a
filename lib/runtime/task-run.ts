import { compile } from '../canvas/compile.js';
import type { Body, TaskDefinition } from '../canvas/definition.js';
import type { Plan } from '../canvas/plan.js';
import type { Spec } from '../canvas/spec.js';
import { pack, packArgs, packLeniently, toError, unpack, unpackArgs } from '../codec/pack.js';
import type { Packed } from '../codec/parcel.js';
import { SerializationError } from '../errors.js';
import { optionalMs } from '../options/duration.js';
import type { ErrorFilter } from '../options/task-options.js';
import { after, type Cancel, real } from '../util/timers.js';
import { type RunningTask, running } from './context.js';
import { isGenerator, Pump } from './generator.js';
import type { Details, Ending, RequestInfo } from './invocation.js';
import { checkOnRead } from './live-signal.js';
import { Retry, type RetryOptions, Self, type SelfHost, type TaskRequest } from './self.js';
import { hardLimitError, softLimitError } from './time-limits.js';

/** Where a run reports to: a thread's loop, or the graph itself on the calling thread. */
export interface RunHost<Job> {
  succeeded(run: TaskRun<Job>, value: Packed): void;
  ended(run: TaskRun<Job>, ending: Ending): void;
  progressed(run: TaskRun<Job>, state: string, meta: Packed): void;
  yielded(run: TaskRun<Job>, value: Packed): void;
  suspended(run: TaskRun<Job>, waiting: boolean): void;
  /** Looks for an abort that a busy thread has not had the chance to hear of. */
  poll(): void;
}

/** The one function that runs a task's body, with its `self`, wherever that is. It ends exactly once. */
export class TaskRun<Job> implements RunningTask, SelfHost {
  ended = false;
  startedAt = 0;
  /** Its arguments exist nowhere else, so a retry must send them back. */
  ownsArgs = false;
  abortedBy: Error | undefined = undefined;
  waits = 0;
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
    private readonly details: Details | undefined,
  ) {}

  get name(): string {
    return this.definition.name;
  }

  /** With `take`, nobody else reads these packed arguments, and their buffers need no copy. */
  start(args: readonly Packed[], take: boolean, now: number): void {
    this.startedAt = now;
    let returned: unknown;
    try {
      this.args = unpackArgs(args, take);
      this.kwargs = unpack(this.details?.kwargs, take);
      returned = running.run(this, invoke, this);
    } catch (error) {
      this.threw(error);
      return;
    }
    if (returned !== PENDING) this.returned(returned);
  }

  /** Runs inside the task's context, which is how a result that it awaits or returns finds it. */
  invoke(): unknown {
    const { holder, settings } = this.definition as TaskDefinition & { holder: { run: Body } };
    let args = this.args as unknown[];
    if (this.kwargs !== undefined) args = [...args, this.kwargs];
    let returned = settings.bind ? holder.run(new Self(this), ...args) : holder.run(...args);
    if (typeof returned !== 'object' || returned === null) return returned;
    if (isGenerator(returned)) {
      this.pump = new Pump(returned, this, (value) => this.host.yielded(this, pack(value, this.name, 'yield')));
      returned = this.pump.run();
    }
    if (typeof (returned as PromiseLike<unknown> | undefined)?.then !== 'function') return returned;
    Promise.resolve(returned).then(
      (value) => this.returned(value),
      (error) => this.threw(error),
    );
    return PENDING;
  }

  abort(reason: Error): void {
    this.abortedBy ??= reason;
    this.abortSignal(reason);
    this.pump?.credit();
  }

  /** Ends it without a report, and ignores whatever its body does next. False if it had ended. */
  abandon(): boolean {
    if (this.ended) return false;
    this.close();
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

  request(): TaskRequest {
    const info = this.details?.request as RequestInfo;
    const headers = (unpack(info.headers) ?? {}) as TaskRequest['headers'];
    return {
      ...info,
      name: this.name,
      args: this.args ?? [],
      kwargs: (this.kwargs ?? {}) as TaskRequest['kwargs'],
      headers,
    };
  }

  signal(): AbortSignal {
    if (this.controller === undefined) {
      this.controller = new AbortController();
      checkOnRead(this.controller.signal, () => this.check());
      const limit = this.details?.softTimeLimit;
      if (this.abortedBy) this.abortSignal(this.abortedBy);
      else if (limit !== undefined && !this.ended) {
        const left = Math.max(0, this.startedAt + limit - real.now());
        this.cancelSoftLimit = after(left, () => this.abortSignal(softLimitError(this.name, limit)));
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

  progress(state: string, meta: unknown): void {
    if (!this.ended) this.host.progressed(this, state, pack(meta, this.name, 'meta'));
  }

  /** Brings the signal and `abortedBy` up to date. */
  check(): void {
    if (this.ended || this.abortedBy) return;
    this.host.poll();
    const { softTimeLimit, timeLimit } = this.details ?? NO_DETAILS;
    if (softTimeLimit === undefined && timeLimit === undefined) return;
    const elapsed = real.now() - this.startedAt;
    if (softTimeLimit !== undefined && elapsed >= softTimeLimit && !this.signalled) {
      this.abortSignal(softLimitError(this.name, softTimeLimit));
    }
    if (timeLimit !== undefined && elapsed >= timeLimit) this.abort(hardLimitError(this.name, timeLimit));
  }

  private abortSignal(reason: Error): void {
    const { controller } = this;
    if (controller === undefined || this.signalled) return;
    this.signalled = true;
    // In the task's context, so that an error in one of its abort listeners is laid at its door.
    running.run(this, () => controller.abort(reason));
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
      this.close();
      this.host.succeeded(this, packed);
    }
  }

  private threw(thrown: unknown): void {
    if (this.ended) return;
    if (this.details?.timeLimit !== undefined) this.check();
    let ending: Ending | undefined;
    let error = this.abortedBy ?? thrown;
    try {
      if (error instanceof Retry) ending = this.retryEnding(error.options, false);
      else if (!this.abortedBy && this.retriesFor(toError(error))) ending = this.retryEnding({ error }, true);
    } catch (filterError) {
      error = filterError;
    }
    if (ending) this.end(ending);
    else this.fail(error);
  }

  private retriesFor(error: Error): boolean {
    const { autoretryFor, dontAutoretryFor } = this.definition.options;
    return !(error instanceof SerializationError) && matches(autoretryFor, error) && !matches(dontAutoretryFor, error);
  }

  private retryEnding({ error, countdown, eta, maxRetries, args }: RetryOptions, automatic: boolean): Ending {
    const next = args ?? (this.ownsArgs ? this.args : undefined);
    return {
      kind: 'retry',
      error: error === undefined && !automatic ? undefined : packLeniently(toError(error)),
      automatic,
      delay: eta === undefined ? optionalMs(countdown) : Math.max(0, new Date(eta).getTime() - Date.now()),
      maxRetries,
      args: next && packArgs([...next]),
    };
  }

  private fail(error: unknown): void {
    this.end({ kind: 'failure', error: packLeniently(toError(error)) });
  }

  private end(ending: Ending): void {
    this.close();
    this.host.ended(this, ending);
  }

  /** Timers and sockets that the task leaves behind keep this object alive, so it lets go of the arguments. */
  private close(): void {
    this.ended = true;
    this.args = this.kwargs = this.pump = this.replacement = undefined;
    this.cancelSoftLimit?.();
  }
}

const PENDING: unique symbol = Symbol('pending');
const NO_DETAILS: Details = {};

function invoke<Job>(run: TaskRun<Job>): unknown {
  return run.invoke();
}

function matches(filter: ErrorFilter | undefined, error: Error): boolean {
  if (filter === undefined) return false;
  return typeof filter === 'function'
    ? Boolean(filter(error))
    : filter.some((errorClass) => error instanceof errorClass);
}
