import { Cursor, type Item } from '../../../api/result/cursor.js';
import { type Counts, type Relation, type Source, whenSettled } from '../../../api/result/source.js';
import { GraphTask } from '../../../program/graph/task-node.js';
import type { Outbox } from '../../../program/pool/outbox.js';
import type { SentJobs } from '../../../program/pool/sent-jobs.js';
import { packLeniently, toError, unpack } from '../../../shared/codec/pack.js';
import { fromWire, type Wire } from '../../../shared/codec/wire.js';
import type { Cancel } from '../../../shared/util/timers.js';
import type { Outline } from '../../../shared/view/outline.js';
import type { Ref, ResultQuestions, ResultRequests, WireItems, WireOutcome } from '../protocol.js';
import { HeldResults } from './held-results.js';
import type { Replies } from './replies.js';

/** The most items in one answer to a task that iterates. */
const ITEMS_AT_ONCE = 32;

/** Serves the tasks of one thread when they read, await, loop over or revoke the results that they hold. */
export class ResultServer implements ResultQuestions, ResultRequests {
  /** How many revokes the thread's tasks have asked for. */
  revokes = 0;
  readonly held = new HeldResults(() => this.thread.outbox.sendNow(['collect']));
  private readonly cancels = new Map<number, Cancel>();
  private readonly cursors = new Map<number, Cursor>();
  private readonly expecting = new Map<number, Cancel>();
  /** The refs of workflows that an iterator in the thread started, and paces. */
  private readonly owned = new Set<number>();
  private hasNewLoops = false;

  constructor(
    private readonly thread: { readonly outbox: Outbox; readonly jobs: SentJobs },
    private readonly replies: Replies,
  ) {}

  get hasLoops(): boolean {
    return this.cursors.size > 0;
  }

  /** Has an idle thread collect garbage, which alone can show that a task dropped an iterator without closing it. */
  findDroppedLoops(): void {
    if (this.hasNewLoops && this.owned.size > 0) this.thread.outbox.sendNow(['collect']);
    this.hasNewLoops = false;
  }

  addSubmitted(source: Source, isOwned: boolean): Ref {
    const ref = this.held.addWorkflow(source);
    if (isOwned) this.owned.add(ref.ref);
    this.hasNewLoops ||= isOwned;
    if (source instanceof GraphTask && source.definition.isGenerator && !isOwned)
      this.expecting.set(ref.ref, source.expectReader());
    return ref;
  }

  /** Call when the thread is gone. Cancels its listeners, and revokes its loops' workflows. */
  close(reason: string): void {
    const abandoned = [...this.owned].map((ref) => this.source(ref));
    for (const listener of [...this.cancels.keys()]) this.cancel(listener);
    for (const stop of this.expecting.values()) stop();
    for (const source of abandoned) source.revoke({ terminate: true, reason });
    this.held.clear();
  }

  id(ref: number): string {
    return this.source(ref).id;
  }

  outcome(ref: number): WireOutcome {
    return this.outcomeOf(this.source(ref));
  }

  state(ref: number): string {
    return this.source(ref).state;
  }

  ready(ref: number): boolean {
    return this.source(ref).ready;
  }

  info(ref: number, latest: boolean): Wire {
    return this.replies.wire(packLeniently(this.source(ref).info(latest)));
  }

  relatives(ref: number, relation: Relation): Ref[] {
    return this.source(ref)
      .relatives(relation)
      .map((source) => this.held.add(source));
  }

  ids(ref: number): string[] {
    return this.source(ref).ids();
  }

  counts(ref: number, of: 'members' | 'tasks'): Counts {
    return this.source(ref).counts(of);
  }

  outline(ref: number): Outline {
    return this.source(ref).outline();
  }

  summary(ref: number): Wire {
    return this.replies.wire(packLeniently(this.source(ref).summary()));
  }

  revoke(
    ticket: number,
    ref: number,
    terminate: boolean,
    reason: Wire,
    sparesErrbacks: boolean,
    listener: number,
  ): boolean {
    const revoker = this.thread.jobs.running(ticket);
    this.revokes++;
    const pending = this.source(ref).revoke({ terminate, reason: unpack(fromWire(reason)), sparesErrbacks, revoker });
    if (pending !== undefined) this.tellOf(pending, listener);
    return pending !== undefined;
  }

  watch(ref: number, listener: number): void {
    const source = this.source(ref);
    const notify = (): void => {
      this.cancels.delete(listener);
      this.replies.notice(listener, this.outcomeOf(source));
    };
    this.cancels.set(listener, () => source.unwatch(notify));
    whenSettled(source, notify);
  }

  listen(ref: number, listener: number): void {
    const cancel = this.source(ref).listen((message) =>
      this.replies.notice(listener, this.replies.wire(packLeniently(message))),
    );
    this.cancels.set(listener, cancel);
  }

  feed(ref: number, listener: number, ordered: boolean): void {
    const source = this.source(ref);
    const cursor = new Cursor(ordered);
    this.cursors.set(listener, cursor);
    this.cancels.set(listener, () => {
      if (this.owned.delete(ref) && cursor.setsPace && !cursor.ended) source.revoke({ terminate: true });
      cursor.close();
    });
    source.feed(cursor);
  }

  sync(ref: number, listener: number, what: 'refresh' | 'accepted'): void {
    this.tellOf(this.source(ref)[what](), listener);
  }

  private tellOf(work: Promise<void>, listener: number): void {
    work.then(
      () => this.replies.notice(listener, undefined),
      (error) => this.replies.notice(listener, this.replies.wire(packLeniently(toError(error)))),
    );
  }

  pull(listener: number): void {
    const cursor = this.cursors.get(listener);
    if (cursor === undefined) return;
    const taken: Item[] = [];
    for (let item = cursor.take(); item !== undefined; item = cursor.take())
      if (taken.push(item) === ITEMS_AT_ONCE) break;
    if (taken.length === 0 && !cursor.ended) {
      cursor.wait(() => this.pull(listener));
      return;
    }
    const ended = cursor.ended && cursor.size === 0;
    const items = taken.map((item): WireItems['items'][number] => [item.index, item.id, ...this.outcomeOf(item)]);
    const error = this.replies.wire(packLeniently(cursor.error));
    this.replies.notice(listener, { items, ended, error, traits: cursor.traits } satisfies WireItems);
  }

  cancel(listener: number): void {
    this.cursors.delete(listener);
    this.cancels.get(listener)?.();
    this.cancels.delete(listener);
  }

  stopExpecting(ref: number): void {
    this.expecting.get(ref)?.();
    this.expecting.delete(ref);
  }

  observe(ref: number): void {
    this.source(ref).observe();
  }

  forget(ref: number): void {
    this.source(ref).forget();
  }

  release(ref: number): void {
    this.held.release(ref);
    this.owned.delete(ref);
  }

  private source(ref: number): Source {
    return this.held.get(ref);
  }

  private outcomeOf({ status, value, error }: Source | Item): WireOutcome {
    return [status, this.replies.wire(error ? packLeniently(error) : value)];
  }
}
