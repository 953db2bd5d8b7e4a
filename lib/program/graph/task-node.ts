import { NO_ARGS, type Plan, type TaskDefinition, type TaskPlan } from '../../api/canvas/plan.js';
import type { Cursor } from '../../api/result/cursor.js';
import { defineField } from '../../shared/codec/error-classes.js';
import { cannotSend, toError, unpack, unpackArgs } from '../../shared/codec/pack.js';
import {
  Custody,
  Form,
  hasCustody,
  isParcel,
  keep,
  LEFT_IN_THREAD,
  type Packed,
  sizeOf,
  sizeOfAll,
} from '../../shared/codec/parcel.js';
import { MaxRetriesExceededError, TimeLimitExceeded, WorkerLostError } from '../../shared/errors.js';
import type { Ending, RetryRequest } from '../../shared/runtime/invocation.js';
import { retryDelay } from '../../shared/runtime/retry-delay.js';
import type { TaskRun } from '../../shared/runtime/task-run.js';
import { addCaller } from '../../shared/util/caller.js';
import { hideOwnFrames } from '../../shared/util/own-frames.js';
import { Status } from '../../shared/util/status.js';
import { currentTask } from '../../shared/util/task-context.js';
import { real } from '../../shared/util/timers.js';
import { addToChord } from './add-to-chord.js';
import { fireErrbacks, fireLinks } from './callbacks.js';
import { markCutShort } from './cut-short.js';
import { nameMember } from './failed-member.js';
import { Flag } from './flags.js';
import type { Hold, LossPolicy, Node, Route, TaskNode, Timing, Workflow } from './model.js';
import { GraphNode } from './node.js';
import { shareIn } from './progress.js';
import type { Scope, TaskThread } from './scope.js';
import { Stream } from './stream.js';
import { asMember } from './tree.js';

/** A task whose value stays in its thread keeps its arguments only if they weigh no more than this. */
const LARGEST_REPEATABLE = 64 * 1024;

let progressReports = 0;

export class GraphTask extends GraphNode implements TaskNode {
  readonly definition: TaskDefinition;
  readonly route: Route;
  readyAt: number;
  thread: TaskThread | undefined;
  localRun: TaskRun<TaskNode> | undefined;
  ticket: number;
  phase: number;

  constructor(
    workflow: Workflow,
    plan: TaskPlan,
    scope: Scope,
    owner: Node | undefined,
    index: number,
    serial?: number,
  ) {
    super(workflow, plan, scope, owner, index, serial);
    this.definition = plan.task;
    this.route = workflow.host.route(plan.task, scope.queue);
    this.readyAt = 0;
    this.thread = undefined;
    this.localRun = undefined;
    this.ticket = 0;
    this.phase = 0;
    // A row's tasks were counted with its table.
    if (serial === undefined) workflow.waiting(1);
  }

  get kind(): 'task' {
    return 'task';
  }

  get name(): string {
    return this.definition.name;
  }

  get retries(): number {
    return this.optional?.retries ?? 0;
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

  get fault(): string | undefined {
    for (const arg of this.args) if (isParcel(arg) && arg.form === Form.Fault) return arg.text;
    const kwargs = this.options?.kwargs;
    return isParcel(kwargs) && kwargs.form === Form.Fault ? kwargs.text : undefined;
  }

  get wasSkipped(): boolean {
    return this.has(Flag.Skipped);
  }

  /** A revoke lets a running task finish, but not the work that it hands to others. */
  get mayBePartial(): boolean {
    return this.has(Flag.CutShort) || (this.has(Flag.Stopped) && this.optional?.branches !== undefined);
  }

  get hasLostArgs(): boolean {
    const { args } = this;
    for (let i = 0; i < args.length; i++) if (hasCustody(args[i], Custody.Taken)) return true;
    return false;
  }

  readableArgs(): unknown[] {
    this.args.forEach(keep);
    return unpackArgs(this.args);
  }

  parts(): readonly Node[] {
    return NO_ARGS;
  }

  start(input: readonly Packed[], notBefore: number): void {
    if (this.status >= Status.Success) return;
    this.takeInput(input);
    this.status = Status.Queued;
    this.workflow.host.called?.(this, undefined);
    const { fault } = this;
    if (fault !== undefined) this.fail(this.cannotSendError('be sent to a thread', fault));
    else this.dispatch(this.delayed(notBefore));
  }

  private dispatch(notBefore: number): void {
    this.readyAt = Math.max(notBefore, this.workflow.now);
    this.workflow.dispatcher.dispatch(this, notBefore);
  }

  stop(status: Status, error: Error, terminate: boolean): void {
    if (this.status >= Status.Success) return;
    const { dispatcher } = this.workflow;
    // A replaced task ends when its replacement does.
    if (this.optional?.replacement === undefined) {
      if (this.status !== Status.Started && dispatcher.withdraw(this)) {
        this.settle(status, error);
        return;
      }
      this.ensureOptional().stoppedBy = error;
      if (terminate) dispatcher.interrupt(this, error);
      else dispatcher.withdrawLate?.(this);
    }
    if (terminate) this.settle(status, error);
  }

  hold(hold: Hold): void {
    const optional = this.ensureOptional();
    optional.holds ??= [];
    optional.holds.push(hold);
  }

  started(threadId: number): void {
    if (this.status >= Status.Success) return;
    this.status = Status.Started;
    this.stopWaiting();
    const { optional } = this;
    if (optional !== undefined) {
      optional.state = optional.storedError = undefined;
      optional.stream?.restart();
      for (const hold of optional.holds ?? NO_ARGS) hold.started?.();
    }
    this.workflow.host.started(this, threadId);
  }

  addToChord(plan: Plan): void {
    addToChord(this, plan);
  }

  suspended(waiting: boolean): void {
    for (const hold of this.optional?.holds ?? NO_ARGS) hold.suspended?.(waiting);
  }

  progressed(state: string, meta: Packed): void {
    if (this.status !== Status.Started) return;
    const optional = this.ensureOptional();
    optional.state = state;
    keep(meta);
    optional.meta = meta;
    optional.progress = { order: ++progressReports, state, meta };
    optional.share = shareIn(meta) ?? optional.share;
    this.workflow.host.progressed(this, state, meta);
  }

  beganGenerator(): void {
    if (this.status !== Status.Started) return;
    // An eager task yields before its caller has the handle.
    if (this.optional?.stream === undefined && this.workflow.dispatcher.isEager && !this.has(Flag.Owned)) {
      real.setImmediate(this.expectReader());
    }
    // A pipeline's body is a generator, but one that yields nothing gives a loop its value.
    if (!this.definition.settings.spreadsLists) this.stream().isGenerator = true;
  }

  yielded(value: Packed): void {
    if (this.status !== Status.Started) return;
    keep(value);
    this.ensureOptional().meta = value;
    this.stream().push(value);
  }

  get latestYield(): Packed {
    return this.optional?.meta;
  }

  override get isAtWork(): boolean {
    const { status, optional } = this;
    if (status === Status.Started) return optional?.replacement === undefined && !optional?.stream?.isHeldBack;
    return status === Status.Queued || status === Status.Retry;
  }

  credit(): void {
    this.workflow.host.paced?.(this.workflow);
    this.workflow.dispatcher.credit(this);
  }

  expectReader(): () => void {
    const stream = new Stream(this, true);
    this.ensureOptional().stream ??= stream;
    return () => stream.stopExpecting();
  }

  succeeded(value: Packed, timing: Timing): void {
    if (this.status >= Status.Success) return;
    this.workflow.host.ran(this, timing);
    keep(value);
    this.settle(Status.Success, value);
  }

  succeedFromCache(value: Packed): void {
    this.flags |= Flag.Cached;
    this.settle(Status.Success, value);
  }

  ended(ending: Ending, timing: Timing | undefined): void {
    if (this.status >= Status.Success) return;
    if (timing) this.workflow.host.ran(this, timing);
    if (ending.kind !== 'replace') this.ensureOptional().bytes += sizeOf(ending.error);
    this.workflow.run(() => {
      if (ending.kind === 'failure') this.fail(toError(unpack(ending.error)));
      else if (ending.kind === 'retry') this.retryAsAsked(ending);
      else this.replace(ending.plan);
    });
  }

  fail(error: Error, timing?: Timing): void {
    if (this.status >= Status.Success) return;
    if (timing) this.workflow.host.ran(this, timing);
    // An error from a task that this one awaited keeps the name of the task that threw it.
    if (!Object.hasOwn(error, 'taskId') && Object.isExtensible(error)) {
      defineField(error, 'taskId', this.id, false);
      defineField(error, 'taskName', this.name, false);
    }
    hideOwnFrames(error);
    nameMember(error, this);
    addCaller(error, this.workflow.caller);
    if (error instanceof TimeLimitExceeded || error instanceof WorkerLostError) markCutShort(this);
    this.settle(Status.Failure, error);
    if (error instanceof TimeLimitExceeded && error.taskId === this.id) this.revokeIteratedChildren(error);
  }

  /** A timed-out body cannot leave a loop whose work blocks its thread, and that work would keep the thread alive. */
  private revokeIteratedChildren(reason: Error): void {
    for (const { via, node } of this.optional?.branches ?? NO_ARGS)
      if (via === 'child' && node.tail.has(Flag.Owned)) node.revoke({ terminate: true, reason });
  }

  lost(error: Error, { acksLate, maxRetries }: LossPolicy = this.definition.settings): void {
    if (this.status >= Status.Success) return;
    // `maxRetries: null` is for retries that a task asks for. A task that kills every thread it gets must stop.
    const again = acksLate && !this.hasLostArgs && this.ensureOptional().losses++ < (maxRetries ?? 3);
    if (again) this.workflow.run(() => this.runAgain(error, 0));
    else this.fail(error);
  }

  private retryAsAsked(request: RetryRequest): void {
    const error = request.error === undefined ? undefined : toError(unpack(request.error));
    const delay = retryDelay(this.definition.settings, this.retries, request);
    if (delay === undefined) {
      const message = `Task ${JSON.stringify(this.name)} asked to retry after ${this.retries} retries, its limit.`;
      this.fail(error ?? new MaxRetriesExceededError(`${message} Raise maxRetries, or set it to null for no limit.`));
      return;
    }
    if (request.expiresAt !== undefined) this.scope = { ...this.scope, expiresAt: request.expiresAt };
    if (request.args !== undefined) {
      this.args = request.args;
      this.args.forEach(keep);
    }
    const { fault } = this;
    if (fault !== undefined) this.fail(this.cannotSendError('be retried', fault));
    else this.runAgain(error, delay, 1);
  }

  /** A fault's path can quote the keys of a Map or an object, so it is left out when `argsrepr` hides the arguments. */
  private cannotSendError(what: string, fault: string): Error {
    const isSecret = this.scope.argsrepr !== undefined && /^(kw)?args/.test(fault);
    const why = isSecret ? 'an argument cannot be cloned (leave out argsrepr to see which)' : fault;
    return cannotSend(this.name, what, why);
  }

  private runAgain(error: Error | undefined, delay: number, retries = 0): void {
    if (this.settleIfRevoked()) return;
    const optional = this.ensureOptional();
    this.releaseHolds();
    this.status = Status.Retry;
    optional.storedError = error;
    this.workflow.host.retried(this, error, delay);
    optional.retries += retries;
    this.workflow.host.called?.(this, delay);
    if (this.status === Status.Retry) this.dispatch(delay > 0 ? this.workflow.now + delay : 0);
  }

  private replace(plan: Plan): void {
    if (this.settleIfRevoked()) return;
    const { workflow } = this;
    this.releaseHolds();
    try {
      workflow.host.admit(plan);
    } catch (error) {
      this.fail(error as Error);
      return;
    }
    const scope = { ...this.scope, expiresAt: undefined, replacements: this.scope.replacements + 1 };
    const replacement = workflow.build(plan, scope, this, 0);
    this.ensureOptional().member = asMember(this);
    this.ensureOptional().replacement = replacement;
    this.addBranch('replace', replacement);
    workflow.announce(replacement);
    replacement.start(NO_ARGS, 0);
  }

  /** A revoke without `terminate` lets a running task finish, but not retry or replace itself. */
  private settleIfRevoked(): boolean {
    const error = this.optional?.stoppedBy;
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
    } else if (this.status === Status.Failure && !this.has(Flag.Stopped) && this.optional?.replacement === undefined) {
      fireErrbacks(this, this.scope.errbacks, this.outcome as Error);
    }
    this.optional?.stream?.end();
    if (this.isNeededForRetry()) return;
    this.dropArgs();
    this.options = undefined;
  }

  private isNeededForRetry(): boolean {
    const isRepeatable = this.outcome === LEFT_IN_THREAD && sizeOfAll(this.args) <= LARGEST_REPEATABLE;
    if (this.status === Status.Success && !this.has(Flag.OutlastedRevoke) && !isRepeatable) return false;
    if (!this.workflow.isRetryable) return false;
    if (isRepeatable) this.flags |= Flag.Repeatable;
    if (this.optional?.replacement !== undefined) this.dropArgs();
    return true;
  }

  override feed(cursor: Cursor): void {
    const spreadsLists = this.definition.settings.spreadsLists === true;
    if (spreadsLists) cursor.traits = { spreadsLists };
    cursor.setsPace = this.definition.isGenerator || (spreadsLists && this.has(Flag.Owned));
    if (cursor.setsPace) this.workflow.host.paced?.(this.workflow);
    this.stream().attach(cursor);
  }

  private stream(): Stream {
    const optional = this.ensureOptional();
    optional.stream ??= new Stream(this, this.has(Flag.Owned));
    return optional.stream;
  }

  private stopWaiting(): void {
    if (this.has(Flag.InQueue)) {
      this.flags &= ~Flag.InQueue;
      this.workflow.dispatcher.leftQueue?.(this.route, 1);
    }
    if (this.has(Flag.Begun)) return;
    this.flags |= Flag.Begun;
    this.workflow.waiting(-1);
  }

  private releaseHolds(): void {
    const holds = this.optional?.holds;
    if (holds === undefined) return;
    this.ensureOptional().holds = undefined;
    for (const hold of holds) hold.release();
  }
}

/** The node of the calling task, if that runs on the program's own thread. */
export function taskRunningHere(): TaskNode | undefined {
  const job = currentTask()?.job;
  return job instanceof GraphTask ? job : undefined;
}
