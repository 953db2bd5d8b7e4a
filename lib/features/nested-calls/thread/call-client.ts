import { currentTicket } from '../../../../workers/job.js';
import type { MainChannel } from '../../../../workers/main-channel.js';
import { type Member, type Plan, type TaskDefinition, tailOf } from '../../../api/canvas/plan.js';
import {
  describeTask,
  exportPlan,
  type PortablePlan,
  type Signals,
  signalsInto,
} from '../../../api/canvas/portable.js';
import type { Stamps } from '../../../api/canvas/stamps.js';
import { type RevokeOptions, type Source, whenSettled } from '../../../api/result/source.js';
import { isList } from '../../../shared/codec/lists.js';
import { packLeniently, toError, unpack } from '../../../shared/codec/pack.js';
import type { Packed } from '../../../shared/codec/parcel.js';
import { fromWire, type Namer, toWire, type Wire } from '../../../shared/codec/wire.js';
import { UsageError } from '../../../shared/errors.js';
import type { Ending } from '../../../shared/runtime/invocation.js';
import type { Caller } from '../../../shared/util/caller.js';
import { onAbort } from '../../../shared/util/on-abort.js';
import { asTask, type RunningTask, running } from '../../../shared/util/task-context.js';
import { real, soon } from '../../../shared/util/timers.js';
import type { TaskFinder } from '../../loading/thread/task-finder.js';
import { OpeningReports } from '../../resources/thread/opening-reports.js';
import type { Questions, Ref, Requests, WireEnding } from '../protocol.js';
import type { ServiceClient } from '../services.js';
import type { Calls } from './calls.js';
import { loopShares } from './loop-shares.js';
import { RemoteSource } from './remote-source.js';
import { ServedFeed } from './served-feed.js';

/** How tasks in this thread reach the app in the main thread. */
export class CallClient implements Calls, ServiceClient {
  readonly openings = new OpeningReports(this);
  private readonly listeners = new Map<number, (body: never) => void>();
  private readonly collected = new FinalizationRegistry<number>((ref) => this.request('release', ref));
  private readonly transfers: ArrayBuffer[] = [];
  /** The open lazy sources, with the tasks that made them. */
  private readonly feeds = new Map<ServedFeed, RunningTask | undefined>();
  /** The main thread's number for each task that it has admitted. `credit` more calls of them need not block. */
  private readonly admitted = new WeakMap<TaskDefinition, number>();
  private credit = 0;
  private readonly tiny = new Map<string, boolean | undefined>();
  private lastListener = 0;
  private lastOwnRef = 0;

  constructor(
    private readonly channel: MainChannel,
    private readonly finder: TaskFinder,
  ) {}

  ask<Name extends keyof Questions>(name: Name, ...args: Parameters<Questions[Name]>): ReturnType<Questions[Name]> {
    const [failed, value] = this.channel.ask([true, name, ...args], this.transfers.splice(0));
    if (failed) throw unpack(fromWire(value));
    return value as ReturnType<Questions[Name]>;
  }

  request<Name extends keyof Requests>(name: Name, ...args: Parameters<Requests[Name]>): void {
    this.channel.request([false, name, ...args], this.transfers.splice(0));
  }

  wire(packed: Packed): Wire {
    return toWire(packed, this.transfers);
  }

  addListener<Body>(listener: (body: Body) => void): number {
    this.listeners.set(++this.lastListener, listener);
    return this.lastListener;
  }

  removeListener(listener: number): void {
    this.listeners.delete(listener);
  }

  /** Calls the listeners later, because mail may be read from inside any task's body. */
  notify(notices: readonly unknown[]): void {
    soon(() => {
      for (let at = 1; at < notices.length; at += 2)
        this.listeners.get(notices[at] as number)?.(notices[at + 1] as never);
    });
  }

  feedsOthersThan(task: RunningTask | undefined): boolean {
    return [...this.feeds.values()].some((maker) => maker !== task);
  }

  sourceOf(ref: Ref, caller?: Caller, feeds?: readonly ServedFeed[]): RemoteSource {
    const source = new RemoteSource(this, ref, caller, feeds);
    this.collected.register(source, ref.ref);
    return source;
  }

  submit(plan: Plan, owned: boolean, caller: Caller | undefined): Source {
    this.refuseWhileImporting();
    const ticket = currentTicket();
    const tail = tailOf(plan);
    const mayYield = tail.kind === 'task' && (tail.task.isGenerator || tail.task.holder === undefined);
    const isPlain = plan.kind === 'task' && plan.options === undefined && !owned && !mayYield && ticket !== 0;
    const known = isPlain && this.credit > 0 ? this.admitted.get(plan.task) : undefined;
    if (known !== undefined) {
      this.credit--;
      const args = plan.args.map((arg) => this.wire(arg));
      this.request('submitAgain', ticket, --this.lastOwnRef, known, args);
      return this.sourceOf({ ref: this.lastOwnRef, isGroup: false }, caller);
    }
    const signals: Signals = [];
    const feeds: ServedFeed[] = [];
    const shares = owned ? loopShares() : undefined;
    const portable = this.export(plan, signals, feeds, shares?.nameOf);
    const opening = ticket === 0 ? this.openings.current() : undefined;
    const submitted = closingIfRefused(feeds, () => this.ask('submit', ticket, portable, owned, opening));
    shares?.arrived();
    const source = this.sourceOf(submitted, caller, feeds);
    this.credit = submitted.credit;
    if (plan.kind === 'task') this.tiny.set(plan.task.name, submitted.isTiny);
    if (isPlain && submitted.task !== undefined) this.admitted.set(plan.task, submitted.task);
    if (mayYield && !owned) real.setImmediate(() => this.request('stopExpecting', source.ref));
    for (const [signal, id] of signals) this.revokeOnAbort(signal, id, source);
    return source;
  }

  isTiny(name: string): boolean | undefined {
    return this.tiny.get(name);
  }

  maxQueued(task: TaskDefinition | undefined): number {
    return this.ask('maxQueued', task && describeTask(task));
  }

  addToChord(ticket: number, plan: Plan): void {
    const feeds: ServedFeed[] = [];
    const portable = this.export(plan, [], feeds);
    closingIfRefused(feeds, () => this.ask('addToChord', ticket, portable));
  }

  revokeStamped(task: TaskDefinition | undefined, wanted: Stamps, { terminate = false, reason }: RevokeOptions): void {
    this.refuseWhileImporting();
    this.ask('revokeStamped', task && describeTask(task), wanted, terminate, this.wire(packLeniently(reason)));
  }

  /** Outside any task, the caller is a module's top level, or a timer that it left. */
  private refuseWhileImporting(): void {
    if (running.getStore() === undefined && this.finder.importing !== undefined) throw this.finder.refuseWork();
  }

  reserve(plan: Plan): Source {
    return this.sourceOf(this.ask('reserve', this.export(plan)));
  }

  find(id: string, all = false): Source {
    return this.sourceOf(this.ask('find', id, all));
  }

  /** A replacement that cannot be sent is a failure. */
  ending(ending: Ending, transfers: ArrayBuffer[]): WireEnding | (Ending & { kind: 'failure' }) {
    if (ending.kind === 'failure') return ending;
    try {
      return ending.kind === 'replace'
        ? { kind: 'replace', plan: this.export(ending.plan) }
        : { ...ending, error: this.wire(ending.error), args: ending.args?.map((arg) => this.wire(arg)) };
    } catch (error) {
      return { kind: 'failure', error: packLeniently(toError(error)) };
    } finally {
      for (const buffer of this.transfers.splice(0)) transfers.push(buffer);
    }
  }

  private export(plan: Member, signals: Signals = [], feeds: ServedFeed[] = [], nameOf?: Namer): PortablePlan<Wire> {
    return exportPlan(plan, {
      value: (packed) => toWire(packed, this.transfers, isList(packed) ? undefined : nameOf),
      feed: (feed) => {
        const served: ServedFeed = new ServedFeed(
          this,
          feed,
          (member) => this.export(member),
          () => this.feeds.delete(served),
        );
        this.feeds.set(served, running.getStore());
        feeds.push(served);
        return served.listener;
      },
      source(source: Source): number {
        if (source instanceof RemoteSource) return source.ref;
        throw new UsageError(
          'Inside a task, a group cannot hold an eager result or a ResultSet. Await that by itself.',
        );
      },
      signal: signalsInto(signals, plan),
    });
  }

  private revokeOnAbort(signal: AbortSignal, id: string, workflow: Source): void {
    const target = id === workflow.id ? workflow : this.find(id);
    // The revoke is attributed to no task: whichever task aborts the signal, the abort may be a timeout.
    const revoke = (): unknown => asTask(undefined, () => target.revoke({ terminate: true, reason: signal.reason }));
    if (signal.aborted) revoke();
    else whenSettled(workflow, onAbort(signal, revoke));
  }
}

function closingIfRefused<Answer>(feeds: readonly ServedFeed[], ask: () => Answer): Answer {
  try {
    return ask();
  } catch (error) {
    // Nothing will ever read these lazy sources, and they would keep the thread from ending.
    for (const feed of feeds) feed.finish([], true);
    throw error;
  }
}
