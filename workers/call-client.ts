import type { ThreadLink } from '../lib/app/thread-state.js';
import { type Member, type Plan, tailOf } from '../lib/canvas/plan.js';
import { exportPlan, type PortablePlan, type Signals, signalsInto } from '../lib/canvas/portable.js';
import type { Questions, Ref, Requests, WireEnding } from '../lib/channel/calls.js';
import { packLeniently, toError, unpack } from '../lib/codec/pack.js';
import type { Packed } from '../lib/codec/parcel.js';
import { fromWire, toWire, type Wire } from '../lib/codec/wire.js';
import { UsageError } from '../lib/errors.js';
import { type Source, whenSettled } from '../lib/result/source.js';
import { currentTask, running } from '../lib/runtime/context.js';
import type { Ending } from '../lib/runtime/invocation.js';
import { onAbort } from '../lib/util/on-abort.js';
import { real, soon } from '../lib/util/timers.js';
import type { Job } from './job.js';
import type { Line } from './line.js';
import type { Loader } from './loader.js';
import { RemoteSource } from './remote-source.js';
import { serveFeed } from './serve-feed.js';

/** How tasks in this thread reach the app in the main thread. */
export class CallClient implements ThreadLink {
  private readonly listeners = new Map<number, (body: never) => void>();
  private readonly collected = new FinalizationRegistry<number>((ref) => this.request('release', ref));
  private readonly transfers: ArrayBuffer[] = [];
  private lastListener = 0;

  constructor(
    private readonly line: Line,
    private readonly loader: Loader,
  ) {}

  ask<Name extends keyof Questions>(name: Name, ...args: Parameters<Questions[Name]>): ReturnType<Questions[Name]> {
    const [failed, value] = this.line.ask([true, name, ...args], this.transfers.splice(0));
    if (failed) throw unpack(fromWire(value), true);
    return value as ReturnType<Questions[Name]>;
  }

  request<Name extends keyof Requests>(name: Name, ...args: Parameters<Requests[Name]>): void {
    this.line.request([false, name, ...args], this.transfers.splice(0));
  }

  /** For a value that goes in the next call. */
  wire(packed: Packed): Wire {
    return toWire(packed, this.transfers, true);
  }

  addListener<Body>(listener: (body: Body) => void): number {
    this.listeners.set(++this.lastListener, listener);
    return this.lastListener;
  }

  removeListener(listener: number): void {
    this.listeners.delete(listener);
  }

  /** Later, because mail may be read from inside any task's body. */
  notice(listener: number, body: unknown): void {
    soon(() => this.listeners.get(listener)?.(body as never));
  }

  sourceOf(ref: Ref): RemoteSource {
    const source = new RemoteSource(this, ref);
    this.collected.register(source, ref.ref);
    return source;
  }

  submit(plan: Plan, owned: boolean): Source {
    // Outside any task, this is a module's top level, or a timer that it left.
    if (running.getStore() === undefined && this.loader.importing !== undefined) throw this.loader.refuseWork();
    const signals: Signals = [];
    const ticket = (currentTask()?.job as Job | undefined)?.ticket ?? 0;
    const source = this.sourceOf(this.ask('submit', ticket, this.export(plan, signals), owned));
    const tail = tailOf(plan);
    if (tail.kind === 'task' && !owned && (tail.task.isGenerator || tail.task.holder === undefined)) {
      real.setImmediate(() => this.request('stopExpecting', source.ref));
    }
    for (const [signal, id] of signals) this.obey(signal, id, source);
    return source;
  }

  reserve(plan: Plan): Source {
    return this.sourceOf(this.ask('reserve', this.export(plan)));
  }

  find(id: string): Source {
    return this.sourceOf(this.ask('find', id));
  }

  ending(ending: Ending, transfers: ArrayBuffer[]): WireEnding {
    let message: WireEnding;
    try {
      if (ending.kind === 'replace') message = { kind: 'replace', plan: this.export(ending.plan) };
      else if (ending.kind === 'failure') message = { kind: 'failure', error: this.wire(ending.error) };
      else message = { ...ending, error: this.wire(ending.error), args: ending.args?.map((arg) => this.wire(arg)) };
    } catch (error) {
      message = { kind: 'failure', error: this.wire(packLeniently(toError(error))) };
    }
    for (const buffer of this.transfers.splice(0)) transfers.push(buffer);
    return message;
  }

  export(plan: Member, signals: Signals = []): PortablePlan<Wire> {
    return exportPlan(plan, {
      value: (packed) => this.wire(packed),
      feed: (feed) => serveFeed(this, feed),
      source(source: Source): number {
        if (source instanceof RemoteSource) return source.ref;
        throw new UsageError(
          'Inside a task, a group cannot hold an eager result or a ResultSet. Await that by itself.',
        );
      },
      signal: signalsInto(signals, plan),
    });
  }

  private obey(signal: AbortSignal, id: string, workflow: Source): void {
    const target = id === workflow.id ? workflow : this.find(id);
    const revoke = (): void => target.revoke({ terminate: true, reason: signal.reason });
    if (signal.aborted) revoke();
    else whenSettled(workflow, onAbort(signal, revoke));
  }
}
