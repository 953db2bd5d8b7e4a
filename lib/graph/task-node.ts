import type { TaskDefinition } from '../canvas/definition.js';
import { NO_ARGS, type Plan, type TaskPlan } from '../canvas/plan.js';
import { defineField } from '../codec/error-classes.js';
import { cannotSend, toError, unpack, unpackArgs } from '../codec/pack.js';
import { Form, isParcel, type Packed } from '../codec/parcel.js';
import { MaxRetriesExceededError } from '../errors.js';
import type { TaskSettings } from '../options/task-options.js';
import type { Cursor } from '../result/cursor.js';
import { Status } from '../result/source.js';
import type { Ending, RetryRequest } from '../runtime/invocation.js';
import { real } from '../util/timers.js';
import { fireErrbacks, fireLinks } from './callbacks.js';
import { Flag, type Hold } from './extra.js';
import type { Route, Timing } from './host.js';
import { Node } from './node.js';
import { retryDelay } from './retry.js';
import type { Scope } from './scope.js';
import { Stream } from './stream.js';
import { asMember } from './tree.js';
import type { Workflow } from './workflow.js';

export type LossPolicy = Pick<TaskSettings, 'acksLate' | 'maxRetries'>;

/** One call of a task, through all its attempts. Executors report to it, and it ignores them once it has settled. */
export class TaskNode extends Node {
  readonly definition: TaskDefinition;
  readonly route: Route;
  /** These three are the executor's: where the task is, what it is known by there, and how far it has come. */
  place: unknown;
  ticket: number;
  phase: number;

  constructor(workflow: Workflow, plan: TaskPlan, scope: Scope, owner: Node | undefined, index: number) {
    super(workflow, plan, scope, owner, index);
    this.definition = plan.task;
    this.route = workflow.host.route(plan.task, scope.queue);
    this.place = undefined;
    this.ticket = 0;
    this.phase = 0;
    workflow.host.waiting(1);
  }

  get kind(): 'task' {
    return 'task';
  }

  get name(): string {
    return this.definition.name;
  }

  get retries(): number {
    return this.extra?.retries ?? 0;
  }

  get priority(): number {
    return this.scope.priority ?? this.definition.settings.priority;
  }

  get timeLimit(): number | undefined {
    return this.scope.timeLimit ?? this.definition.settings.timeLimit;
  }

  get softTimeLimit(): number | undefined {
    return this.scope.softTimeLimit ?? this.definition.settings.softTimeLimit;
  }

  get ignoresResult(): boolean {
    return this.scope.ignoreResult ?? this.definition.settings.ignoreResult;
  }

  /** Why its arguments could not be captured, if they could not. */
  get fault(): string | undefined {
    for (const arg of this.args) if (isParcel(arg) && arg.form === Form.Fault) return arg.text;
    const kwargs = this.options?.kwargs;
    return isParcel(kwargs) && kwargs.form === Form.Fault ? kwargs.text : undefined;
  }

  /** A copy of its arguments. Those that were moved to a thread are `undefined`. */
  readableArgs(): unknown[] {
    return unpackArgs(
      this.has(Flag.ArgsMoved) ? this.args.map((arg) => (isParcel(arg) && arg.moved ? undefined : arg)) : this.args,
    );
  }

  parts(): readonly Node[] {
    return NO_ARGS;
  }

  start(input: readonly Packed[], notBefore: number): void {
    if (this.status >= Status.Success) return;
    this.args = this.withInput(input);
    this.status = Status.Queued;
    const { fault } = this;
    if (fault !== undefined) this.fail(cannotSend(this.name, 'be sent to a thread', fault));
    else this.workflow.dispatcher.dispatch(this, this.delayed(notBefore));
  }

  stop(status: Status, error: Error, terminate: boolean): void {
    if (this.status >= Status.Success) return;
    const { dispatcher } = this.workflow;
    // A replaced task ends when its replacement does.
    if (this.extra?.replacement === undefined) {
      if (this.status !== Status.Started && dispatcher.withdraw(this)) {
        this.settle(status, error);
        return;
      }
      this.more().stoppedBy = error;
      if (terminate) dispatcher.interrupt(this, error);
    }
    if (terminate) this.settle(status, error);
  }

  hold(hold: Hold): void {
    const extra = this.more();
    extra.holds ??= [];
    extra.holds.push(hold);
  }

  started(threadId: number): void {
    if (this.status >= Status.Success) return;
    this.status = Status.Started;
    this.stopWaiting();
    const { extra } = this;
    if (extra !== undefined) {
      extra.state = extra.storedError = undefined;
      extra.stream?.restart();
      for (const hold of extra.holds ?? NO_ARGS) hold.started?.();
    }
    this.workflow.host.started(this, threadId);
  }

  suspended(waiting: boolean): void {
    for (const hold of this.extra?.holds ?? NO_ARGS) hold.suspended?.(waiting);
  }

  progressed(state: string, meta: Packed): void {
    if (this.status !== Status.Started) return;
    const extra = this.more();
    extra.state = state;
    extra.meta = meta;
    this.workflow.host.progressed(this, state, meta);
  }

  yielded(value: Packed): void {
    if (this.status !== Status.Started) return;
    // An eager task yields before its caller has the handle.
    if (this.extra?.stream === undefined && this.workflow.dispatcher.isEager && !this.has(Flag.Owned)) {
      real.setImmediate(this.expectReader());
    }
    this.more().meta = value;
    this.stream().push(value);
  }

  /** Keeps what it yields until a reader comes or the returned function is called. */
  expectReader(): () => void {
    const stream = new Stream(this, true);
    this.more().stream ??= stream;
    return () => stream.stopExpecting();
  }

  succeeded(value: Packed, timing: Timing): void {
    if (this.status >= Status.Success) return;
    this.workflow.host.ran(this, timing);
    this.settle(Status.Success, value);
  }

  ended(ending: Ending, timing: Timing | undefined): void {
    if (this.status >= Status.Success) return;
    if (timing) this.workflow.host.ran(this, timing);
    this.workflow.run(() => {
      if (ending.kind === 'failure') this.fail(unpack(ending.error, true) as Error);
      else if (ending.kind === 'retry') this.retry(ending);
      else this.replace(ending.plan);
    });
  }

  fail(error: Error): void {
    if (this.status >= Status.Success) return;
    // An error from a task that this one awaited keeps the name of the task that threw it.
    if (!Object.hasOwn(error, 'taskId') && Object.isExtensible(error)) {
      defineField(error, 'taskId', this.id, false);
      defineField(error, 'taskName', this.name, false);
    }
    this.settle(Status.Failure, error);
  }

  /** Its thread or worker died while it ran. */
  lost(error: Error, { acksLate, maxRetries }: LossPolicy = this.definition.settings): void {
    if (this.status >= Status.Success) return;
    // "No limit" is for retries that a task asks for. One that kills every thread it gets must stop.
    const again = acksLate && !this.has(Flag.ArgsMoved) && this.more().losses++ < (maxRetries ?? 3);
    if (again) this.workflow.run(() => this.runAgain(error, 0));
    else this.fail(error);
  }

  private retry(request: RetryRequest): void {
    const error = request.error === undefined ? undefined : toError(unpack(request.error, true));
    const delay = retryDelay(this.definition.settings, this.retries, request);
    if (delay === undefined) {
      const message = `Task ${JSON.stringify(this.name)} asked to retry after ${this.retries} retries, its limit.`;
      this.fail(error ?? new MaxRetriesExceededError(`${message} Raise maxRetries, or set it to null for no limit.`));
      return;
    }
    if (request.args !== undefined) {
      this.args = request.args;
      this.flags &= ~Flag.ArgsMoved;
    }
    const { fault } = this;
    if (fault !== undefined) this.fail(cannotSend(this.name, 'be retried', fault));
    else this.runAgain(error, delay, 1);
  }

  private runAgain(error: Error | undefined, delay: number, retries = 0): void {
    if (this.revokedMeanwhile()) return;
    const extra = this.more();
    this.releaseHolds();
    this.status = Status.Retry;
    extra.storedError = error;
    this.workflow.host.retried(this, error, delay);
    extra.retries += retries;
    if (this.status === Status.Retry)
      this.workflow.dispatcher.dispatch(this, delay > 0 ? this.workflow.now + delay : 0);
  }

  private replace(plan: Plan): void {
    if (this.revokedMeanwhile()) return;
    const { workflow } = this;
    this.releaseHolds();
    try {
      workflow.host.admit(plan);
    } catch (error) {
      this.fail(error as Error);
      return;
    }
    const replacement = workflow.build(plan, { ...this.scope, expiresAt: undefined }, this, 0);
    this.more().member = asMember(this);
    this.more().replacement = replacement;
    this.addBranch('replace', replacement);
    workflow.announce(replacement);
    replacement.start(NO_ARGS, 0);
  }

  /** A revoke without `terminate` lets a running task finish, but not go on in another form. */
  private revokedMeanwhile(): boolean {
    const error = this.extra?.stoppedBy;
    if (error !== undefined) this.settle(Status.Revoked, error);
    return error !== undefined;
  }

  partSettled(replacement: Node): void {
    this.settle(replacement.status, replacement.outcome);
  }

  concluded(): void {
    this.stopWaiting();
    this.releaseHolds();
    this.workflow.host.ended(this);
    if (this.status === Status.Success) {
      if (this.options !== undefined) fireLinks(this, [this.outcome as Packed]);
    } else if (this.status === Status.Failure && !this.has(Flag.Stopped) && this.extra?.replacement === undefined) {
      fireErrbacks(this, this.scope.errbacks, this.outcome as Error);
    }
    this.extra?.stream?.end();
    this.dropArgs();
  }

  override feed(cursor: Cursor): void {
    this.stream().attach(cursor);
  }

  private stream(): Stream {
    const extra = this.more();
    extra.stream ??= new Stream(this, this.has(Flag.Owned));
    return extra.stream;
  }

  private stopWaiting(): void {
    if (this.has(Flag.Begun)) return;
    this.flags |= Flag.Begun;
    this.workflow.host.waiting(-1);
  }

  private releaseHolds(): void {
    const holds = this.extra?.holds;
    if (holds === undefined) return;
    this.more().holds = undefined;
    for (const hold of holds) hold.release();
  }
}
