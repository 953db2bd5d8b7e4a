import { cleanUpsOf } from '../../api/canvas/clean-ups.js';
import { NO_ARGS, type Plan, type PlanOptions } from '../../api/canvas/plan.js';
import type { Cursor } from '../../api/result/cursor.js';
import {
  type Counts,
  itemOf,
  type ProgressMessage,
  type Relation,
  type RetryOrder,
  type RevokeOrder,
  type Source,
  whenSettled,
} from '../../api/result/source.js';
import type { Summary } from '../../api/result/summary.js';
import { read } from '../../shared/codec/pack.js';
import type { Packed } from '../../shared/codec/parcel.js';
import type { Confirmation } from '../../shared/util/confirmation.js';
import { STATE_NAMES, Status } from '../../shared/util/status.js';
import { currentTask } from '../../shared/util/task-context.js';
import type { Cancel } from '../../shared/util/timers.js';
import type { Outline } from '../../shared/view/outline.js';
import { revokeTree } from './cancel.js';
import { Flag } from './flags.js';
import { labelOf } from './label.js';
import type { Branch, Node, OptionalState, Reach, Workflow } from './model.js';
import { outlineOf, type Tagger } from './outline.js';
import { addListener } from './progress.js';
import type { Scope } from './scope.js';
import { placeOf, summaryOf } from './summary.js';
import { countTasks, idsOf, linksAndChildrenIn, relativesOf, standsFor, walk } from './tree.js';

export abstract class GraphNode implements Node {
  abstract readonly kind: 'task' | 'chain' | 'group' | 'result';
  readonly workflow: Workflow;
  readonly owner: Node | undefined;
  readonly index: number;
  scope: Scope;
  options: PlanOptions | undefined;
  readonly serial: number;
  args: readonly Packed[];
  flags: number;
  status: Status;
  outcome: unknown;
  watchers: (() => void) | Set<() => void> | undefined;
  optional: OptionalState | undefined;

  constructor(workflow: Workflow, plan: Plan, scope: Scope, owner: Node | undefined, index: number, serial?: number) {
    this.workflow = workflow;
    this.owner = owner;
    this.index = index;
    this.scope = scope;
    this.options = plan.options;
    this.serial = serial ?? workflow.enrol(1);
    this.args = plan.args;
    this.flags = plan.immutable ? Flag.Immutable : 0;
    this.status = Status.Waiting;
    this.outcome = undefined;
    this.watchers = undefined;
    this.optional = undefined;
  }

  abstract start(input: readonly Packed[], notBefore: number): void;

  abstract parts(reach: Reach): readonly Node[];

  get isAtWork(): boolean {
    return false;
  }

  abstract stop(status: Status, error: Error, terminate: boolean): void;

  abstract partSettled(part: Node): void;

  abstract concluded(): void;

  settle(status: Status, outcome: unknown): void {
    if (this.status >= Status.Success) return;
    if (status === Status.Success && this.has(Flag.Stopped)) this.flags |= Flag.OutlastedRevoke;
    this.status = status;
    this.outcome = outcome;
    this.workflow.post(this);
  }

  ensureOptional(): OptionalState {
    this.optional ??= newOptionalState();
    return this.optional;
  }

  addBranch(via: Branch['via'], node: Node): void {
    const optional = this.ensureOptional();
    optional.branches ??= [];
    optional.branches.push({ via, node });
  }

  has(flag: number): boolean {
    return (this.flags & flag) !== 0;
  }

  walk(visit: (node: Node) => boolean): void {
    walk(this, visit);
  }

  label(): string {
    return labelOf(this);
  }

  draw(tag: Tagger | undefined): Outline {
    return outlineOf(this, tag);
  }

  placeInWorkflow(): string {
    return placeOf(this).place;
  }

  get wasRevoked(): boolean {
    return this.has(Flag.Stopped) && !this.has(Flag.Skipped);
  }

  protected takeInput(input: readonly Packed[]): readonly Packed[] {
    this.flags |= Flag.HasInput;
    if (input.length > 0 && !this.has(Flag.Immutable))
      this.args = this.args.length === 0 ? input : input.concat(this.args);
    return this.args;
  }

  protected delayed(notBefore: number): number {
    const { options } = this;
    if (options === undefined) return notBefore;
    const from = options.countdown === undefined ? 0 : Math.max(notBefore, this.workflow.now) + options.countdown;
    return Math.max(notBefore, from, options.eta ?? 0);
  }

  get tail(): Node {
    return this;
  }

  get id(): string {
    return this.optional?.id ?? this.workflow.idOf(this.serial);
  }

  get isGroup(): boolean {
    return this.kind === 'group';
  }

  get state(): string {
    return (this.status === Status.Started ? this.optional?.state : undefined) ?? STATE_NAMES[this.status];
  }

  get ready(): boolean {
    return this.status >= Status.Success;
  }

  get value(): Packed {
    return this.status === Status.Success ? (this.outcome as Packed) : undefined;
  }

  get error(): Error | undefined {
    return this.status > Status.Success ? (this.outcome as Error) : undefined;
  }

  info(latest: boolean): unknown {
    const { optional, status } = this;
    if (status === Status.Success) return read(latest && optional?.stream?.yielded ? optional.meta : this.value);
    if (status > Status.Success) return optional?.storedError ?? this.error;
    return status === Status.Retry ? optional?.storedError : read(optional?.meta);
  }

  relatives(relation: Relation): readonly Source[] {
    return relativesOf(this, relation);
  }

  ids(): string[] {
    return idsOf(standsFor(this));
  }

  counts(_of: 'members' | 'tasks'): Counts {
    return countTasks(standsFor(this));
  }

  outline(): Outline {
    return outlineOf(standsFor(this));
  }

  summary(): Summary {
    return summaryOf(standsFor(this));
  }

  watch(callback: () => void): void {
    const { watchers } = this;
    if (watchers === undefined) this.watchers = callback;
    else if (typeof watchers === 'function') this.watchers = new Set([watchers, callback]);
    else watchers.add(callback);
  }

  unwatch(callback: () => void): void {
    if (this.watchers === callback) this.watchers = undefined;
    else if (typeof this.watchers === 'object') this.watchers.delete(callback);
  }

  listen(onMessage: (message: ProgressMessage) => void): Cancel {
    return addListener(standsFor(this), onMessage);
  }

  feed(cursor: Cursor): void {
    whenSettled(this, () => {
      cursor.push(itemOf(this, 0));
      cursor.end();
    });
  }

  observe(until?: Promise<void>): void {
    this.workflow.observed = true;
    this.workflow.dispatcher.remote?.observe(until);
  }

  revoke({ sparesErrbacks, ...options }: RevokeOrder): Confirmation | undefined {
    const { remote } = this.workflow.dispatcher;
    if (this.tail.status >= Status.Success) this.workflow.host.revokeRetries(standsFor(this), options);
    if (sparesErrbacks) for (const other of linksAndChildrenIn(standsFor(this))) other.revoke(options);
    else if (remote) return remote.revoke(standsFor(this), options);
    else revokeTree(standsFor(this), { revoker: currentTask()?.job, ...options });
    return undefined;
  }

  retry(order: RetryOrder): Source {
    return this.workflow.host.retry(standsFor(this), order);
  }

  forget(): void {
    this.workflow.host.forget(standsFor(this));
  }

  cleanUps(isRevoked: boolean): Promise<unknown> | undefined {
    return cleanUpsOf(this.workflow, isRevoked);
  }

  async refresh(): Promise<void> {
    await this.workflow.dispatcher.remote?.refresh();
  }

  async accepted(): Promise<void> {
    await this.workflow.dispatcher.remote?.accepted();
  }

  /** Call once nothing can need the arguments, since a handle may keep the node for a long time. */
  protected dropArgs(): void {
    this.args = NO_ARGS;
  }
}

function newOptionalState(): OptionalState {
  return {
    id: undefined,
    state: undefined,
    meta: undefined,
    progress: undefined,
    share: undefined,
    storedError: undefined,
    stoppedBy: undefined,
    request: undefined,
    retries: 0,
    losses: 0,
    dueAt: 0,
    holds: undefined,
    branches: undefined,
    replacement: undefined,
    member: undefined,
    retryId: undefined,
    addedBy: undefined,
    stream: undefined,
    listeners: undefined,
    audience: undefined,
    bytes: 0,
  };
}
