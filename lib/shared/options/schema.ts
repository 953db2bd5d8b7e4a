/** The part of Standard Schema (standardschema.dev) that Lovage reads. zod, valibot and arktype all have it. */
import { rule } from './check.js';

/**
 * A validator from zod, valibot, arktype or any other library that implements Standard Schema. With the task option
 * `schema`, callers pass the schemas' inputs, and the task gets their outputs.
 *
 * - The check runs where the task does, before each attempt, and may be async. A bad argument fails the task with a
 *   `SchemaError`. A direct call is checked too, and gives a promise if a schema is async.
 * - A missing argument is checked as `undefined`, and `kwargs` as the last argument. Arguments past the last schema are
 *   not checked.
 * - An error that the schema's own code throws, as in a transform, counts as thrown by the task.
 * @example app.task('resize', { schema: [z.string(), z.number().positive()] }, (path, width) => resize(path, width))
 */
export interface StandardSchema<Input = unknown, Output = Input> {
  /** What the Standard Schema specification requires of a validator. You do not call it yourself. */
  readonly '~standard': {
    readonly version: 1;
    readonly validate: (value: unknown) => Verdict<Output> | Promise<Verdict<Output>>;
    readonly types?: { readonly input: Input; readonly output: Output } | undefined;
  };
}

export type Verdict<Output = unknown> =
  { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly Issue[] };

export interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

/** One more option of `app.task()`. */
export interface SchemaOption<Schemas = readonly StandardSchema[]> {
  /** Checks the arguments, with one `StandardSchema` for each parameter. Default: none. */
  schema: Schemas;
}

type Side<Schema, Name extends 'input' | 'output'> = Schema extends StandardSchema
  ? NonNullable<Schema['~standard']['types']>[Name]
  : never;

type Sides<Schemas extends readonly unknown[], Name extends 'input' | 'output'> = {
  -readonly [Index in keyof Schemas]: Side<Schemas[Index], Name>;
};

/** Makes trailing parameters that accept `undefined` optional. Not `unknown`, which any coercing schema takes. */
type OptionalAtEnd<List extends unknown[], End extends unknown[] = []> = List extends [...infer Front, infer Last]
  ? unknown extends Last
    ? [...List, ...End]
    : undefined extends Last
      ? OptionalAtEnd<Front, [Last?, ...End]>
      : [...List, ...End]
  : [...List, ...End];

/** What callers pass. Last parameters whose schemas take `undefined` may be left out. */
export type InputsOf<Schemas extends readonly unknown[]> = OptionalAtEnd<Sides<Schemas, 'input'>>;

/** What the body gets. */
export type OutputsOf<Schemas extends readonly unknown[]> = Sides<Schemas, 'output'>;

export const schemaList = rule(
  'an array with one Standard Schema for each parameter, such as [z.string(), z.number()]',
  (value) =>
    Array.isArray(value) &&
    [...value].every((each?: Partial<StandardSchema>) => typeof each?.['~standard']?.validate === 'function'),
);
