/** The type-level arithmetic behind signatures. Nothing here exists at run time. */
import type { ElementOf } from '../result/async-result.js';

export type Items<Item = unknown> = Iterable<Item> | AsyncIterable<Item>;

/** `group` flattens inside another group. `list` gives a `GroupResult` too, but stays nested. */
export type SignatureKind = 'single' | 'list' | 'group';

/**
 * Marks the type of a settled group, so that its `entries()` are typed with the members' values.
 * @example const all: Signature<[], Settled<number>[], Settled<number>, SettledKind> = group(jobs).settled();
 */
export type SettledKind = 'list' & { readonly '~settled': true };

/** The value of one member, in a group that yields `Item`. */
export type MemberIn<Item, Kind> = [Kind] extends [SettledKind] ? Fulfilled<Item> : Item;
type Fulfilled<Outcome> = Outcome extends { status: 'fulfilled'; value: infer Value } ? Value : never;

/** What the compiler knows of a signature. `takes` is a method, so bivariant: a bare `Signature` accepts any. */
export interface Traits<In, Out, Item, Kind> {
  takes(args: In): void;
  readonly gives: Out;
  readonly yields: Item;
  readonly kind: Kind;
}

/**
 * Any signature, whatever it takes and gives.
 * @example function nightly(job: AnySignature) { app.addPeriodicTask('0 3 * * *', job); }
 */
export interface AnySignature {
  readonly '~traits': Traits<never, unknown, unknown, SignatureKind>;
}

export type InOf<S> = S extends { '~traits': { takes(args: infer In extends unknown[]): void } } ? In : unknown[];
export type OutOf<S> = S extends AnySignature ? S['~traits']['gives'] : Awaited<S>;
export type ItemOf<S> = S extends AnySignature ? S['~traits']['yields'] : never;
export type KindOf<S> = S extends AnySignature ? S['~traits']['kind'] : 'single';

/** Infers from the whole function, since matching it against a signature would type `width = 8` as `unknown`. */
export type ParamsOf<Fn> = Fn extends (...args: infer Params) => unknown ? Params : unknown[];
export type ReturnOf<Fn> = Fn extends (...args: never) => infer Returned ? Returned : unknown;

/** A bound task's parameter that has no annotation takes anything. */
export type Widened<Params extends unknown[]> = {
  [Index in keyof Params]: [Params[Index]] extends [never] ? unknown : Params[Index];
};

type HasHead<List extends unknown[]> = '0' extends keyof List ? true : false;
type Tail<List extends unknown[]> = List extends [unknown?, ...infer Rest] ? Rest : [];

/** Every ending of a parameter list: what `s()` may be given, since later arguments go in front. */
export type Endings<Params extends unknown[]> = Params extends unknown
  ? Params | (HasHead<Params> extends true ? Endings<Tail<Params>> : [])
  : never;

/**
 * The endings that `Bound` fits, as they were declared: only against those does the compiler catch a misspelt
 * property. The last branch is never taken, and is there for `Bound` to be inferred from.
 */
export type Declared<Ending extends unknown[], Bound extends unknown[]> = Bound extends unknown[]
  ? Fitted<Ending, Bound>
  : Bound;
type Fitted<Ending extends unknown[], Bound> = Ending extends unknown ? (Bound extends Ending ? Ending : never) : never;

/** The arguments that must go in front of `Bound` to make a whole call. A union, where several would do. */
export type Missing<Params extends unknown[], Bound extends unknown[], Front extends unknown[] = []> = [Bound] extends [
  [],
]
  ? Params
  : Params extends unknown
    ? HasHead<Params> extends true
      ? ([Bound] extends [Params] ? Front : never) | Missing<Tail<Params>, Bound, [...Front, Params[0]]>
      : [Bound] extends [Params]
        ? [...Front, ...Params]
        : never
    : never;

/** The one argument that a signature can be called with. */
export type SoleArgument<In> = In extends [unknown, unknown, ...unknown[]] | []
  ? never
  : In extends unknown[]
    ? In[0]
    : never;

/** The items of a map over a signature that takes `In`. The compiler prints the key if no item would do. */
export type ItemsFor<In> = [In] extends [[unknown, unknown, ...unknown[]]]
  ? {
      'This task needs a second argument, and map() gives it one. Bind the rest with task.s(...rest).map(items), or use starmap()': In;
    }
  : Items<SoleArgument<In>>;

/** What a task's handle gives, from what its function returns. */
export type ValueOf<Returned> =
  Awaited<Returned> extends infer Own
    ? Own extends Generator<unknown, infer Value, never>
      ? Awaited<Value>
      : Own extends AsyncGenerator<unknown, infer Value, never>
        ? Value
        : Own
    : never;

export type YieldOf<Returned> = Returned extends unknown
  ? '~yields' extends keyof Returned
    ? Returned extends Yields<infer Item>
      ? Item
      : YieldOfValue<Awaited<Returned>>
    : YieldOfValue<Awaited<Returned>>
  : never;

type YieldOfValue<Own> =
  Own extends Generator<infer Item, unknown, never>
    ? Awaited<Item>
    : Own extends AsyncGenerator<infer Item, unknown, never>
      ? Item
      : Own;

/** Marks the return type of a task that is not a generator but can be iterated for `Item`s, such as a pipeline. */
export interface Yields<Item> {
  /** For the compiler alone. */
  readonly '~yields'?: [Item];
}

/** The compiler prints the key of this type, which is how a wrong link gets a message that can be read. */
export interface StepMismatch<Previous, Needs> {
  'This step cannot take the result before it. Fix its parameters, or use .si() to ignore that result': {
    gets: [Previous];
    needs: Needs;
  };
}

/** `Step` itself if it can follow a step that gives `Previous`. */
export type After<Previous, Step> = [[Previous]] extends [AllIn<Step>] ? Step : StepMismatch<Previous, InOf<Step>>;

/** The arguments that suit every one of a union of signatures. */
export type AllIn<S> = (S extends unknown ? (args: InOf<S>) => void : never) extends (args: infer In) => void
  ? In extends unknown[]
    ? In
    : unknown[]
  : never;

type LaterSteps<Steps, Previous, Done extends unknown[]> = Steps extends readonly [infer Step, ...infer Rest]
  ? LaterSteps<Rest, OutOf<Step>, [...Done, After<Previous, Step>]>
  : Steps extends readonly []
    ? Done
    : Steps extends readonly [...infer Rest, infer Last]
      ? [...Done, ...Rest, After<OutOf<Rest[number]>, Last>]
      : [...Done, ...After<Previous | OutOf<ElementOf<Steps>>, ElementOf<Steps>>[]];

/** The steps, with a mismatch in place of each that cannot follow the one before it. */
export type CheckedSteps<Steps> = Steps extends readonly [infer First, ...infer Rest]
  ? LaterSteps<Rest, OutOf<First>, [First]>
  : Steps;

/** What a chain takes. An array's type does not say which of its steps comes first, so what suits one will do. */
export type FirstIn<Steps> = Steps extends readonly [infer First, ...unknown[]] ? AllIn<First> : InOf<ElementOf<Steps>>;
export type LastOf<Steps> = Steps extends readonly [...unknown[], infer Last] ? Last : ElementOf<Steps>;

/** A chain that ends in a group has a group's result, but is not flattened like one. */
export type KindAsLast<S> =
  KindOf<S> extends infer Kind ? (Kind extends 'single' | SettledKind ? Kind : 'list') : never;

export type MemberValue<Member> = Member extends unknown
  ? KindOf<Member> extends 'group'
    ? ElementOf<OutOf<Member>>
    : OutOf<Member>
  : never;

/** A tuple for members given one by one, with inner groups flattened. */
export type GroupValues<Members, Done extends unknown[] = []> = Members extends readonly [infer First, ...infer Rest]
  ? GroupValues<
      Rest,
      KindOf<First> extends 'group' ? [...Done, ...Extract<OutOf<First>, unknown[]>] : [...Done, OutOf<First>]
    >
  : Members extends readonly []
    ? Done
    : [...Done, ...MemberValue<MemberOf<Members>>[]];

export type MemberOf<Members> =
  Members extends Iterable<infer Member> ? Member : Members extends AsyncIterable<infer Member> ? Member : never;
