import type { TaskDescription } from '../../../api/canvas/definition.js';
import { type Member, type Plan, type TaskDefinition, taskPlan } from '../../../api/canvas/plan.js';
import { importPlan, type PortablePlan } from '../../../api/canvas/portable.js';
import type { Stamps } from '../../../api/canvas/stamps.js';
import { Cursor, type Item } from '../../../api/result/cursor.js';
import { Forward } from '../../../api/result/forward.js';
import { type Counts, type Relation, type Source, whenSettled } from '../../../api/result/source.js';
import type { TaskNode } from '../../../program/graph/model.js';
import { GraphNode } from '../../../program/graph/node.js';
import { GraphTask } from '../../../program/graph/task-node.js';
import { busySince } from '../../../program/pool/busy-meter.js';
import type { Connection } from '../../../program/pool/connection.js';
import type { Outbox } from '../../../program/pool/outbox.js';
import type { SentJobs } from '../../../program/pool/sent-jobs.js';
import { withSharesHeld } from '../../../program/pool/sent-shares.js';
import { packLeniently, toError, unpack } from '../../../shared/codec/pack.js';
import { Custody, type Packed } from '../../../shared/codec/parcel.js';
import { fromWire, toWire, type Wire } from '../../../shared/codec/wire.js';
import { WorkerLostError } from '../../../shared/errors.js';
import type { Ending } from '../../../shared/runtime/invocation.js';
import { newId } from '../../../shared/util/new-id.js';
import { report } from '../../../shared/util/text.js';
import type { Cancel } from '../../../shared/util/timers.js';
import type { Outline } from '../../../shared/view/outline.js';
import type { Hazards } from '../../crashes/program/hazards.js';
import { ThreadOpenings } from '../../resources/program/thread-openings.js';
import type {
  Call,
  OpeningState,
  Questions,
  Ref,
  Requests,
  Submitted,
  WireEnding,
  WireItems,
  WireOutcome,
} from '../protocol.js';
import { Services } from '../services.js';
import type { Gateway } from './gateway.js';
import { HeldResults } from './held-results.js';
import { Submission, ThreadFeeds } from './thread-feeds.js';

/** The most items in one answer to a task that iterates. */
const ITEMS_AT_ONCE = 32;

/** The most calls that a thread may submit without asking. */
const MOST_CREDIT = 1000;

/** What `CallServer` needs of a thread. */
interface Client {
  readonly connection: Connection;
  readonly outbox: Outbox;
  readonly jobs: SentJobs;
  readonly hazards: Hazards;
  readonly supervisor: { wake(): void };
  protectWaiters(): void;
}

/** Serves the tasks of one thread when they start canvases and read results. */
export class CallServer implements Questions, Requests {
  /** How many revokes the thread's tasks have asked for. */
  revokes = 0;
  private readonly held = new HeldResults(() => this.thread.outbox.sendNow(['collect']));
  private readonly services = new Services();
  private readonly openings = new ThreadOpenings((ticket) => this.thread.jobs.running(ticket));
  private readonly cancels = new Map<number, Cancel>();
  private readonly cursors = new Map<number, Cursor>();
  readonly feeds = new ThreadFeeds(
    (listener, count) => this.notice(listener, count),
    () => this.thread.supervisor.wake(),
  );
  private readonly expecting = new Map<number, Cancel>();
  /** The refs of workflows that an iterator in the thread started, and paces. */
  private readonly owned = new Set<number>();
  private hasNewLoops = false;
  /** The tasks that `submitAgain` names by their index here. */
  private readonly submitted: TaskDefinition[] = [];
  private readonly transfers: ArrayBuffer[] = [];

  constructor(
    private readonly thread: Client,
    private readonly gateway: Gateway,
  ) {}

  /** A task in the thread loops over results, or has a lazy source, and would stall if another task blocked it. */
  get hasLoops(): boolean {
    return this.cursors.size > 0 || !this.feeds.isEmpty;
  }

  /** Has an idle thread collect garbage, which alone can show that a task dropped an iterator without closing it. */
  findDroppedLoops(): void {
    if (this.hasNewLoops && this.owned.size > 0) this.thread.outbox.sendNow(['collect']);
    this.hasNewLoops = false;
  }

  handle([blocks, name, ...args]: Call): void {
    try {
      const value = (this[name as keyof Questions] as (...args: unknown[]) => unknown)(...args);
      if (blocks) this.thread.connection.answer([false, value], this.takeTransfers());
    } catch (error) {
      if (blocks) this.thread.connection.answer([true, this.wire(packLeniently(toError(error)))], this.takeTransfers());
      else report(`A task's request (${name}) failed.`, error);
    }
  }

  ending(ending: WireEnding, task: TaskNode): Ending {
    if (ending.kind !== 'replace')
      return { ...ending, error: fromWire(ending.error), args: ending.args?.map(keptFromWire) };
    const submission = new Submission(task);
    const plan = this.plan(ending.plan, submission) as Plan;
    submission.endWith(task.workflow);
    return { kind: 'replace', plan };
  }

  /** Call when the thread is gone. Cancels its listeners, fails its lazy sources, and revokes its loops' workflows. */
  close(why: string): void {
    const abandoned = [...this.owned].map((ref) => this.source(ref));
    for (const listener of [...this.cancels.keys()]) this.cancel(listener);
    for (const stop of this.expecting.values()) stop();
    this.feeds.fail(new WorkerLostError(`A lazy group's source was in a thread that is gone: ${why}.`));
    const reason = `The loop over its results was in a thread that is gone: ${why}.`;
    for (const source of abandoned) source.revoke({ terminate: true, reason });
    this.held.clear();
    this.services.close(why);
  }

  submit(ticket: number, portable: PortablePlan<Wire>, owned: boolean, opening: OpeningState | undefined): Submitted {
    const parent = this.parentOf(ticket);
    const submission = new Submission(parent);
    const plan = this.plan(
      portable,
      submission,
      owned && parent ? (wire) => withSharesHeld(keptFromWire(wire), parent) : undefined,
    ) as Plan;
    const started = opening && this.openings.willStart(opening);
    const source = this.gateway.submit(plan, parent, owned);
    if (source instanceof GraphNode) started?.(source.workflow);
    // A broker reads every source to its end, or closes it.
    if (source instanceof GraphNode) submission.endWith(source.workflow);
    const ref = this.held.addWorkflow(source);
    if (owned) this.owned.add(ref.ref);
    this.hasNewLoops ||= owned;
    if (source instanceof GraphTask && source.definition.isGenerator && !owned)
      this.expecting.set(ref.ref, source.expectReader());
    // Only a call without options may later be repeated through `submitAgain`, which the thread does not wait for.
    const isPlain = plan.kind === 'task' && plan.options === undefined;
    if (isPlain && !this.submitted.includes(plan.task)) this.submitted.push(plan.task);
    const credit = this.gateway.room(parent) > 100 * MOST_CREDIT ? MOST_CREDIT : 0;
    const isTiny = plan.kind === 'task' ? this.gateway.isTiny(plan.task.name) : undefined;
    return { ...ref, task: isPlain ? this.submitted.indexOf(plan.task) : undefined, isTiny, credit };
  }

  submitAgain(ticket: number, ref: number, task: number, args: Wire[]): void {
    const plan = taskPlan(this.submitted[task], args.map(keptFromWire));
    try {
      this.held.addWorkflow(this.gateway.submit(plan, this.parentOf(ticket), false), ref);
    } catch (error) {
      const refused = new Forward(newId(), false);
      refused.fail(toError(error));
      this.held.add(refused, ref);
    }
  }

  addToChord(ticket: number, portable: PortablePlan<Wire>): void {
    const task = this.thread.jobs.running(ticket);
    const submission = new Submission(task);
    const plan = this.plan(portable, submission) as Plan;
    try {
      task?.addToChord(plan);
    } finally {
      if (task === undefined) submission.end();
      else submission.endWith(task.workflow);
    }
  }

  private parentOf(ticket: number): TaskNode | undefined {
    const parent = this.thread.jobs.running(ticket);
    if (parent !== undefined) this.thread.hazards.startsOthers(parent);
    return parent;
  }

  reserve(plan: PortablePlan<Wire>): Ref {
    return this.held.add(this.gateway.reserve(this.plan(plan, new Submission(undefined)) as Plan));
  }

  find(id: string): Ref {
    return this.held.addWorkflow(this.gateway.find(id));
  }

  id(ref: number): string {
    return this.source(ref).id;
  }

  slotsOf(queue: string): number {
    return this.gateway.slotsOf(queue);
  }

  maxQueued(task: TaskDescription | undefined): number {
    return this.gateway.maxQueued(task);
  }

  busySince(time: number): number {
    return busySince(time);
  }

  protectWaiters(): void {
    this.thread.protectWaiters();
  }

  awaitedWaiters(opening: OpeningState): number[] {
    return this.openings.awaitedWaiters(opening);
  }

  standstillOf(opening: number, busyTickets: number[]): number | undefined {
    return this.openings.standstillOf(opening, busyTickets);
  }

  forgetOpening(id: number): void {
    this.openings.forget(id);
  }

  service(name: string, message: unknown): unknown {
    return this.services.handle(name, message);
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

  revoke(ticket: number, ref: number, terminate: boolean, reason: Wire, sparesErrbacks: boolean): void {
    const revoker = this.thread.jobs.running(ticket);
    this.revokes++;
    this.source(ref).revoke({ terminate, reason: unpack(fromWire(reason)), sparesErrbacks, revoker });
  }

  revokeStamped(task: TaskDescription | undefined, wanted: Stamps, terminate: boolean, reason: Wire): void {
    this.gateway.revokeStamped(task, wanted, { terminate, reason: unpack(fromWire(reason)) });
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
    const error = this.wire(packLeniently(cursor.error));
    this.notice(listener, { items, ended, error, spreadsLists: cursor.spreadsLists } satisfies WireItems);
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

  members(listener: number, members: PortablePlan<Wire>[], weight: number, ended: boolean, error: Wire): void {
    const plansFor = (submission: Submission): Member[] => members.map((member) => this.plan(member, submission));
    this.feeds.receive(listener, plansFor, weight, ended, unpack(fromWire(error)) as Error | undefined);
  }

  private plan(portable: PortablePlan<Wire>, submission: Submission, value = keptFromWire): Member {
    return importPlan(portable, {
      makesTables: true,
      value,
      task: (description) => this.gateway.definitionOf(description),
      source: (ref) => this.source(ref as number),
      feed: (listener) => this.feeds.add(listener, submission),
    });
  }

  private source(ref: number): Source {
    return this.held.get(ref);
  }

  private outcomeOf({ status, value, error }: Source | Item): WireOutcome {
    return [status, this.wire(error ? packLeniently(error) : value)];
  }

  private wire(packed: Packed): Wire {
    return toWire(packed, this.transfers);
  }

  private notice(listener: number, body: unknown): void {
    this.thread.outbox.addNotice(listener, body, this.takeTransfers());
    this.thread.supervisor.wake();
  }

  private takeTransfers(): ArrayBuffer[] {
    return this.transfers.splice(0);
  }
}

function keptFromWire(wire: Wire): Packed {
  return fromWire(wire, Custody.Kept);
}
