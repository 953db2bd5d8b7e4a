import type { TaskDefinition, TaskDescription } from '../../canvas/definition.js';
import type { Feed, Member, Plan } from '../../canvas/plan.js';
import { importPlan, type PortablePlan } from '../../canvas/portable.js';
import type { Call, Questions, Ref, Requests, WireEnding, WireItems, WireOutcome } from '../../channel/calls.js';
import { packLeniently, toError, unpack } from '../../codec/pack.js';
import type { Packed } from '../../codec/parcel.js';
import { fromWire, toWire, type Wire } from '../../codec/wire.js';
import { WorkerLostError } from '../../errors.js';
import { TaskNode } from '../../graph/task-node.js';
import { Cursor, type Item } from '../../result/cursor.js';
import { type Counts, type Outline, type Relation, type Source, whenSettled } from '../../result/source.js';
import type { Ending } from '../../runtime/invocation.js';
import { report } from '../../util/text.js';
import type { Cancel } from '../../util/timers.js';
import type { Connection } from './connection.js';
import { RemoteFeed } from './remote-feed.js';

/** The most items in one answer to a task that iterates. */
const ITEMS_AT_ONCE = 32;

/** The app, as tasks in threads reach it. */
export interface Gateway {
  readonly conf: { readonly deadLetterMax: number };
  submit(plan: Plan, parent: TaskNode | undefined, owned: boolean): Source;
  reserve(plan: Plan): Source;
  find(id: string): Source;
  definitionOf(description: TaskDescription): TaskDefinition;
}

/** Serves the tasks of one thread when they start canvases and read results. */
export class CallServer implements Questions, Requests {
  private readonly sources = new Map<number, Source>();
  private readonly cancels = new Map<number, Cancel>();
  private readonly cursors = new Map<number, Cursor>();
  private readonly feeds = new Map<number, { feed: RemoteFeed; maker: TaskNode | undefined }>();
  private readonly expecting = new Map<number, Cancel>();
  /** The refs of workflows that an iterator in the thread started, and paces. */
  private readonly owned = new Set<number>();
  private readonly transfers: ArrayBuffer[] = [];
  private lastRef = 0;

  constructor(
    private readonly connection: Connection,
    private readonly gateway: Gateway,
    private readonly taskOf: (ticket: number) => TaskNode | undefined,
  ) {}

  /** A lazy group is still reading a generator that lives in the thread. */
  get holdsSources(): boolean {
    return this.feeds.size > 0;
  }

  /** As `holdsSources`, without those of tasks that have failed or were revoked. */
  get holdsInnocentSources(): boolean {
    for (const { maker } of this.feeds.values()) if (maker?.error === undefined) return true;
    return false;
  }

  handle([blocks, name, ...args]: Call): void {
    try {
      const value = (this[name as keyof Questions] as (...args: unknown[]) => unknown)(...args);
      if (blocks) this.connection.answer([false, value], this.takeTransfers());
    } catch (error) {
      if (blocks) this.connection.answer([true, this.wire(packLeniently(toError(error)))], this.takeTransfers());
      else report(`A task's request (${name}) failed.`, error);
    }
  }

  ending(ending: WireEnding, task: TaskNode): Ending {
    if (ending.kind === 'replace') return { kind: 'replace', plan: this.plan(ending.plan, task) as Plan };
    const error = fromWire(ending.error);
    return ending.kind === 'failure'
      ? { kind: 'failure', error }
      : { ...ending, error, args: ending.args?.map(fromWire) };
  }

  /** The thread is gone: nothing waits on its behalf any more, its lazy sources fail, and its loops are left. */
  close(why: string): void {
    const abandoned = [...this.owned].map((ref) => this.source(ref));
    for (const listener of [...this.cancels.keys()]) this.cancel(listener);
    for (const stop of this.expecting.values()) stop();
    const lost = new WorkerLostError(`A lazy group's source was in a thread that is gone: ${why}.`);
    for (const { feed } of [...this.feeds.values()]) feed.receive([], true, lost);
    const reason = `The loop over its results was in a thread that is gone: ${why}.`;
    for (const source of abandoned) source.revoke({ terminate: true, reason });
    this.sources.clear();
  }

  submit(ticket: number, plan: PortablePlan<Wire>, owned: boolean): Ref {
    const parent = this.taskOf(ticket);
    const source = this.gateway.submit(this.plan(plan, parent) as Plan, parent, owned);
    const ref = this.refTo(source);
    if (owned) this.owned.add(ref.ref);
    if (source instanceof TaskNode && source.definition.isGenerator && !owned)
      this.expecting.set(ref.ref, source.expectReader());
    return ref;
  }

  reserve(plan: PortablePlan<Wire>): Ref {
    return this.refTo(this.gateway.reserve(this.plan(plan) as Plan));
  }

  find(id: string): Ref {
    return this.refTo(this.gateway.find(id));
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
    return this.wire(packLeniently(this.source(ref).info(latest)));
  }

  relatives(ref: number, relation: Relation): Ref[] {
    return this.source(ref)
      .relatives(relation)
      .map((source) => this.refTo(source));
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

  revoke(ref: number, terminate: boolean, reason: Wire): void {
    this.source(ref).revoke({ terminate, reason: unpack(fromWire(reason), true) });
  }

  watch(ref: number, listener: number): void {
    const source = this.source(ref);
    const notify = (): void => {
      this.cancels.delete(listener);
      this.notice(listener, this.outcomeOf(source));
    };
    this.cancels.set(listener, () => source.unwatch(notify));
    whenSettled(source, notify);
  }

  listen(ref: number, listener: number): void {
    const cancel = this.source(ref).listen((message) => this.notice(listener, this.wire(packLeniently(message))));
    this.cancels.set(listener, cancel);
  }

  feed(ref: number, listener: number, ordered: boolean): void {
    const cursor = new Cursor(ordered);
    this.cursors.set(listener, cursor);
    this.cancels.set(listener, () => {
      this.owned.delete(ref);
      cursor.close();
    });
    this.source(ref).feed(cursor);
  }

  sync(ref: number, listener: number, what: 'refresh' | 'accepted'): void {
    this.source(ref)
      [what]()
      .then(
        () => this.notice(listener, undefined),
        (error) => this.notice(listener, this.wire(packLeniently(toError(error)))),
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
    this.notice(listener, { items, ended, error: this.wire(packLeniently(cursor.error)) } satisfies WireItems);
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
    this.sources.delete(ref);
    this.owned.delete(ref);
  }

  members(listener: number, members: PortablePlan<Wire>[], ended: boolean, error: Wire): void {
    const { feed, maker } = this.feeds.get(listener) ?? {};
    const plans = members.map((member) => this.plan(member, maker));
    feed?.receive(plans, ended, unpack(fromWire(error), true) as Error | undefined);
  }

  private plan(portable: PortablePlan<Wire>, maker?: TaskNode): Member {
    return importPlan(portable, {
      value: fromWire,
      task: (description) => this.gateway.definitionOf(description),
      source: (ref) => this.source(ref as number),
      feed: (listener): Feed => {
        const feed = new RemoteFeed(
          (count) => this.notice(listener, count),
          () => this.feeds.delete(listener),
        );
        this.feeds.set(listener, { feed, maker });
        return feed;
      },
    });
  }

  private source(ref: number): Source {
    return this.sources.get(ref) as Source;
  }

  private refTo(source: Source): Ref {
    this.sources.set(++this.lastRef, source);
    return { ref: this.lastRef, id: source.id, isGroup: source.isGroup };
  }

  private outcomeOf({ status, value, error }: Source | Item): WireOutcome {
    return [status, this.wire(error ? packLeniently(error) : value)];
  }

  private wire(packed: Packed): Wire {
    return toWire(packed, this.transfers, false);
  }

  private notice(listener: number, body: unknown): void {
    this.connection.send(['notice', listener, body], this.takeTransfers());
  }

  private takeTransfers(): ArrayBuffer[] {
    return this.transfers.splice(0);
  }
}
