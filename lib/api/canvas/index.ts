/** The public types and docs of the functions in `compose.ts`. */
import type { AsyncResult, ElementOf } from '../result/async-result.js';
import { mapped } from './canvas.js';
import * as compose from './compose.js';
import type {
  After,
  AllIn,
  AnySignature,
  CheckedSteps,
  Endings,
  FirstIn,
  GroupValues,
  InOf,
  ItemOf,
  ItemsFor,
  KindAsLast,
  LastOf,
  MemberOf,
  Missing,
  OutOf,
  SoleArgument,
} from './infer.js';
import type { Items } from './spec.js';
import type { CallOptions, Complete, MapSignature, ResultOf, Signature, SignatureJSON } from './types.js';

/** A signature, or a result that is already running. */
type Member = AnySignature | AsyncResult<unknown, unknown>;

/** A task or a signature. Both types carry their parameters and result. */
type Target = AnySignature | { readonly '~signature': AnySignature };
type SignatureOf<T> = T extends { readonly '~signature': infer S } ? S : T;

/** Stands for `App`, which this layer cannot import. */
type AppLike = { sendTask: unknown };

/**
 * The parts of a signature, for `signature()` and `task.signature()`.
 * @example add.signature({ args: [2, 3], options: { queue: 'fast' } })
 */
export interface SignatureOptions<Args extends readonly unknown[] = readonly unknown[]> {
  /** The task's last arguments. Arguments that are passed later go in front of them. Default: none. */
  args?: Args | undefined;
  /** An object that the task gets after its other arguments. Default: none. */
  kwargs?: CallOptions['kwargs'] | undefined;
  /** Options for the call. Default: none. */
  options?: CallOptions | undefined;
  /** Ignore the arguments and results that are passed to it. Default: `false`. */
  immutable?: boolean | undefined;
}

/** The parameters that remain once `signature()` has its `args`, `kwargs` and `immutable`. */
export type Left<Params extends unknown[], Bound extends unknown[], Given> = Given extends { immutable: true }
  ? unknown[]
  : Missing<Params, Given extends { kwargs: infer Kwargs } ? [...Bound, Kwargs] : Bound>;

/** `args` must end the parameters, or come just before the last one when `kwargs` gives that. */
export type Bindable<Params extends unknown[]> =
  Endings<Params> | (Required<Params> extends [...infer Front, object] ? Endings<Front> : never);

type Chained<Steps> = Signature<FirstIn<Steps>, OutOf<LastOf<Steps>>, ItemOf<LastOf<Steps>>, KindAsLast<LastOf<Steps>>>;

type Grouped<Members> = Signature<
  AllIn<MemberOf<Members>>,
  GroupValues<Members>,
  ElementOf<GroupValues<Members>>,
  'group'
>;

type HeaderIn<Header> = Header extends Member ? InOf<Header> : AllIn<MemberOf<Header>>;

type HeaderValues<Header> = Header extends { '~traits': { kind: 'group' | 'list' } } | { results: unknown }
  ? OutOf<Header>
  : Header extends Member
    ? [OutOf<Header>]
    : GroupValues<Header>;

type BodyFor<Values, Body> = Body extends After<Values, Body> ? Body : After<Values, Body>;

/**
 * What `chord(header)` returns. Calling it with a body starts the chord.
 * @example await chord([add.s(2, 2), add.s(4, 4)])(sum.s()) // 12
 */
export type ChordHeader<In, Values> = <Body extends AnySignature>(
  body: BodyFor<Values, Body> & Complete<In>,
  options?: CallOptions,
) => ResultOf<OutOf<Body>, ItemOf<Body>, KindAsLast<Body>>;

/** A conditional type, or else the compiler defers `chord()` as a call that returns a function, and nesting fails. */
type Headed<Header> = Header extends unknown ? ChordHeader<HeaderIn<Header>, HeaderValues<Header>> : never;

type Mapped<T, Input, Kind extends 'list' | 'group' = 'list'> = MapSignature<Input, OutOf<SignatureOf<T>>, Kind>;

/** `[never]` accepts nothing more. It makes the compiler read `(n) => [n, n]` as a tuple while it infers `T`. */
type ArgList<T> = Readonly<InOf<SignatureOf<T>>> | [never];

/**
 * Makes a signature from a task, a task's name, another signature, or Celery's JSON form. If several apps are open, the
 * option `app` says which one has the task.
 *
 * - The compiler cannot check a name or JSON. The value is `unknown`, unless you write `signature<number>('add')`.
 * - JSON can name any task, so check the names before you run JSON that you do not trust.
 * - Malformed JSON throws a `UsageError`. Options that only Celery's transport uses, such as `reply_to` and
 *   `routing_key`, are dropped.
 * - In JSON, an `eta` or `expires` with no offset is UTC, as in Celery.
 * @example
 * signature('add', { args: [2, 3] });
 * signature(JSON.parse(stored));
 */
export function signature<Out = unknown>(
  from: string | (Partial<SignatureJSON> & { task: string; '~traits'?: undefined }),
  options?: SignatureOptions & { app?: AppLike | undefined },
): Signature<unknown[], Out>;
export function signature<
  T extends Target,
  Bound extends Bindable<InOf<SignatureOf<T>>> = never,
  const Given extends Omit<SignatureOptions, 'args'> = object,
>(
  from: T,
  options?: Given & { args?: readonly [...Bound]; app?: AppLike | undefined },
): unknown extends T
  ? Signature
  : Signature<
      Left<InOf<SignatureOf<T>>, [Bound] extends [never] ? [] : Bound, Given>,
      OutOf<SignatureOf<T>>,
      ItemOf<SignatureOf<T>>,
      Extract<SignatureOf<T>, AnySignature>['~traits']['kind']
    >;
export function signature(from: unknown, options?: object): unknown {
  return compose.signature(from, options);
}

/**
 * As `signature()`, but returns a signature, `null` or `undefined` unchanged. Use it in a task that takes a signature
 * as an argument, which arrives in its JSON form.
 * @example app.task('then', (callback: unknown) => maybeSignature(callback)?.delay())
 */
export function maybeSignature<Value extends AnySignature | null | undefined>(
  value: Value,
  app?: AppLike,
): unknown extends Value ? Signature | null | undefined : SignatureOf<Value>;
export function maybeSignature(value: string | { task: string }, app?: AppLike): Signature;
export function maybeSignature(value: unknown, app?: AppLike): Signature | null | undefined;
export function maybeSignature(value: unknown, app?: AppLike): unknown {
  return compose.maybeSignature(value, app);
}

/**
 * Makes a signature that runs steps one after another, and gives the last value. Each step gets the value before it as
 * one argument, in front of its own. Pass one step or more, as arguments or as an array.
 *
 * - A group that is followed by another step works as a chord. The step after a generator task gets what that returned.
 * - The compiler checks the order of steps only in arguments or a tuple, and not in an array such as `map()` makes.
 * @example await chain(add.s(2, 3), mul.s(4), add.s(10)).delay() // 30
 */
export const chain = compose.chain as unknown as <
  const Given extends AnySignature[] | [readonly AnySignature[] | readonly [AnySignature]],
>(
  ...steps: Given extends CheckedArguments<Given> ? Given : CheckedArguments<Given>
) => Chained<Given extends [infer Steps extends readonly unknown[]] ? Steps : Given>;

type CheckedArguments<Given> = Given extends [infer Steps extends readonly unknown[]]
  ? [Readonly<CheckedSteps<Steps>>]
  : Extract<CheckedSteps<Given>, unknown[]>;

/**
 * Makes a signature that runs its members in parallel, and gives a list of their values in order, even for one member
 * or none. Each member gets the group's incoming arguments.
 *
 * - A member is a signature, a task, or a result that is already running. On a broker it cannot be a `ResultSet` or an
 *   unfinished eager result.
 * - A group or `chunks` placed directly in a group is flattened into it. A map, or a chain that ends in a group, gives
 *   a nested list.
 *
 * A group, map or `chunks` reads a generator or async iterable lazily, only a little ahead of the work:
 *
 * - Each item is copied as it is read, so the source may reuse one object or buffer.
 * - The source runs in the async context of the code that started the work.
 * - Reading pauses for timers and signals about every 10 ms, unless an eager call outside a loop reads a synchronous
 *   source.
 * - Pass a `readline` interface in straight after creating it, or it drops lines. You can start the work later.
 * - On a broker the source is read to its end first, up to 500,000 members. If it throws, nothing runs.
 * @example await group(add.s(1, 1), add.s(2, 2)).delay() // [2, 4]
 */
export const group = compose.group as unknown as {
  <Members extends Member[]>(...members: Members): Grouped<Members>;
  <const Members extends Items<Member>>(members: Members): Grouped<Members>;
};

/**
 * Makes a signature that runs a header in parallel, as `group()` does, and then a body with the list of the header's
 * values. `chord(header)(body, options)` starts the chord at once, and returns its result.
 *
 * See also `ChordError`.
 * @example await chord([add.s(2, 2), add.s(4, 4)], sum.s()).delay() // 12
 */
export const chord = compose.chord as unknown as {
  <const Header extends Member | Items<Member>, Body extends AnySignature>(
    header: Header,
    body: BodyFor<HeaderValues<Header>, Body>,
  ): Signature<HeaderIn<Header>, OutOf<Body>, ItemOf<Body>, KindAsLast<Body>>;
  <const Header extends Member | Items<Member>>(header: Header): Headed<Header>;
};

/**
 * The same as `target.map(items)`, for a task or signature. See `task.map()`.
 * @example await xmap(add.s(10), [1, 2, 3]).delay() // [11, 12, 13]
 */
export function xmap<T extends Target>(
  target: T,
  items: ItemsFor<InOf<SignatureOf<T>>>,
  options?: CallOptions,
): Mapped<T, SoleArgument<InOf<SignatureOf<T>>>> {
  return mapped('map', target, items, options) as never;
}

/**
 * The same as `target.starmap(argLists)`, for a task or signature. See `task.starmap()`.
 * @example await xstarmap(add.s(), [[1, 2], [3, 4]]).delay() // [3, 7]
 */
export function xstarmap<T extends Target>(
  target: T,
  argLists: Items<ArgList<T>>,
  options?: CallOptions,
): Mapped<T, Readonly<InOf<SignatureOf<T>>>> {
  return mapped('starmap', target, argLists, options) as never;
}

/**
 * Makes a group that cuts `items` into slices of `size`, and calls `target` once with each whole slice. It gives one
 * value for each slice. For Celery's `chunks`, use `task.chunks()`.
 * @example await chunks([1, 2, 3, 4], 2, sum.s()).delay() // [3, 7]
 */
export function chunks<Item, T extends Target>(
  items: Items<Item>,
  size: number,
  target: T extends SliceTaker<Item, T> ? T : SliceTaker<Item, T>,
  options?: CallOptions,
): Mapped<T, Item[], 'group'> {
  return mapped('slices', target, items, options, size) as never;
}

type SliceTaker<Item, T> = After<Item[], SignatureOf<T>> extends AnySignature ? T : After<Item[], SignatureOf<T>>;
