import { NO_ARGS, type Plan, type PlanOptions } from '../canvas/plan.js';
import { read } from '../codec/pack.js';
import type { Packed } from '../codec/parcel.js';
import { type Cursor, itemOf } from '../result/cursor.js';
import {
  type Counts,
  type Outline,
  type ProgressMessage,
  type Relation,
  type RevokeOptions,
  type Source,
  STATE_NAMES,
  Status,
  whenSettled,
} from '../result/source.js';
import type { Cancel } from '../util/timers.js';
import { revokeTree } from './cancel.js';
import { type Branch, Extra, Flag } from './extra.js';
import { outlineOf } from './outline.js';
import type { Scope } from './scope.js';
import { countTasks, idsOf, relativesOf, standsFor } from './tree.js';
import type { Workflow } from './workflow.js';

/**
 * One part of a running canvas. A node starts with its input, and settles once with a value or an error.
 * Settling only records the outcome; the workflow's loop then passes it on, so that stacks stay flat.
 */
export abstract class Node implements Source {
  abstract readonly kind: 'task' | 'chain' | 'group' | 'result';
  readonly workflow: Workflow;
  readonly owner: Node | undefined;
  /** Its place in its owner. */
  readonly index: number;
  readonly scope: Scope;
  readonly options: PlanOptions | undefined;
  /** Its number in the workflow, from which its id is made. */
  readonly serial: number;
  /** Its own arguments. A task's input is put in front of them when it starts. */
  args: readonly Packed[];
  flags: number;
  status: Status;
  /** The packed value, or the error. */
  outcome: unknown;
  watchers: (() => void) | Set<() => void> | undefined;
  extra: Extra | undefined;

  constructor(workflow: Workflow, plan: Plan, scope: Scope, owner: Node | undefined, index: number) {
    this.workflow = workflow;
    this.owner = owner;
    this.index = index;
    this.scope = scope;
    this.options = plan.options;
    this.serial = workflow.enrol();
    this.args = plan.args;
    this.flags = plan.immutable ? Flag.Immutable : 0;
    this.status = Status.Waiting;
    this.outcome = undefined;
    this.watchers = undefined;
    this.extra = undefined;
  }

  /** `notBefore` is the time before which its first tasks may not start, or 0. */
  abstract start(input: readonly Packed[], notBefore: number): void;

  /** The nodes that it is made of. */
  abstract parts(): readonly (Node | undefined)[];

  /** Stops what has not started, and with `terminate` what has. `cancel.ts` goes through its parts. */
  abstract stop(status: Status, error: Error, terminate: boolean): void;

  abstract partSettled(part: Node): void;

  /** The workflow's loop calls this once after it settles, before its watchers and its owner hear. */
  abstract concluded(): void;

  settle(status: Status, outcome: unknown): void {
    if (this.status >= Status.Success) return;
    this.status = status;
    this.outcome = outcome;
    this.workflow.post(this);
  }

  more(): Extra {
    this.extra ??= new Extra();
    return this.extra;
  }

  addBranch(via: Branch['via'], node: Node): void {
    const extra = this.more();
    extra.branches ??= [];
    extra.branches.push({ via, node });
  }

  has(flag: number): boolean {
    return (this.flags & flag) !== 0;
  }

  protected withInput(input: readonly Packed[]): readonly Packed[] {
    if (input.length === 0 || this.has(Flag.Immutable)) return this.args;
    return this.args.length === 0 ? input : input.concat(this.args);
  }

  protected delayed(notBefore: number): number {
    const { options } = this;
    if (options === undefined) return notBefore;
    const from = options.countdown === undefined ? 0 : Math.max(notBefore, this.workflow.now) + options.countdown;
    return Math.max(notBefore, from, options.eta ?? 0);
  }

  /** The node whose outcome is this one's, and which its handle reads. */
  get tail(): Node {
    return this;
  }

  get id(): string {
    return this.extra?.id ?? this.workflow.idOf(this.serial);
  }

  get isGroup(): boolean {
    return this.kind === 'group';
  }

  get state(): string {
    return (this.status === Status.Started ? this.extra?.state : undefined) ?? STATE_NAMES[this.status];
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
    const { extra, status } = this;
    if (status === Status.Success) return read(latest && extra?.stream?.yielded ? extra.meta : this.value);
    if (status > Status.Success) return extra?.storedError ?? this.error;
    return status === Status.Retry ? extra?.storedError : read(extra?.meta);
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
    const extra = standsFor(this).more();
    const listener = (message: ProgressMessage): void => onMessage(message);
    extra.listeners = [...extra.listeners, listener];
    return () => {
      extra.listeners = extra.listeners.filter((each) => each !== listener);
    };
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

  revoke(options: RevokeOptions): void {
    const { remote } = this.workflow.dispatcher;
    if (remote) remote.revoke(standsFor(this), options);
    else revokeTree(standsFor(this), options);
  }

  forget(): void {
    this.workflow.host.forget(standsFor(this));
  }

  async refresh(): Promise<void> {
    await this.workflow.dispatcher.remote?.refresh();
  }

  async accepted(): Promise<void> {
    await this.workflow.dispatcher.remote?.accepted();
  }

  /** Called once nothing can need them, since a handle may keep the node for long. */
  protected dropArgs(): void {
    this.args = NO_ARGS;
  }
}
