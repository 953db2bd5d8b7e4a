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
 * A function that can also run on a thread. Calling it runs it here and now. Where a signature is wanted, it stands
 * for `task.s()`. `BodyParams` differ from `Params` where a `schema` converts the arguments.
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
  readonly '~traits': Traits<Params, ValueOf<Returned>, YieldOf<Returned>, 'single'>;
  readonly name: string;
  /**
   * The body. Direct calls and eager mode go through this property, so a test can replace it.
   * @example mock.method(add, 'run', () => 42)
   */
  run: (...args: [...Self, ...BodyParams]) => Returned;
  /**
   * A signature that binds the last arguments. Arguments that it is given later go in front.
   * @example chain(add.s(2, 3), add.s(10))
   */
  s<Bound extends Endings<Params>>(...args: Declared<Endings<Params>, Bound>): Single<Missing<Params, Bound>, Returned>;
  /**
   * A signature with all the arguments, which ignores the result before it.
   * @example chain(migrate.s(), notify.si('done'))
   */
  si(...args: Params): Single<unknown[], Returned>;
  /**
   * A signature with arguments, keyword arguments and options.
   * @example add.signature({ args: [2, 3], options: { countdown: '5s' } })
   */
  signature<Bound extends Bindable<Params> = never, const Given extends Omit<SignatureOptions, 'args'> = object>(
    options?: Given & { args?: readonly [...Bound] },
  ): Single<Left<Params, [Bound] extends [never] ? [] : Bound, Given>, Returned>;
  /**
   * Starts the task.
   * @example await add.delay(2, 3)
   */
  delay(...args: Params): Handle<Returned>;
  /**
   * Starts the task with options.
   * @example await add.applyAsync([2, 3], { countdown: '5s' })
   */
  applyAsync(...call: Call<Params>): Handle<Returned>;
  /**
   * Runs the task eagerly, on this thread.
   * @example add.apply([2, 3]).result // 5
   */
  apply(...call: Call<Params>): Handle<Returned>;
  /** JavaScript's own `apply`, which spies and debouncers use. */
  apply(thisArg: unknown, args: Readonly<Params>): Returned;
  /**
   * One call for each item, in parallel. A generator is read lazily. Nothing runs until `delay()` or a loop starts it.
   * @example await double.map([1, 2, 3], { signal }).delay() // [2, 4, 6]
   */
  map(items: ItemsFor<Params>, options?: CallOptions): MapSignature<SoleArgument<Params>, ValueOf<Returned>>;
  /** As the callback in `lists.map(task.map)`. */
  map(this: undefined, items: ItemsFor<Params>, index: number): MapSignature<SoleArgument<Params>, ValueOf<Returned>>;
  /**
   * One call for each list of arguments, in parallel.
   * @example await add.starmap([[1, 2], [3, 4]]).delay() // [3, 7]
   */
  starmap(argLists: Items<Readonly<Params>>, options?: CallOptions): MapSignature<Readonly<Params>, ValueOf<Returned>>;
  /** As the callback in `lists.map(task.starmap)`. */
  starmap(
    this: undefined,
    argLists: Items<Readonly<Params>>,
    index: number,
  ): MapSignature<Readonly<Params>, ValueOf<Returned>>;
  /**
   * As `starmap`, in a group of batches that each give a list.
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
