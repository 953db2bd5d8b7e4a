import type { AnySignature } from 'lovage';

/** The compiler's own test of identity, under which `any` equals nothing but itself. */
type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

interface Expectation<Actual> {
  is<Expected>(...mismatch: Same<Actual, Expected> extends true ? [] : [actual: never]): void;
}

/** `type(value).is<T>()` compiles only if the value's type is exactly `T`. */
export declare function type<Actual>(value: Actual): Expectation<Actual>;

/** The same, for the value of a signature. */
export declare function gives<S extends AnySignature>(signature: S): Expectation<S['~traits']['gives']>;

/** The same, for what a loop yields. */
export declare function yields<Item>(items: AsyncIterable<Item>): Expectation<Item>;
