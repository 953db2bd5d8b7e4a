import type { Duration } from '../../shared/options/duration.js';
import type { AsyncResult, ElementOf, GroupResult } from '../result/async-result.js';
import type { IterateOptions } from '../result/iterate.js';
import type { Entry, Settled } from '../result/present.js';
import type {
  After,
  AnySignature,
  Endings,
  InOf,
  ItemOf,
  Items,
  ItemsFor,
  KindAsLast,
  MemberIn,
  Missing,
  OutOf,
  SettledKind,
  SignatureKind,
  SoleArgument,
  Traits,
} from './infer.js';
import type { Stamps } from './stamps.js';

/**
 * Options of one call, for `applyAsync` and `set`. On a chain or group they reach the tasks inside.
 * @example add.applyAsync([2, 3], { countdown: '5s', priority: 9 })
 */
export interface CallOptions {
  /** The id of the result. Default: a random one. */
  taskId?: string | undefined;
  /**
   * What to do if a result has this `taskId` already, whether it runs or has ended. `'join'` gives that result and
   * ignores this call's arguments and options. `'refuse'` gives a result that rejects with `ResultExistsError`. It is
   * atomic across processes, and holds for as long as the earlier result is kept. Default: both run.
   */
  ifExists?: 'join' | 'refuse' | undefined;
  queue?: string | undefined;
  /** Higher starts first. Default: `0`. */
  priority?: number | undefined;
  /** Wait this long before starting. */
  countdown?: Duration | undefined;
  /** Start no earlier than this: a Date or an ISO string. */
  eta?: Date | string | undefined;
  /** Revoke what has not started by then: a duration from now, a Date or an ISO string. */
  expires?: Duration | Date | (string & {}) | undefined;
  /** For each task, from the start of its body. */
  softTimeLimit?: Duration | undefined;
  timeLimit?: Duration | undefined;
  /** Runs after a success, with the value. */
  link?: AnySignature | readonly AnySignature[] | undefined;
  /** Runs after a failure, with `(request, error, traceback)`. */
  linkError?: AnySignature | readonly AnySignature[] | undefined;
  /** Arrives as one object after the other arguments. */
  kwargs?: Readonly<Record<string, unknown>> | undefined;
  /** Plain data that every task of the workflow sees as `self.request.headers`. */
  headers?: Readonly<Record<string, unknown>> | undefined;
  /** Stands for the arguments wherever they are shown, so that secrets stay out of diagrams and the monitor. */
  argsrepr?: string | undefined;
  /** Aborting it is `revoke({ terminate: true, reason: signal.reason })`. */
  signal?: AbortSignal | undefined;
  /** In a chain, hand each value to the next step and keep no copy. */
  ignoreResult?: boolean | undefined;
  /** Run every step on one thread. */
  affinity?: boolean | undefined;
  /** On a group or chord, revoke the other members at the first failure. */
  failFast?: boolean | undefined;
  /** On a group or map, how many members may be under way at once. A chain counts as one. Default: no limit. */
  concurrency?: number | undefined;
  /** `false` neither reads nor writes the app's cache, and `'refresh'` only writes. Nested calls inherit this. */
  cache?: boolean | 'refresh' | undefined;
}

/**
 * Celery's dict form of a signature. `signature()` reads it back.
 * @example signature(JSON.parse(JSON.stringify(add.s(2, 3))))
 */
export interface SignatureJSON {
  task: string;
  args: unknown[];
  kwargs: Record<string, unknown>;
  options: Record<string, unknown>;
  subtask_type: string | null;
  immutable: boolean;
}

/** A settled group's entries have its members' values, since an entry is an outcome already. */
export type ResultOf<Out, Item, Kind> = [Kind] extends ['list' | 'group']
  ? [Kind] extends [SettledKind]
    ? Pick<GroupResult<unknown, MemberIn<Item, Kind>>, 'entries'> & GroupResult<Out, Item>
    : GroupResult<Out, Item>
  : AsyncResult<Out, Item>;

/** `[args, options]` where the last parameter is given as `options.kwargs`. */
type KeywordCall<In extends unknown[]> = In extends unknown
  ? Required<In> extends [...infer Front, infer Last extends object]
    ? [args: Front, options: Omit<CallOptions, 'kwargs'> & { kwargs: Last }]
    : never
  : never;

/** The parameters of `applyAsync` and `apply`. `args` may be left out when none is needed. */
export type Call<In extends unknown[]> =
  | [args: Readonly<In>, options?: CallOptions]
  | KeywordCall<In>
  | ([] extends In ? [options?: CallOptions] | [args: undefined, options?: CallOptions] : never)
  | (Required<In> extends [infer Only extends object]
      ? [options: Omit<CallOptions, 'kwargs'> & { kwargs: Only }]
      : never);

/**
 * A call that has not been made yet: a task with some of its arguments, or a chain, group or chord.
 * `In` is the arguments that it still takes, and `Out` its value.
 * @example
 * const addTen: Signature<[number], number> = add.s(10);
 * await addTen.delay(5); // 15
 */
export interface Signature<
  In extends unknown[] = unknown[],
  Out = unknown,
  Item = Out | ElementOf<Out>,
  Kind extends SignatureKind = SignatureKind,
> {
  /** For the compiler alone. */
  readonly '~traits': Traits<In, Out, Item, Kind>;
  /** The id that its result will have, once `freeze()` or the option `taskId` has given it one. */
  readonly id: string | undefined;
  /** The task's name, or `celery.chain` and the like. */
  readonly task: string;
  readonly args: readonly unknown[];
  readonly kwargs: Readonly<Record<string, unknown>>;
  readonly options: Readonly<CallOptions>;
  /** Whether the signature ignores the arguments and results that are passed to it. */
  readonly immutable: boolean;
  /** A chain's steps, a group's members or a chord's header. */
  readonly tasks?: readonly Signature[];
  /** A chord's body. */
  readonly body?: Signature;

  /**
   * Starts the signature. The arguments go in front of its own.
   * @example await add.s(10).delay(5)
   */
  delay(...args: In): ResultOf<Out, Item, Kind>;
  /**
   * Starts the signature with options.
   * @example await add.s(10).applyAsync([5], { countdown: '1s' })
   */
  applyAsync(...call: Call<In>): ResultOf<Out, Item, Kind>;
  /**
   * Runs the signature eagerly, on this thread.
   * @example add.s(2, 3).apply().result // 5
   */
  apply(...call: Call<In>): ResultOf<Out, Item, Kind>;
  /**
   * Starts the work and yields values as tasks finish. A slow reader holds it back. Leaving the loop revokes the rest.
   * @example for await (const hash of hashFile.map(files).iterate()) console.log(hash);
   */
  iterate(this: Complete<In>, options?: IterateOptions & { propagate?: true | undefined }): AsyncIterableIterator<Item>;
  iterate(this: Complete<In>, options: IterateOptions): AsyncIterableIterator<Item | Error>;
  /**
   * As `iterate()`.
   * @example for await (const hash of hashFile.map(files)) console.log(hash);
   */
  [Symbol.asyncIterator](this: Complete<In>): AsyncIterableIterator<Item>;
  /**
   * As `iterate()`, with each member's index, id and status, and for a map its item. It throws for no member.
   * @example for await (const { item, status } of hashFile.map(files).entries()) console.log(item, status);
   */
  entries<Input = unknown>(
    this: Complete<In> & AnySignature & MapOver<Input>,
    options?: IterateOptions,
  ): AsyncIterableIterator<Entry<MemberIn<Item, Kind>, Input>>;
  /**
   * One call for each item, which goes in front of the signature's own arguments. It is `xmap(this, items)`.
   * @example await resize.s(800).map(files).delay()
   */
  map<This extends AnySignature>(
    this: This,
    items: ItemsFor<InOf<This>>,
    options?: CallOptions,
  ): MapSignature<SoleArgument<InOf<This>>, OutOf<This>>;
  /**
   * One call for each list of arguments. It is `xstarmap(this, argLists)`.
   * @example await crop.s('png').starmap([['a.jpg', 80], ['b.jpg', 60]]).delay()
   */
  starmap<This extends AnySignature>(
    this: This,
    argLists: Items<Readonly<InOf<This>>>,
    options?: CallOptions,
  ): MapSignature<Readonly<InOf<This>>, OutOf<This>>;
  /**
   * As `starmap`, in a group of batches that each give a list.
   * @example await add.s(10).chunks([[1], [2], [3]], 2).delay() // [[11, 12], [13]]
   */
  chunks<This extends AnySignature>(
    this: This,
    argLists: Items<Readonly<InOf<This>>>,
    size: number,
    options?: CallOptions,
  ): MapSignature<Readonly<InOf<This>>[], OutOf<This>[], 'group'>;
  /**
   * A chain of this and `next`: Celery's `|`.
   * @example add.s(2, 3).pipe(mul.s(4))
   */
  pipe<Next extends AnySignature>(
    next: Next extends After<Out, Next> ? Next : After<Out, Next>,
  ): Signature<In, OutOf<Next>, ItemOf<Next>, KindAsLast<Next>>;
  /**
   * A copy, with more arguments in front of its own, and more options.
   * @example add.s(10).clone({ args: [5], options: { priority: 9 } })
   */
  clone(changes?: { args?: undefined; kwargs?: undefined; options?: CallOptions | undefined }): this;
  clone<const Kwargs extends object>(changes: {
    args?: undefined;
    kwargs: Kwargs;
    options?: CallOptions | undefined;
  }): Signature<[Missing<In, [Kwargs]>] extends [never] ? In : Missing<In, [Kwargs]>, Out, Item, Kind>;
  clone<Bound extends Endings<In>>(changes: {
    args: readonly [...Bound];
    kwargs?: CallOptions['kwargs'];
    options?: CallOptions | undefined;
  }): Signature<Missing<In, Bound>, Out, Item, Kind>;
  /**
   * Sets options on this signature, and returns it.
   * @example add.s(2, 3).set({ queue: 'fast' })
   */
  set(options: CallOptions): this;
  /**
   * Runs `callback` after a success, with the value; after a group, with none. Returns this signature.
   * @example add.s(2, 3).link(log.s())
   */
  link<Next extends AnySignature>(
    callback: Next extends Linked<Out, Kind, Next> ? Next : Linked<Out, Kind, Next>,
  ): this;
  /**
   * Runs `errback` after a failure, with `(request, error, traceback)`. Returns this signature.
   * @example add.s(2, 3).linkError(alert.s())
   */
  linkError(errback: AnySignature): this;
  /**
   * Labels every task in it, links and errbacks too, and returns this signature. A function is asked for the stamps of
   * each task. A key that a task has already is replaced, or with `append` gathers a list.
   * @example chain(fetchPage.s(url), parse.s()).stamp({ user: 'ann' })
   */
  stamp(stamps: Stamps | ((task: Signature) => Stamps | undefined), options?: { append?: boolean | undefined }): this;
  /**
   * A group that never fails: it gives an outcome for each member, like `Promise.allSettled`.
   * @example chord(group(urls.map((url) => fetchPage.s(url))).settled(), report.s())
   */
  settled(this: { '~traits': { kind: 'group' | 'list' } }): Signature<
    In,
    Out extends readonly unknown[] ? { -readonly [Index in keyof Out]: Settled<Out[Index]> } : unknown,
    Settled<Item>,
    SettledKind
  >;
  /**
   * Fixes its ids, and returns the result that it will have when it runs.
   * @example const { id } = signature.freeze();
   */
  freeze(id?: string): ResultOf<Out, Item, Kind>;
  toJSON(): SignatureJSON;
  toString(): string;
  /** A Mermaid flowchart of the canvas. */
  toMermaid(): string;
}

/**
 * The signature of a map, whose items are `Input`s and whose members each give a `Value`.
 * @example const sizes: MapSignature<string, number> = sizeOf.map(files);
 */
export type MapSignature<Input, Value, Kind extends 'list' | 'group' = 'list'> = Signature<
  unknown[],
  Value[],
  Value,
  Kind
> &
  MapOver<Input>;

/**
 * Tells `entries()` the type of a map's items.
 * @example type ItemOf<Map> = Map extends MapOver<infer Item> ? Item : unknown;
 */
export interface MapOver<Input> {
  /** For the compiler alone. */
  readonly '~items'?: Tag<Input>;
}

/** The parameter can be inferred and is never compared, so that a map over other items can be assigned to a map. */
// biome-ignore lint/suspicious/noEmptyInterface: only a reference to an interface keeps its arguments
interface Tag<_Input> {}

export type Complete<In> = [] extends In ? unknown : { 'This signature still needs arguments': In };

type Linked<Out, Kind, Next> = [Kind] extends ['group'] ? Next : After<Out, Next>;
