import { type as ark } from 'arktype';
import { chain, chord, group, maybeSignature, type SchemaError, type StandardSchema, type TaskSelf } from 'lovage';
import * as v from 'valibot';
import { z } from 'zod';
import { gives, type, yields } from './expect.js';
import { add, app, double, now, show, size, sum } from './fixtures.js';

// Callers pass the inputs, and the body gets the outputs
const cut = app.task('cut', { schema: [z.string().transform((text) => [text]), z.number().default(8)] }, (list, n) => {
  type(list).is<string[]>();
  type(n).is<number>();
  return list.length + n;
});
type(await cut.delay('a')).is<number>();
type(cut('a', 1)).is<number>();
type(cut.run(['a'], 1)).is<number>();
gives(chain(show.s(1), cut.s(2))).is<number>();
gives(cut.map(['a'])).is<number[]>();
// @ts-expect-error Argument of type 'string[]' is not assignable to parameter of type 'string'
cut.delay(['a']);
// @ts-expect-error Expected 1-2 arguments, but got 0
cut.delay();
// @ts-expect-error This step cannot take the result before it
chain(add.s(1, 2), cut.s());

const mixed = app.task(
  'mixed',
  { bind: true, schema: [v.pipe(v.string(), v.transform(Number)), ark({ at: 'string.date.parse' })], onSuccess() {} },
  async function* (self, n, { at }) {
    type(self).is<TaskSelf>();
    type(n).is<number>();
    yield at;
  },
);
yields(mixed.delay('1', { at: '2030-01-01' }).iterate()).is<Date>();
// @ts-expect-error Type 'Date' is not assignable to type 'string'
mixed.delay('1', { at: new Date() });

const coerced = app.task('coerced', { schema: [z.coerce.number()] }, (n: number) => n);
coerced.delay('1');
// @ts-expect-error Expected 1 arguments, but got 0
coerced.delay();
// @ts-expect-error Type 'string' is not assignable to type 'number'
app.task('wrong', { schema: [z.string()] }, (n: number) => n);
// @ts-expect-error
app.task('short', { schema: [z.string()] }, (text: string, n: number) => text + n);
// @ts-expect-error
app.task('alone', { schema: z.string() }, (text: string) => text);

export const width: StandardSchema<unknown, number> = z.coerce.number();
declare const refused: SchemaError;
type(refused.position).is<number>();

// A bare task stands for task.s()
gives(chain(add, double, show)).is<string>();
type(await chain(add, double).delay(1, 2)).is<number>();
gives(group(now, add.s(1, 2))).is<[Date, number]>();
gives(chord([add.s(1, 2)], sum)).is<number>();
gives(add.s(1, 2).pipe(show).link(size)).is<string>();
type(maybeSignature(add).task).is<string>();
// @ts-expect-error This step cannot take the result before it
chain(add.s(1, 2), size);
// @ts-expect-error This step cannot take the result before it
chord([add.s(1, 2)], double);

type(add.s().id).is<string | undefined>();
