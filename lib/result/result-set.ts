import { read } from '../codec/pack.js';
import { listOf, type Packed } from '../codec/parcel.js';
import { checkValue, rule } from '../options/check.js';
import { newId } from '../util/new-id.js';
import type { Cancel } from '../util/timers.js';
import { AsyncResult, GroupResult, sourceOf } from './async-result.js';
import { type Cursor, failed, type Item, itemOf } from './cursor.js';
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
} from './source.js';

const aResult = rule('a result, such as task.delay() returns', (value) => value instanceof AsyncResult);
const iterable = rule('an array of results', (value) => Symbol.iterator in Object(value));

/**
 * Results that are already running, read as one group. It may grow while it is iterated.
 * @example
 * const pages = new ResultSet([crawl.delay(start)]);
 * for await (const links of pages) for (const link of links) pages.add(crawl.delay(link));
 */
export class ResultSet<Value = unknown> extends GroupResult<Value[], Value> {
  constructor(results: Iterable<AsyncResult<Value, unknown>> = []) {
    super(new SetSource());
    checkValue('new ResultSet', 'the argument', results, iterable);
    for (const result of results) this.add(result);
  }

  /** Adds a result, unless it is in the set. */
  add(result: AsyncResult<Value, unknown>): this {
    checkValue('ResultSet.add', 'the argument', result, aResult);
    (sourceOf(this) as SetSource).add(sourceOf(result));
    return this;
  }
}

class SetSource implements Source {
  readonly id: string = newId();
  readonly isGroup = true;
  private readonly members = new Set<Source>();
  private readonly finished: Item[] = [];
  private readonly cursors = new Set<Cursor>();
  private readonly watchers = new Set<() => void>();
  private failure: Item | undefined;
  private succeeded = 0;
  private observed: { until: Promise<void> | undefined } | undefined;

  add(member: Source): void {
    if (this.members.has(member)) return;
    const index = this.members.size;
    this.members.add(member);
    if (this.observed) member.observe(this.observed.until);
    whenSettled(member, () => this.memberSettled(itemOf(member, index)));
  }

  private memberSettled(item: Item): void {
    this.finished.push(item);
    if (failed(item)) this.failure ??= item;
    else this.succeeded++;
    for (const cursor of this.cursors) cursor.push(item);
    if (this.status < Status.Success) return;
    const watchers = [...this.watchers];
    this.watchers.clear();
    for (const watcher of watchers) watcher();
  }

  get ready(): boolean {
    return this.finished.length === this.members.size;
  }

  get status(): Status {
    return this.failure?.status ?? (this.ready ? Status.Success : Status.Started);
  }

  get state(): string {
    return STATE_NAMES[this.status];
  }

  get value(): Packed {
    return listOf([...this.members].map((member) => member.value));
  }

  get error(): Error | undefined {
    return this.failure?.error;
  }

  info(): unknown {
    return this.status === Status.Success ? read(this.value) : this.error;
  }

  relatives(relation: Relation): readonly Source[] {
    return relation === 'parent' ? [] : relation === 'root' ? [this] : [...this.members];
  }

  ids(): string[] {
    return [...this.members].flatMap((member) => member.ids());
  }

  counts(): Counts {
    const { succeeded } = this;
    return { total: this.members.size, succeeded, failed: this.finished.length - succeeded, open: false };
  }

  outline(): Outline {
    return { kind: 'group', label: 'group', state: this.state, parts: [...this.members].map((m) => m.outline()) };
  }

  watch(callback: () => void): void {
    this.watchers.add(callback);
  }

  unwatch(callback: () => void): void {
    this.watchers.delete(callback);
  }

  listen(onMessage: (message: ProgressMessage) => void): Cancel {
    const cancels = [...this.members].map((member) => member.listen(onMessage));
    return () => {
      for (const cancel of cancels) cancel();
    };
  }

  /** The loop ends only when its reader asks for more and none is running, since the loop's body may add some. */
  feed(cursor: Cursor): void {
    for (const item of this.finished) cursor.push(item);
    this.cursors.add(cursor);
    cursor.onClose = () => this.cursors.delete(cursor);
    cursor.onEmpty = () => {
      if (this.ready) cursor.end();
    };
  }

  observe(until?: Promise<void>): void {
    for (const member of this.members) member.observe(until);
    this.observed = { until };
  }

  revoke(options: RevokeOptions): void {
    for (const member of this.members) member.revoke(options);
  }

  forget(): void {
    for (const member of this.members) member.forget();
  }

  async refresh(): Promise<void> {
    await Promise.all([...this.members].map((member) => member.refresh()));
  }

  async accepted(): Promise<void> {
    await Promise.all([...this.members].map((member) => member.accepted()));
  }
}
