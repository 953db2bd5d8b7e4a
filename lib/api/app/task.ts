import { packArgs } from '../../shared/codec/pack.js';
import { callDirectly } from '../../shared/runtime/direct-call.js';
import { types } from '../../shared/util/builtins.js';
import { Canvas, definitions, mapped } from '../canvas/canvas.js';
import { type SignatureArguments, signature } from '../canvas/compose.js';
import type { Body } from '../canvas/definition.js';
import type { Bindable, Left, SignatureOptions } from '../canvas/index.js';
import type { Declared, Endings, ItemsFor, Missing, SoleArgument, Traits, ValueOf, YieldOf } from '../canvas/infer.js';
import { type LaunchMode, type TaskDefinition, taskPlan } from '../canvas/plan.js';
import type { Items } from '../canvas/spec.js';
import type { Call, CallOptions, MapSignature, Signature } from '../canvas/types.js';
import { type AsyncResult, handleOf } from '../result/async-result.js';

type Single<In extends unknown[], Returned> = Signature<In, ValueOf<Returned>, YieldOf<Returned>, 'single'>;
type Handle<Returned> = AsyncResult<ValueOf<Returned>, YieldOf<Returned>>;

/**
 * A function that can also run on a thread, as `app.task()` returns it.
 *
 * Calling it directly is an ordinary function call, with no copying, events, cache or time limits. Its `schema` is
 * still checked.
 *
 * The type is `Task<Params, Returned>`, or `Task<Params, Returned, [TaskSelf]>` with `bind`. A fourth argument gives
 * the body's parameters, where a `schema` converts them.
 * @example
 * const add = app.task('add', (x: number, y: number) => x + y);
 * add(2, 3);             // 5, on this thread
 * await add.delay(2, 3); // 5, on another
 */
export interface Task<
  Params extends unknown[] = unknown[],
  Returned = unknown,
  Self extends unknown[] = [],
  BodyParams extends unknown[] = Params,
> {
  (...args: Params): Returned;
  /** For the compiler alone. */
  readonly '~signature': Single<Params, Returned>;
  /** For the compiler alone. */
  readonly '~traits': Traits<Params, ValueOf<Returned>, YieldOf<Returned>, 'single'>;
  /** The name that it was defined with. */
  readonly name: string;
  /**
   * The task's function. Direct and eager calls go through this property, so a test can replace it. That has no effect
   * on threads, which import their own copy of the task.
   * @example mock.method(add, 'run', () => 42)
   */
  run: (...args: [...Self, ...BodyParams]) => Returned;
  /**
   * Makes a signature from some or all of the arguments. Arguments that are passed later go in front, so give it the
   * last ones.
   * @example chain(add.s(2, 3), add.s(10))
   */
  s<Bound extends Endings<Params>>(...args: Declared<Endings<Params>, Bound>): Single<Missing<Params, Bound>, Returned>;
  /**
   * Makes an immutable signature: one that has all its arguments, and ignores the value of the step before it.
   * @example chain(migrate.s(), notify.si('done'))
   */
  si(...args: Params): Single<unknown[], Returned>;
  /**
   * Makes a signature from arguments, keyword arguments and options.
   * @example add.signature({ args: [2, 3], options: { countdown: '5s' } })
   */
  signature<Bound extends Bindable<Params> = never, const Given extends Omit<SignatureOptions, 'args'> = object>(
    options?: Given & { args?: readonly [...Bound] },
  ): Single<Left<Params, [Bound] extends [never] ? [] : Bound, Given>, Returned>;
  /**
   * Starts the task on a thread, and returns its result. Past `maxQueued`, it throws a `LimitError` at once.
   *
   * Arguments are copied at submission, and not when a signature is made. Each task, loop and listener gets its own
   * copy of a value. docs/data.md has the common cases, and these are the rest:
   *
   * - A proxy arrives as a plain copy of what it shows. A resizable `ArrayBuffer` arrives with a fixed length. An array
   *   of 256 or more numbers loses any extra properties.
   * - A signature arrives in its JSON form, for `signature()`. A result arrives as `{ id, state }`, for
   *   `app.asyncResult()`.
   * - Other objects that Node can clone arrive as clones. Child processes and brokers refuse them.
   * - `Headers`, a `MessagePort`, and live objects such as servers, child processes, file handles and timers fail the
   *   task with a `SerializationError`. So does a getter that throws.
   * - Getters become plain fields. An object's getters are read once, before those of the objects inside it.
   * - An object that appears twice in a value, or in the arguments of one call, stays one object. A value can be
   *   200,000 levels deep.
   * - A lazy map copies each item when it reads it, and all else at submission. An item shares objects with the map's
   *   other arguments only while those are unchanged since submission.
   * - A value that many members of a group get is held once in the main thread. A large one is sent only once to each
   *   thread, for as long as that thread stays busy.
   * @example await add.delay(2, 3)
   */
  delay(...args: Params): Handle<Returned>;
  /**
   * As `delay()`, with the arguments in an array and with call options. You can leave out an empty array.
   * @example await add.applyAsync([2, 3], { countdown: '5s' })
   */
  applyAsync(...call: Call<Params>): Handle<Returned>;
  /**
   * Runs the task eagerly, on this thread, and returns its result. It never uses a broker. docs/testing.md says how
   * eager mode differs from threads.
   *
   * - If every task is synchronous, the result is ready when the call returns. The exceptions are a generator that
   *   yields 16 values or more, and retries or nested calls more than 200 deep. Awaiting the result always works.
   * - A group's own `concurrency` holds, unlike an app's or a queue's. Timers get a turn before an async task's retry.
   * @example add.apply([2, 3]).result // 5
   */
  apply(...call: Call<Params>): Handle<Returned>;
  /** JavaScript's own `apply()`, which spies and debouncers use, still makes a direct call. */
  apply(thisArg: unknown, args: Readonly<Params>): Returned;
  /**
   * Makes a signature that calls the task once for each item, in parallel, and gives the values in order. Nothing runs
   * until you call its `delay()` or loop over it.
   *
   * - `items` may be a lazy source, as for `group()`.
   * - A map ignores the value of the step before it.
   * - A map or group gives only what a generator task returns. A loop over one throws a `UsageError` if the generator
   *   returns nothing, and otherwise warns with `LOVAGE_YIELDS_DROPPED`. Return an array instead:
   *   `(file) => [...findings(file)]`.
   * @example await double.map([1, 2, 3], { signal }).delay() // [2, 4, 6]
   */
  map(items: ItemsFor<Params>, options?: CallOptions): MapSignature<SoleArgument<Params>, ValueOf<Returned>>;
  /** For use as a callback, as in `lists.map(task.map)`. */
  map(this: undefined, items: ItemsFor<Params>, index: number): MapSignature<SoleArgument<Params>, ValueOf<Returned>>;
  /**
   * As `map()`, but each item is the list of arguments for one call.
   * @example await add.starmap([[1, 2], [3, 4]]).delay() // [3, 7]
   */
  starmap(argLists: Items<Readonly<Params>>, options?: CallOptions): MapSignature<Readonly<Params>, ValueOf<Returned>>;
  /** For use as a callback, as in `lists.map(task.starmap)`. */
  starmap(
    this: undefined,
    argLists: Items<Readonly<Params>>,
    index: number,
  ): MapSignature<Readonly<Params>, ValueOf<Returned>>;
  /**
   * As `starmap()`, but makes a group of batches of `size` calls, and gives a list for each batch. To pass a whole
   * slice to one call, use the function `chunks()`.
   * @example await add.chunks([[1, 2], [3, 4], [5, 6]], 2).delay() // [[3, 7], [11]]
   */
  chunks(
    argLists: Items<Readonly<Params>>,
    size: number,
    options?: CallOptions,
  ): MapSignature<Readonly<Params>[], ValueOf<Returned>[], 'group'>;
}

/** Builds the task function. `define` registers it, and gets the function itself, whose `run` holds the body. */
export function createTask(name: string, body: Body, define: (holder: { run: Body }) => TaskDefinition): Task {
  // Named by its key: redefining `name` would make V8 look up `run` and `delay` in a hash table at each call.
  const named = { [name]: (...args: unknown[]): unknown => callDirectly(definition, args) };
  const task = Object.assign(named[name], { run: body });
  const definition: TaskDefinition = define(task);
  definitions.set(task, definition);
  const mapper = (kind: 'map' | 'starmap') =>
    function (this: unknown, items: unknown, second?: unknown): Canvas {
      // `lists.map(task.map)` passes an index, which is not options.
      return mapped(kind, task, items, this !== task && typeof second === 'number' ? undefined : second);
    };
  const methods = {
    s: (...args: unknown[]) => new Canvas(definition, args),
    si: (...args: unknown[]) => new Canvas(definition, args, true),
    signature: (options?: SignatureArguments) => signature(task, options),
    delay: (...args: unknown[]) => handleOf(definition.app.launch(taskPlan(definition, packArgs(args)), delayed)),
    applyAsync: (args?: unknown, options?: CallOptions) => new Canvas(definition).applyAsync(args, options),
    apply: (first?: unknown, second?: unknown) =>
      Array.isArray(second) || types.isArgumentsObject(second)
        ? task(...(second as unknown[]))
        : new Canvas(definition).apply(first, second as CallOptions),
    map: mapper('map'),
    starmap: mapper('starmap'),
    chunks: (argLists: unknown, size: number, options?: CallOptions) => mapped('chunks', task, argLists, options, size),
  };
  const delayed: LaunchMode = { entry: methods.delay };
  for (const [key, value] of Object.entries(methods))
    Object.defineProperty(task, key, { value, writable: true, configurable: true });
  return task as unknown as Task;
}
