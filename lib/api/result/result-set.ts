import { read } from '../../shared/codec/pack.js';
import { listOf, type Packed } from '../../shared/codec/parcel.js';
import { NotRetryableError } from '../../shared/errors.js';
import { checkValue, rule } from '../../shared/options/check.js';
import { type Confirmation, confirmation } from '../../shared/util/confirmation.js';
import { newId } from '../../shared/util/new-id.js';
import { shallowly } from '../../shared/util/shallow.js';
import { STATE_NAMES, Status } from '../../shared/util/status.js';
import type { Cancel } from '../../shared/util/timers.js';
import type { Outline } from '../../shared/view/outline.js';
import { AsyncResult, GroupResult, sourceOf } from './async-result.js';
import { type Cursor, failed, type Item } from './cursor.js';
import { PendingResult } from './forward.js';
import {
  type Counts,
  itemOf,
  type ProgressMessage,
  type Relation,
  type RetryOrder,
  type RevokeOrder,
  type Source,
  whenSettled,
} from './source.js';
import { addCounts, emptySummary, type Summary, within } from './summary.js';

/** Sets inside sets are drawn this deep, and the rest is folded. */
const DEEPEST_DRAWN = 16;

const aResult = rule('a result, such as task.delay() returns', (value) => value instanceof AsyncResult);
const iterable = rule('an array of results', (value) => Symbol.iterator in Object(value));

/**
 * Treats separate results as one group, which can grow while you loop over it. It cannot be retried as a whole, so
 * retry each of its results.
 * @example
 * const pages = new ResultSet([crawl.delay(start)]);
 * for await (const links of pages) for (const link of links) pages.add(crawl.delay(link));
 */
export class ResultSet<Value = unknown> extends GroupResult<Value[], Value> {
  /**
   * Makes a set of these results, or an empty one.
   * @example const uploads = new ResultSet(files.map((file) => upload.delay(file)));
   */
  constructor(results: Iterable<AsyncResult<Value, unknown>> = []) {
    super(new SetSource());
    checkValue('new ResultSet', 'the argument', results, iterable);
    for (const result of results) this.add(result);
  }

  /**
   * Adds a result, unless the set has it already, and returns the set.
   * @example pages.add(crawl.delay(link));
   */
  add(result: AsyncResult<Value, unknown>): this {
    checkValue('ResultSet.add', 'the argument', result, aResult);
    (sourceOf(this) as SetSource).add(sourceOf(result));
    return this;
  }
}

/** One source that stands for all of these. */
export function setOf(sources: readonly Source[]): Source {
  if (sources.length === 1) return sources[0];
  const set = new SetSource();
  for (const source of sources) set.add(source);
  return set;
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
  private revoked = 0;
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
    if (item.status === Status.Revoked) this.revoked++;
    for (const cursor of this.cursors) cursor.push(item);
    if (this.status < Status.Success) return;
    const watchers = [...this.watchers];
    this.watchers.clear();
    for (const watcher of watchers) shallowly(watcher);
  }

  /** This set and all that it holds, in order and each once. Not recursive, since sets may nest without limit. */
  private contents(): Source[] {
    const met = new Set<Source>();
    const stack: Source[] = [this];
    for (let source = stack.pop(); source !== undefined; source = stack.pop()) {
      if (met.has(source)) continue;
      met.add(source);
      if (source instanceof SetSource) for (const member of [...source.members].reverse()) stack.push(member);
    }
    return [...met];
  }

  private results(): Source[] {
    return this.contents().filter((source) => !(source instanceof SetSource));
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
    const values = new Array<Packed>(this.members.size).fill(undefined);
    for (const { index, value } of this.finished) values[index] = value;
    return listOf(values);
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
    return this.results().flatMap((result) => result.ids());
  }

  counts(): Counts {
    const { succeeded, revoked } = this;
    return { total: this.members.size, succeeded, failed: this.finished.length - succeeded, revoked, open: false };
  }

  outline(depth = 0): Outline {
    const { state } = this;
    if (depth === DEEPEST_DRAWN) return { kind: 'folded', label: 'earlier work', state };
    const parts = [...this.members].map((member) =>
      member instanceof SetSource ? member.outline(depth + 1) : member.outline(),
    );
    return { kind: 'group', label: 'group', state, parts };
  }

  summary(): Summary {
    let whole: Summary = { ...emptySummary(this), label: 'group' };
    for (const [index, result] of this.results().entries()) {
      const { counts, open, progress, failure } = result.summary();
      addCounts(whole.counts, counts);
      const place = { place: `member ${index}`, stepIndex: null, memberIndex: index };
      whole = {
        ...whole,
        open: whole.open || open,
        progress: progress ?? whole.progress,
        failure: whole.failure ?? (failure && within(place, failure)),
      };
    }
    return whole;
  }

  watch(callback: () => void): void {
    this.watchers.add(callback);
  }

  unwatch(callback: () => void): void {
    this.watchers.delete(callback);
  }

  listen(onMessage: (message: ProgressMessage) => void): Cancel {
    const cancels = this.results().map((result) => result.listen(onMessage));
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
    for (const source of this.contents()) {
      if (source instanceof SetSource) source.observed = { until };
      else source.observe(until);
    }
  }

  revoke(options: RevokeOrder): Confirmation | undefined {
    const pending = this.results().flatMap((result) => result.revoke(options) ?? []);
    return pending.length === 0 ? undefined : confirmation(Promise.all(pending));
  }

  retry({ id }: RetryOrder): Source {
    const refused = new PendingResult(id, true);
    refused.refuse(new NotRetryableError('A ResultSet cannot be retried as a whole. Retry each of its results.'));
    return refused;
  }

  forget(): void {
    for (const result of this.results()) result.forget();
  }

  async refresh(): Promise<void> {
    await Promise.all(this.results().map((result) => result.refresh()));
  }

  async accepted(): Promise<void> {
    await Promise.all(this.results().map((result) => result.accepted()));
  }
}
