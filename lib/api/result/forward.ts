import type { Packed } from '../../shared/codec/parcel.js';
import { NotRetryableError } from '../../shared/errors.js';
import { type Confirmation, confirmation } from '../../shared/util/confirmation.js';
import { reportLater } from '../../shared/util/late-reports.js';
import { STATE_NAMES, Status } from '../../shared/util/status.js';
import { report } from '../../shared/util/text.js';
import type { Cancel } from '../../shared/util/timers.js';
import type { Outline } from '../../shared/view/outline.js';
import type { Cursor } from './cursor.js';
import {
  type Counts,
  type ProgressMessage,
  type Relation,
  type RetryOrder,
  type RevokeOptions,
  type RevokeOrder,
  type Source,
  whenSettled,
} from './source.js';
import { emptySummary, type Summary } from './summary.js';

/**
 * Stands for a result that does not exist yet: a frozen signature, a lazy group whose first item is to come,
 * or an id that a broker is looking up. What is asked of it meanwhile is passed on by `bind`.
 */
export class Forward implements Source {
  protected target: Source | undefined;
  /** The outcome given by `fail` or `succeed`, for a result that ended without a target. */
  private ownOutcome: { status: Status; value?: Packed; error?: Error } | undefined;
  private readonly deferred: ((target: Source) => void)[] = [];
  private readonly watchers = new Set<() => void>();
  private readonly cursors = new Set<Cursor>();
  /** The relatives, ids and label to report until `bind` is called. */
  sketch: Partial<Record<Relation, readonly Source[]>> & { ids?: () => string[]; label?: string | undefined } = {};

  /** `bound` settles once `bind` or `fail` has been called. `refresh()` and `accepted()` wait for it. */
  constructor(
    private readonly ownId: string,
    private readonly mayBeGroup: boolean,
    public bound?: Promise<unknown>,
  ) {}

  bind(target: Source): void {
    this.target = target;
    for (const call of this.deferred.splice(0)) call(target);
    for (const cursor of this.cursors) if (!cursor.closed) target.feed(cursor);
    this.cursors.clear();
    whenSettled(target, () => this.notify());
  }

  fail(error: Error, status: Status = Status.Failure): void {
    this.ownOutcome ??= { status, error };
    for (const cursor of this.cursors) cursor.end(error);
    this.notify();
  }

  succeed(value: Packed): void {
    this.ownOutcome ??= { status: Status.Success, value };
    this.notify();
  }

  private notify(): void {
    const watchers = [...this.watchers];
    this.watchers.clear();
    for (const watcher of watchers) watcher();
  }

  private whenBound(call: (target: Source) => void): void {
    if (this.target) call(this.target);
    else {
      this.deferred.push(call);
      this.onUse?.();
    }
  }

  /** Called each time that something has to wait for `bind`. */
  onUse: (() => void) | undefined;

  get id(): string {
    return this.ownId;
  }

  get isUsed(): boolean {
    return this.deferred.length > 0;
  }

  get isAwaited(): boolean {
    return this.watchers.size > 0 || [...this.cursors].some(({ closed }) => !closed);
  }

  get isBound(): boolean {
    return this.target !== undefined;
  }

  get isGroup(): boolean {
    return this.target?.isGroup ?? this.mayBeGroup;
  }

  get status(): Status {
    return this.target?.status ?? this.ownOutcome?.status ?? Status.Waiting;
  }

  get state(): string {
    return this.target?.state ?? STATE_NAMES[this.status];
  }

  get ready(): boolean {
    return this.target?.ready ?? this.ownOutcome !== undefined;
  }

  get value(): Packed {
    return (this.target ?? this.ownOutcome)?.value;
  }

  get error(): Error | undefined {
    return (this.target ?? this.ownOutcome)?.error;
  }

  info(latest: boolean): unknown {
    return this.target ? this.target.info(latest) : this.error;
  }

  relatives(relation: Relation): readonly Source[] {
    return this.target?.relatives(relation) ?? this.sketch[relation] ?? (relation === 'root' ? [this] : []);
  }

  ids(): string[] {
    return this.target?.ids() ?? this.sketch.ids?.() ?? [this.id];
  }

  counts(of: 'members' | 'tasks'): Counts {
    const total = this.sketch.members?.length ?? 0;
    return this.target?.counts(of) ?? { total, succeeded: 0, failed: 0, open: !this.ownOutcome };
  }

  outline(): Outline {
    return (
      this.target?.outline() ?? { kind: 'task', label: this.sketch.label ?? this.id, id: this.id, state: this.state }
    );
  }

  summary(): Summary {
    return this.target?.summary() ?? emptySummary(this);
  }

  watch(callback: () => void): void {
    this.watchers.add(callback);
  }

  unwatch(callback: () => void): void {
    this.watchers.delete(callback);
  }

  listen(onMessage: (message: ProgressMessage) => void): Cancel {
    let cancelled = false;
    let cancel: Cancel | undefined;
    this.whenBound((target) => {
      if (!cancelled) cancel = target.listen(onMessage);
    });
    return () => {
      cancelled = true;
      cancel?.();
    };
  }

  feed(cursor: Cursor): void {
    if (this.target) this.target.feed(cursor);
    else if (this.ownOutcome) cursor.end(this.ownOutcome.error);
    else this.cursors.add(cursor);
  }

  observe(until?: Promise<void>): void {
    this.whenBound((target) => target.observe(until));
  }

  revoke(options: RevokeOrder): Confirmation | undefined {
    if (this.target) return this.target.revoke(options);
    if (this.ownOutcome?.status === Status.Success) return undefined;
    let confirmed: Confirmation | undefined;
    this.whenBound((target) => {
      confirmed = target.revoke(options);
    });
    this.onEarlyRevoke?.(options);
    return this.bound && confirmation(this.waitForBind().then(() => confirmed));
  }

  retry(order: RetryOrder): Source {
    if (this.target) return this.target.retry(order);
    const pending = new PendingResult(order.id, this.isGroup);
    if (this.bound === undefined) {
      pending.refuse(
        new NotRetryableError(`Result ${this.id} cannot be retried: it never began. Submit its signature.`),
      );
      return pending;
    }
    this.observe(Promise.resolve());
    this.whenBound((target) => pending.bind(target.retry({ ...order, wasAccepted: true })));
    void this.bound.then(() => this.target ?? pending.refuse(this.error as Error));
    return pending;
  }

  /** Called for a revoke before `bind`. Set it where `bind` may never come, so that waiters are told at once. */
  onEarlyRevoke: ((options: RevokeOptions) => void) | undefined;

  forget(): void {
    this.whenBound((target) => target.forget());
  }

  cleanUps(isRevoked: boolean): Promise<unknown> | undefined {
    return this.target?.cleanUps?.(isRevoked);
  }

  async refresh(): Promise<void> {
    await this.waitForBind();
    await this.target?.refresh();
  }

  async accepted(): Promise<void> {
    await this.waitForBind();
    await this.target?.accepted();
  }

  private async waitForBind(): Promise<void> {
    await this.bound;
    if (!this.target && this.ownOutcome?.status === Status.Failure) throw this.ownOutcome.error;
  }
}

/** The result of a submission that may yet be refused, or turn out to be an earlier one. Call `bind` or `refuse`. */
export class PendingResult extends Forward {
  isRead = false;
  private decide!: () => void;
  override bound: Promise<unknown> = new Promise<void>((resolve) => {
    this.decide = resolve;
  });

  override get id(): string {
    return this.target?.id ?? super.id;
  }

  /** It has not been accepted or refused yet, and may turn out to be another result, with another id. */
  get isUndecided(): boolean {
    return this.target instanceof PendingResult ? this.target.isUndecided : !this.isBound && !this.ready;
  }

  override bind(target: Source): void {
    super.bind(target);
    this.decide();
  }

  override fail(error: Error, status?: Status): void {
    super.fail(error, status);
    this.decide();
  }

  /** Nobody may be waiting, so the error goes to stderr unless it is read. */
  refuse(error: Error): void {
    this.fail(error);
    reportLater(() => this.isRead || report('Work was not submitted, and nothing read its result.', error));
  }

  override observe(until?: Promise<void>): void {
    this.isRead = true;
    super.observe(until);
  }

  override accepted(): Promise<void> {
    this.isRead = true;
    return super.accepted();
  }
}
