import { currentTicket } from '../../../../workers/job.js';
import { cleanUpsOf } from '../../../api/canvas/clean-ups.js';
import type { Cursor } from '../../../api/result/cursor.js';
import type { Counts, ProgressMessage, Relation, RetryOrder, RevokeOrder, Source } from '../../../api/result/source.js';
import type { Summary } from '../../../api/result/summary.js';
import { packLeniently, read, unpack } from '../../../shared/codec/pack.js';
import type { Packed } from '../../../shared/codec/parcel.js';
import { fromWire, type Wire } from '../../../shared/codec/wire.js';
import { addCaller, type Caller } from '../../../shared/util/caller.js';
import { type Confirmation, confirmation } from '../../../shared/util/confirmation.js';
import { Status } from '../../../shared/util/status.js';
import type { Cancel } from '../../../shared/util/timers.js';
import type { Outline } from '../../../shared/view/outline.js';
import type { Ref, WireItems, WireOutcome } from '../protocol.js';
import type { Calls } from './calls.js';
import type { ServedFeed } from './served-feed.js';

interface Outcome {
  readonly status: Status;
  readonly value: Packed;
  readonly error: Error | undefined;
}

function unpackWire(wire: Wire): unknown {
  return unpack(fromWire(wire));
}

/** A task's view of a result in the main thread. Each read blocks on a question, until the outcome is known. */
export class RemoteSource implements Source {
  readonly ref: number;
  readonly isGroup: boolean;
  private final: Outcome | undefined = undefined;
  private knownId: string | undefined = undefined;
  private watchers: Set<() => void> | undefined = undefined;
  private isObserved = false;

  constructor(
    private readonly client: Calls,
    { ref, isGroup }: Ref,
    private readonly caller: Caller | undefined,
    /** The lazy sources that were submitted with this result's canvas. */
    private readonly feeds: readonly ServedFeed[] | undefined,
  ) {
    this.ref = ref;
    this.isGroup = isGroup;
  }

  get id(): string {
    this.knownId ??= this.client.ask('id', this.ref);
    return this.knownId;
  }

  get knownStatus(): Status {
    return this.final?.status ?? Status.Waiting;
  }

  private toOutcome([status, wire]: WireOutcome): Outcome {
    if (status <= Status.Success) return { status, value: fromWire(wire), error: undefined };
    const error = unpackWire(wire) as Error;
    addCaller(error, this.caller);
    return { status, value: undefined, error };
  }

  private askOutcome(): Outcome {
    if (this.final) return this.final;
    const outcome = this.toOutcome(this.client.ask('outcome', this.ref));
    if (outcome.status >= Status.Success) this.final = outcome;
    return outcome;
  }

  get status(): Status {
    return this.askOutcome().status;
  }

  get state(): string {
    return this.client.ask('state', this.ref);
  }

  get ready(): boolean {
    return this.client.ask('ready', this.ref);
  }

  get value(): Packed {
    return this.askOutcome().value;
  }

  get error(): Error | undefined {
    return this.askOutcome().error;
  }

  info(latest: boolean): unknown {
    if (!latest && this.final?.status === Status.Success) return read(this.final.value);
    return unpackWire(this.client.ask('info', this.ref, latest));
  }

  relatives(relation: Relation): readonly Source[] {
    return this.client.ask('relatives', this.ref, relation).map((ref) => this.client.sourceOf(ref));
  }

  ids(): string[] {
    return this.client.ask('ids', this.ref);
  }

  counts(of: 'members' | 'tasks'): Counts {
    return this.client.ask('counts', this.ref, of);
  }

  outline(): Outline {
    return this.client.ask('outline', this.ref);
  }

  summary(): Summary {
    return unpackWire(this.client.ask('summary', this.ref)) as Summary;
  }

  watch(callback: () => void): void {
    if (this.watchers?.add(callback)) return;
    const watchers = new Set([callback]);
    this.watchers = watchers;
    const listener = this.client.addListener((outcome: WireOutcome) => {
      this.client.removeListener(listener);
      this.final ??= this.toOutcome(outcome);
      this.watchers = undefined;
      for (const watcher of watchers) watcher();
    });
    this.client.request('watch', this.ref, listener);
  }

  unwatch(callback: () => void): void {
    this.watchers?.delete(callback);
  }

  listen(onMessage: (message: ProgressMessage) => void): Cancel {
    const listener = this.client.addListener((message: Wire) => onMessage(unpackWire(message) as ProgressMessage));
    this.client.request('listen', this.ref, listener);
    return () => this.cancel(listener);
  }

  feed(cursor: Cursor): void {
    const { client } = this;
    let pulling = false;
    const listener = client.addListener(({ items, ended, error, traits }: WireItems) => {
      pulling = false;
      cursor.traits = traits;
      for (const [index, id, ...outcome] of items) cursor.push({ index, id, ...this.toOutcome(outcome) });
      if (ended) cursor.end(unpackWire(error) as Error | undefined);
    });
    client.request('feed', this.ref, listener, cursor.ordered);
    // The main thread sends the items in order, so this cursor need not sort them.
    cursor.ordered = false;
    cursor.onClose = () => this.cancel(listener);
    cursor.onEmpty = () => {
      if (!pulling) client.request('pull', listener);
      pulling = true;
    };
  }

  observe(): void {
    if (!this.isObserved) this.client.request('observe', this.ref);
    this.isObserved = true;
  }

  revoke({ terminate = false, reason, sparesErrbacks = false }: RevokeOrder): Confirmation | undefined {
    const { client, ref } = this;
    const wired = client.wire(packLeniently(reason));
    const [listener, done] = this.listenForEnd();
    if (client.ask('revoke', currentTicket(), ref, terminate, wired, sparesErrbacks, listener))
      return confirmation(done);
    client.removeListener(listener);
    return undefined;
  }

  retry({ id }: RetryOrder): Source {
    return this.client.sourceOf(this.client.ask('retry', currentTicket(), this.ref, id));
  }

  forget(): void {
    this.client.request('forget', this.ref);
  }

  cleanUps(isRevoked: boolean): Promise<unknown> {
    const { feeds = [] } = this;
    // The main thread's request to close them would come too late for the loop that revoked.
    if (isRevoked) for (const feed of feeds) feed.finish([], true);
    return Promise.all(feeds.map((feed) => cleanUpsOf(feed, isRevoked)));
  }

  refresh(): Promise<void> {
    return this.sync('refresh');
  }

  accepted(): Promise<void> {
    return this.sync('accepted');
  }

  private sync(what: 'refresh' | 'accepted'): Promise<void> {
    const [listener, done] = this.listenForEnd();
    this.client.request('sync', this.ref, listener, what);
    // A retry that joins an earlier one takes that one's id.
    return done.then(() => {
      this.knownId = undefined;
    });
  }

  private listenForEnd(): [listener: number, done: Promise<void>] {
    let listener = 0;
    const done = new Promise<void>((resolve, reject) => {
      listener = this.client.addListener((error: Wire) => {
        this.client.removeListener(listener);
        if (error === undefined) resolve();
        else reject(unpackWire(error));
      });
    });
    return [listener, done];
  }

  private cancel(listener: number): void {
    this.client.removeListener(listener);
    this.client.request('cancel', listener);
  }
}
