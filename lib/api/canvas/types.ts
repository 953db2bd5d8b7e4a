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
 * Options for one call, as `applyAsync()`, `apply()`, `set()`, `app.sendTask()` and the maps take them. They override
 * the task's options. On a canvas they reach the tasks inside, where the innermost setting wins, except that headers
 * and errbacks add up. An unknown or invalid option throws a `UsageError`.
 * @example add.applyAsync([2, 3], { countdown: '5s', priority: 9 })
 */
export interface CallOptions {
  /** The id of the result. Default: a random one. */
  taskId?: string | undefined;
  /**
   * What to do if a result already has this `taskId`, whether it is running or has ended. `'join'` gives you that
   * result, and ignores this call's arguments, options and `signal`. `'refuse'` gives a result that rejects with
   * `ResultExistsError`, as does its `accepted()`. Default: both run; `app.revoke(id)` then stops both, and
   * `app.asyncResult(id)` finds one of them.
   *
   * - The id is free again once its result has expired, so raise `resultExpires` if duplicates can come late. See
   *   docs/production.md.
   * - It applies to a whole submission, and not to a step, a member or a loop over a signature.
   * - A failed result is joined too, even after it was retried.
   * - All who join share one result. It is revoked if any of them revokes it, or if the task that first submitted it is
   *   terminated. A task that awaits its own id waits for itself.
   * - On a broker, the result has no `parent` or `results` until `accepted()` resolves.
   */
  ifExists?: 'join' | 'refuse' | undefined;
  /** The queue to run on. Default: the task's. */
  queue?: string | undefined;
  /** As in `TaskOptions`. Default: the task's. */
  priority?: number | undefined;
  /**
   * Start no sooner than this from now. A bare number is seconds. The wait can be of any length, and does not count
   * against `concurrency`. Default: none.
   */
  countdown?: Duration | undefined;
  /**
   * Start no sooner than this `Date` or ISO string. It cannot be combined with `countdown`. A time with no offset is in
   * the process's time zone, and a date alone is midnight UTC. Default: none.
   */
  eta?: Date | string | undefined;
  /**
   * Revoke whatever has not started by then: a duration from now, or a time as for `eta`. The `TaskRevokedError` has
   * the cause `'expired'`. Retries keep this deadline. Default: never.
   */
  expires?: Duration | Date | (string & {}) | undefined;
  /** As in `TaskOptions`, for each task separately. Default: the task's. */
  softTimeLimit?: Duration | undefined;
  /** As in `TaskOptions`, for each task separately. Default: the task's. */
  timeLimit?: Duration | undefined;
  /**
   * Signatures to run after a success, as with `signature.link()`. The compiler checks their parameters only in that
   * method. Default: none.
   */
  link?: AnySignature | readonly AnySignature[] | undefined;
  /** Signatures to run after a failure, as with `signature.linkError()`. Default: none. */
  linkError?: AnySignature | readonly AnySignature[] | undefined;
  /** Keyword arguments. The task gets them as one object after its other arguments. Default: none. */
  kwargs?: Readonly<Record<string, unknown>> | undefined;
  /**
   * Plain data that every task of the workflow, and every task that those start, can read as `self.request.headers`.
   * Default: none.
   */
  headers?: Readonly<Record<string, unknown>> | undefined;
  /**
   * Text to show in place of the arguments, to keep secrets out of `toString()`, diagrams, stacks and the monitor.
   * Default: the arguments are shown.
   *
   * - Replacements, errbacks and members added to a chord inherit it. A link needs its own.
   * - A `SchemaError` or `SerializationError` then gives no path inside the argument, and a schema's message has `***`
   *   where it quoted the argument.
   * - docs/monitoring.md lists what still gets the real arguments.
   */
  argsrepr?: string | undefined;
  /**
   * Aborting it revokes the workflow, as `revoke({ terminate: true, reason: signal.reason })` does. One signal can
   * serve many workflows. Default: none.
   */
  signal?: AbortSignal | undefined;
  /**
   * Saves memory by keeping no copy of a value that is handed to the next step. The final value still reaches the
   * result. Default: the task's, or `false`.
   *
   * - A group's members drop their values once the next step has the list, unless the group fails. Their results, and
   *   their places in the group's list, then give `undefined`.
   * - A loop or `await` that began before then still gets every value. Inside a task it may begin too late, because the
   *   work starts at once.
   * - A value that goes straight from one task to the next stays in its thread, unless something may need it again: a
   *   link, a hook, an errback, a dead letter, or a next step with `bind`, `autoretryFor` or `acksLate`. If it stays,
   *   it is missing from the `args` of the next step's `task-failed` event.
   */
  ignoreResult?: boolean | undefined;
  /**
   * Run every step on one thread, so that they all see the same module variables. Default: `false`.
   *
   * - The canvas cannot move to a spare thread, so killing one of its steps also ends any task that has since begun to
   *   wait in that thread.
   * - On a broker it means one thread of one worker, and the remaining steps move if that worker stops. A step waits
   *   while its queue is paused. If the worker does not serve its queue, the step goes to one that does, and each later
   *   step to the first of the canvas's workers that serves its queue. To avoid that, give all steps one queue, or have
   *   the workers serve all of them.
   */
  affinity?: boolean | undefined;
  /**
   * On a group or chord, revoke the other members with `terminate` at the first failure. It does not reach into a
   * settled group. Default: `false`.
   */
  failFast?: boolean | undefined;
  /**
   * How many members of a group or map may be under way at once, across all of a broker's workers too. Default: no
   * limit.
   *
   * - Members start in order. Each holds its place until it ends, even while it waits for a retry or for other tasks.
   * - A chain, a map or a chunk counts as one member. A lazy source is read only as places come free.
   * - On a chain or chord, it caps each group among the steps. A group inside a group keeps its own cap, but its lazy
   *   source is read at the pace of the outer one.
   */
  concurrency?: number | undefined;
  /**
   * `false` neither reads nor writes the app's cache, and `'refresh'` runs the task and stores its result. Tasks that
   * this call starts inherit it. Default: as `LOVAGE_CACHE` says, or `true`.
   */
  cache?: boolean | 'refresh' | undefined;
}

/**
 * A signature as plain data, in the form of Celery's dict. `signature()` reads it back.
 * @example signature(JSON.parse(JSON.stringify(add.s(2, 3))))
 */
export interface SignatureJSON {
  /** The task's name, or a name such as `celery.chain` for a canvas. */
  task: string;
  /** The arguments that are bound so far. */
  args: unknown[];
  /** The keyword arguments. For a canvas, its parts. */
  kwargs: Record<string, unknown>;
  /** The call options and stamps, under Celery's names. */
  options: Record<string, unknown>;
  /** The kind of canvas, such as `'chain'`, or `null` for a single call. */
  subtask_type: string | null;
  /** Whether it ignores the arguments that are passed to it later. */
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
 * A call or canvas that has not been started. In `Signature<In, Out>`, `In` is the arguments that it still takes and
 * `Out` is its value. A bare `Signature` holds any.
 *
 * `set()`, `link()`, `linkError()`, `stamp()` and `freeze()` change it in place, but running it does not. Awaiting a
 * signature does not start it: if it is never started, you get the warning `LOVAGE_NOT_STARTED` when the program ends.
 * See docs/guide.md.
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
  /** The id that its result will have, after `freeze()` or with the option `taskId`. Otherwise `undefined`. */
  readonly id: string | undefined;
  /** The task's name, or a name such as `celery.chain` for a canvas. */
  readonly task: string;
  /** The arguments that are bound so far. */
  readonly args: readonly unknown[];
  /** The keyword arguments that are bound so far. */
  readonly kwargs: Readonly<Record<string, unknown>>;
  /** The call options that are set on it. */
  readonly options: Readonly<CallOptions>;
  /** Whether the signature ignores the arguments and results that are passed to it. */
  readonly immutable: boolean;
  /** A chain's steps, a group's members or a chord's header. */
  readonly tasks?: readonly Signature[];
  /** A chord's body. */
  readonly body?: Signature;

  /**
   * Starts the work, and returns its result. The arguments go in front of the signature's own, and are copied as for
   * `task.delay()`. Maps and chunks take no arguments, so their `delay()` accepts call options instead.
   * @example await add.s(10).delay(5)
   */
  delay(...args: In): ResultOf<Out, Item, Kind>;
  /**
   * As `delay()`, with the arguments in an array and with call options. You can leave out the array.
   * @example await add.s(10).applyAsync([5], { countdown: '1s' })
   */
  applyAsync(...call: Call<In>): ResultOf<Out, Item, Kind>;
  /**
   * Runs the work eagerly, on this thread, as `task.apply()` does.
   * @example add.s(2, 3).apply().result // 5
   */
  apply(...call: Call<In>): ResultOf<Out, Item, Kind>;
  /**
   * Starts the work, and yields a group's values as its tasks finish, or what a generator task yields. A slow loop
   * holds the work back, except on a broker. Values are freed once you have read them.
   *
   * When the loop ends early:
   *
   * - The remaining work is revoked with `terminate`, along with its links and children. That holds for a `break`, a
   *   throw, a member's failure, the `signal` and the `timeout`. Errbacks are revoked too, unless every member had
   *   ended. To go on after a failure, use `entries()` or `propagate: false`.
   * - The loop closes a lazy source and waits for its clean-up. A stream is destroyed or cancelled. If an async
   *   generator is busy with an item, the loop waits for one second at most. You must destroy the file stream under a
   *   `readline` interface yourself.
   * - A generator task has `terminateGrace` to run its `finally` blocks, and the loop does not wait for them.
   * - An iterator that you drop half read keeps no process alive once its started tasks have ended. Its source is
   *   closed when it is garbage collected.
   * - A loop inside a task has its work revoked if that task loses its thread or passes its `timeLimit`.
   *
   * Over a lazy source, or a list of more than 256 members, the work runs only so far ahead of the loop:
   *
   * - It is 16 members ahead at first, up to 8,192 if the loop is quick, and never fewer than twice `concurrency`.
   *   Their size is limited to about 32 MiB, judged by the largest recent item or value.
   * - With `ordered`, once a slow member has held the loop up for 10 ms, up to 100,000 may run ahead, until the
   *   finished ones hold 32 MiB.
   * - A member's size is that of the arguments and headers of all its steps and links, with Blobs and shared memory.
   *   Data that all members share does not count, unless a task returns it. A map made inside a task copies its other
   *   arguments for each member, so pass a large one through `app.share()`.
   * - The size limit holds back only members that have not started. If values may turn large after many small ones,
   *   give the map a `concurrency`.
   *
   * A generator task pauses after every 16 values until the loop catches up, and does not count against `concurrency`
   * meanwhile. A loop lets timers and signals run about every 10 ms, even in eager mode.
   * @example for await (const hash of hashFile.map(files).iterate()) console.log(hash);
   */
  iterate(this: Complete<In>, options?: IterateOptions & { propagate?: true | undefined }): AsyncIterableIterator<Item>;
  iterate(this: Complete<In>, options: IterateOptions): AsyncIterableIterator<Item | Error>;
  /**
   * The same as `iterate()`.
   * @example for await (const hash of hashFile.map(files)) console.log(hash);
   */
  [Symbol.asyncIterator](this: Complete<In>): AsyncIterableIterator<Item>;
  /**
   * As `iterate()`, but yields an `Entry` for each member. A member's failure is an entry too, so the loop and the work
   * go on.
   * @example for await (const { item, status } of hashFile.map(files).entries()) console.log(item, status);
   */
  entries<Input = unknown>(
    this: Complete<In> & AnySignature & MapOver<Input>,
    options?: IterateOptions,
  ): AsyncIterableIterator<Entry<MemberIn<Item, Kind>, Input>>;
  /**
   * As `task.map()`. Each item goes in front of the signature's own arguments.
   * @example await resize.s(800).map(files).delay()
   */
  map<This extends AnySignature>(
    this: This,
    items: ItemsFor<InOf<This>>,
    options?: CallOptions,
  ): MapSignature<SoleArgument<InOf<This>>, OutOf<This>>;
  /**
   * As `task.starmap()`. Each list goes in front of the signature's own arguments.
   * @example await crop.s('png').starmap([['a.jpg', 80], ['b.jpg', 60]]).delay()
   */
  starmap<This extends AnySignature>(
    this: This,
    argLists: Items<Readonly<InOf<This>>>,
    options?: CallOptions,
  ): MapSignature<Readonly<InOf<This>>, OutOf<This>>;
  /**
   * As `task.chunks()`. Each list goes in front of the signature's own arguments.
   * @example await add.s(10).chunks([[1], [2], [3]], 2).delay() // [[11, 12], [13]]
   */
  chunks<This extends AnySignature>(
    this: This,
    argLists: Items<Readonly<InOf<This>>>,
    size: number,
    options?: CallOptions,
  ): MapSignature<Readonly<InOf<This>>[], OutOf<This>[], 'group'>;
  /**
   * Makes a chain of this signature and `next`. It is Celery's `|`.
   * @example add.s(2, 3).pipe(mul.s(4))
   */
  pipe<Next extends AnySignature>(
    next: Next extends After<Out, Next> ? Next : After<Out, Next>,
  ): Signature<In, OutOf<Next>, ItemOf<Next>, KindAsLast<Next>>;
  /**
   * Makes a copy, with these arguments in front of its own, and these keyword arguments and options added.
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
   * Sets call options on this signature, and returns it.
   * @example add.s(2, 3).set({ queue: 'fast' })
   */
  set(options: CallOptions): this;
  /**
   * Adds a signature to run after this one succeeds, and returns this one. The callback gets the value, or no value
   * after a group. The result does not wait for the callback, and does not fail if it does.
   * @example add.s(2, 3).link(log.s())
   */
  link<Next extends AnySignature>(
    callback: Next extends Linked<Out, Kind, Next> ? Next : Linked<Out, Kind, Next>,
  ): this;
  /**
   * Adds an _errback_, a signature to run after a failure, and returns this signature. The errback gets
   * `(request, error, traceback)` in front of its own arguments, unless it is immutable. The compiler does not check
   * its parameters.
   *
   * - It runs once for each task that fails, after the last retry, and also for time limits and crashes. It does not
   *   run for a revoke, or for a step that was never reached.
   * - A chain hands its errbacks to each step, and a group to each member. A map counts as one task, so its errbacks
   *   run once, for the first failure.
   * - When a header fails, the errbacks of the chord and of its body run once, with the `ChordError`. For Celery's
   *   `task_allow_error_cb_on_chord_header`, write `chord(group(...).linkError(errback), body)`.
   * @example add.s(2, 3).linkError(alert.s())
   */
  linkError(errback: AnySignature): this;
  /**
   * Labels every task in this signature, including links and errbacks, and returns it. The signatures that it was built
   * from are unchanged, so other canvases can share them. See docs/stamps.md.
   *
   * - With `append`, a key's values are listed oldest first. Celery lists the newest first.
   * - A function is called for each task and each call of a map, and returns its stamps or `undefined`. It runs at
   *   once, except for members of a lazy source, which it sees as they are read.
   * - Retries and dead letters keep a task's stamps. Replacements, members that it adds to a chord and links added
   *   later inherit them, and their own stamps win. Work that it starts with `delay()`, and the next step of its chain,
   *   do not.
   * - Unlike in Celery, a chord's body and a map's calls are stamped too. To leave a part out, stamp the others.
   * - A map is slower if the stamps of its calls differ, because they cannot be sent in batches. So is a settled map or
   *   group, unless you stamp it as a whole with an object.
   * @example chain(fetchPage.s(url), parse.s()).stamp({ user: 'ann' })
   */
  stamp(stamps: Stamps | ((task: Signature) => Stamps | undefined), options?: { append?: boolean | undefined }): this;
  /**
   * Makes a copy of a group or map that gives each member's outcome, like `Promise.allSettled()`, and does not fail
   * when a member does. Its `iterate()` and `join()` give outcomes too. They throw only if the group itself fails, as
   * when a step before it does.
   * @example chord(group(urls.map((url) => fetchPage.s(url))).settled(), report.s())
   */
  settled(this: { '~traits': { kind: 'group' | 'list' } }): Signature<
    In,
    Out extends readonly unknown[] ? { -readonly [Index in keyof Out]: Settled<Out[Index]> } : unknown,
    Settled<Item>,
    SettledKind
  >;
  /**
   * Fixes the signature's ids, and returns the result that it will have once you start it.
   *
   * - If you then call `apply()` inside a task on a thread, that result is not updated. Read the one that `apply()`
   *   returns.
   * - On a broker, if another process starts the signature, the result finds it within a second, provided that Lovage
   *   chose the id or the task added it to its own workflow. Until then the result keeps no process alive.
   * @example const { id } = signature.freeze();
   */
  freeze(id?: string): ResultOf<Out, Item, Kind>;
  /**
   * Gives the signature in the form of Celery's dict, which `signature()` reads back.
   *
   * - A canvas with a lazy source or a running result has no JSON form.
   * - The option `signal` is left out. `eta` and `expires` are written in UTC.
   * - Each stamp is an option of each task, and `stamped_headers` lists their names. A stamp with the name of an option
   *   that is set, such as `priority`, goes in the option `stamps`. A map whose calls have different stamps lists them
   *   in `each_call`. Celery ignores those last two options.
   * - On Windows, a canvas that is nested 100 levels deep or more is cut into `parts`, because `JSON.stringify` has too
   *   little stack there. Lovage reads that form on every platform, and Celery does not.
   * @example const stored = JSON.stringify(add.s(2, 3));
   */
  toJSON(): SignatureJSON;
  /**
   * Describes the canvas in one line of text.
   * @example String(chain(add.s(2, 3), add.s(10))) // 'add(2, 3) | add(10)'
   */
  toString(): string;
  /**
   * Draws the canvas, with its arguments, as a Mermaid flowchart.
   *
   * - Links, errbacks, replacements and children are dotted edges, marked `link`, `error`, `replace` and `child`.
   * - A group of more than 12 is one box, and so is the middle of a chain of more than 20.
   * - A lazy group is one box, with `+` after its count while the source is open. Drawing never reads the source.
   * - A chart has at most 100 boxes. Names and arguments are escaped, and cut at 60 characters.
   * @example console.log(chord([add.s(1, 2), add.s(3, 4)], sum.s()).toMermaid());
   */
  toMermaid(): string;
}

/**
 * The signature of a map. `Input` is the type of its items, and `Value` is what each call gives.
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
 * The part of a `MapSignature` that tells `entries()` the type of the map's items.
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
