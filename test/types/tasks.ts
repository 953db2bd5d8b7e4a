import {
  type AsyncResult,
  maybeSignature,
  type Signature,
  signature,
  type Task,
  type TaskOptions,
  type TaskRequest,
  type TaskSelf,
} from 'lovage';
import { gives, type, yields } from './expect.js';
import { add, app, count, double, log, max, now, pad, repeat, resize, tag } from './fixtures.js';

// Calls
type(add(2, 3)).is<number>();
type(double(2)).is<Promise<number>>();
type(await add.delay(2, 3)).is<number>();
type(await double.delay(2)).is<number>();
type(await add.applyAsync([2, 3], { countdown: '5s', priority: 1 })).is<number>();
type(await now.applyAsync({ countdown: 1 })).is<Date>();
type(await now.applyAsync()).is<Date>();
type(await add.apply([2, 3])).is<number>();
type(add.apply(undefined, [2, 3])).is<number>();
// @ts-expect-error Argument of type 'string' is not assignable to parameter of type 'number'
add.delay(2, '3');
// @ts-expect-error Expected 2 arguments, but got 1
add.delay(2);
// @ts-expect-error
add.applyAsync([2]);
// @ts-expect-error
add.applyAsync({ countdown: 1 });
// @ts-expect-error 'string' is not assignable to type 'number'
add.applyAsync([2, '3']);
// @ts-expect-error Did you mean to write 'countdown'
add.applyAsync([2, 3], { countDown: 1 });
// @ts-expect-error '"5 seconds"' is not assignable to type 'Duration
add.applyAsync([2, 3], { countdown: '5 seconds' });

// Partial arguments are the last ones
type(await add.s(2, 3).delay()).is<number>();
add.s(3).delay(2);
add.s().delay(2, 3);
repeat.s(3).delay('ab');
// @ts-expect-error 'string' is not assignable to type 'number'
repeat.s('ab');
// @ts-expect-error 'string' is not assignable to type 'number'
add.s(2, '3');
// @ts-expect-error
add.s(1, 2, 3);
// @ts-expect-error Expected 1 arguments, but got 0
add.s(3).delay();
// @ts-expect-error Expected 0 arguments, but got 1
add.s(2, 3).delay(1);
add.si(2, 3).delay('ignored');
// @ts-expect-error Expected 2 arguments, but got 1
add.si(2);

// Optional and rest parameters
pad.s().delay('a');
pad.s().delay('a', 4, '0');
pad.s('a').delay();
pad.s(4).delay('a');
pad.s(4, '0').delay('a');
pad.s('0').delay('a', 4);
pad.s('a', 4).delay();
// @ts-expect-error
pad.s(4).delay();
// @ts-expect-error
pad.s(true);
max.s(1, 2, 3).delay();
max.s(1).delay(2, 3);
max.s(...[1, 2].map(Number)).delay();
tag.s(1, 2).delay('a');
tag.s('a', 1).delay();
// @ts-expect-error
tag.s(1, 2).delay();
// @ts-expect-error
max.s('1');

// Objects and keyword arguments
const sized = { width: 1, height: 2 };
resize.s({ width: 1, fit: 'cover' }).delay('a.png');
resize.s('a.png', { width: 1, fit: 'cover' }).delay();
resize.applyAsync(['a.png'], { kwargs: { width: 1, fit: 'cover' } });
resize.s().applyAsync(['a.png'], { kwargs: { width: 1 } });
resize.signature({ kwargs: { width: 1 } }).delay('a.png');
resize.signature({ args: ['a.png'], kwargs: { width: 1 } }).delay();
resize
  .s()
  .clone({ kwargs: { width: 1 } })
  .delay('a.png');
resize
  .s('a.png', { width: 1 })
  .clone({ options: { priority: 1 } })
  .delay();
// @ts-expect-error
resize.s({ width: 1, fit: 'fill' });
resize.s(sized).delay('a.png');
// @ts-expect-error 'widht' does not exist
resize.s({ width: 1, widht: 2 });
// @ts-expect-error
resize.applyAsync(['a.png'], { kwargs: { width: '1' } });
// @ts-expect-error
resize.signature({ kwargs: { width: '1' } }).delay('a.png');
interface Page {
  number: number;
}
declare const page: Page;
const print = app.task('print', (page: Page, sides?: 'one' | 'both', marks?: string[]) => [page, sides, marks]);
app.task('turn', (page?: Page) => page).applyAsync({ kwargs: page });
print.s('both').delay(page);
print.s('both', []).delay(page);
print.s(page).delay();
const pick = app.task('pick', (xs: number[], mode: 'first' | 'last', at: [number, number]) => [xs, mode, at]);
pick.s('first', [1, 2]).delay([]);
pick.s([], 'last', [1, 2]).delay();

// signature() and clone()
add.signature({ args: [2, 3], options: { queue: 'fast' } }).delay();
add.signature({ args: [3] }).delay(2);
add.signature().delay(2, 3);
add.signature({ options: { priority: 1 } }).delay(2, 3);
add.signature({ args: [2, 3], immutable: true }).delay('ignored');
gives(signature(add, { args: [2, 3] })).is<number>();
signature(add).delay(2, 3);
signature(add.s(3), { args: [2] }).delay();
gives(signature('add', { args: [2, 3] })).is<unknown>();
gives(signature<number>('add', { args: [2, 3], app })).is<number>();
gives(app.signature('add')).is<unknown>();
gives(signature(add.s(2, 3).toJSON())).is<unknown>();
gives(signature(JSON.parse('{}'))).is<unknown>();
signature(JSON.parse('{}')).delay();
type(maybeSignature(page as unknown)).is<Signature | null | undefined>();
maybeSignature(JSON.parse('{}'))?.delay();
type(maybeSignature(JSON.parse('{}'))).is<Signature | null | undefined>();
add
  .s(3)
  .clone({ args: [2] })
  .delay();
add.s(3).clone().set({ priority: 1 }).delay(2);
// @ts-expect-error
add.signature({ args: ['2', 3] });
// @ts-expect-error
add.s(3).clone({ args: ['2'] });
const cloned = add.s(3).clone({ args: [2] });
// @ts-expect-error Expected 0 arguments
cloned.delay(1);

// bind
const bound = app.task('bound', { bind: true, maxRetries: null }, (self, n: number) => {
  type(self.request).is<TaskRequest>();
  type(self.signal).is<AbortSignal>();
  self.updateState({ meta: { n } });
  if (n < 0) throw self.retry({ countdown: '1s' });
  return n > 9 ? self.replace(add.s(n, 1)) : n;
});
type(await bound.delay(1)).is<number>();
type(bound(1)).is<number>();
bound.run = (_self, n) => n;
add.run = () => 42;
// @ts-expect-error
add.run = () => '42';
// @ts-expect-error
app.task('wrongSelf', { bind: true }, (n: number) => n);
const defaults = app.task('defaults', { bind: true }, ({ request }, n: number, by = 2) => request.retries + n * by);
type(await defaults.s(3).delay(1)).is<number>();
// @ts-expect-error
defaults.delay(1, '2');
app.task('untyped', { bind: true }, (_self, value) => value).delay(1);
// @ts-expect-error implicitly has an 'any' type
app.task('implicit', (value) => value);
// @ts-expect-error
app.task('noFunction', {});
// @ts-expect-error maxRetries
app.task('typo', { max_retries: 1 }, () => 1);
const shared = { bind: true, maxRetries: 5 } as const;
type(await app.task('shared', shared, (self, n: number) => self.request.retries + n).delay(1)).is<number>();
const limits: TaskOptions = { timeLimit: '1s' };
type(await app.task('limited', limits, (n: number) => n).delay(1)).is<number>();

// Hooks
const hooked = app.task(
  'hooked',
  {
    autoretryFor: [TypeError, RangeError],
    dontAutoretryFor: (error) => error.message === 'fatal',
    onSuccess: (value, taskId) => console.log(value.toFixed(), taskId.length),
    onFailure: (error) => type(error).is<Error>(),
  },
  async (n: number) => n,
);
type(await hooked.delay(1)).is<number>();
const both = app.task('both', { bind: true, onSuccess: (value) => console.log(value) }, (self, n: number) => {
  return self.request.retries + n;
});
type(await both.delay(1)).is<number>();
// @ts-expect-error
app.task('wrongHook', { onSuccess: (value: string) => value }, (n: number) => n);

// Generators
type(await count.delay(3)).is<string>();
yields(count.delay(3)).is<number>();
yields(count.s(3).iterate()).is<number>();
const lines = app.task('lines', { bind: true }, async function* (self) {
  yield self.request.id;
});
yields(lines.s().iterate()).is<string>();
const wrapped = app.task('wrapped', (): AsyncGenerator<string, number> => ({}) as never);
type(await wrapped.delay()).is<number>();

// Recursion needs the return type, as it does for any function
const fib = app.task('fib', async (n: number): Promise<number> => {
  return n < 2 ? n : (await fib.delay(n - 1)) + (await fib.delay(n - 2));
});
type(await fib.delay(9)).is<number>();
const down = app.task('down', { bind: true }, (self, n: number): number => (n ? self.replace(down.s(n - 1)) : 0));
type(await down.delay(9)).is<number>();
type(await app.task('handsOn', () => add.delay(1, 2)).delay()).is<number>();

// Plain annotations
export const anyTask: Task<[number, number], number> = add;
export const boundTask: Task<[number], number, [TaskSelf]> = bound;
export const signatures: Signature[] = [add.s(1, 2), add.s(1), now.s(), log.s(), count.s(1), double.map([1])];
export const addTen: Signature<[number], number> = add.s(10);
export const complete: Signature<[], number>[] = [add.s(1, 2), add.si(1, 2), max.s(1)];
export const results: AsyncResult[] = [add.delay(1, 2), count.delay(1), double.map([1]).delay()];
export const numbers: AsyncResult<number>[] = [add.delay(1, 2), addTen.delay(1)];
export const streamed: AsyncResult<string, number> = count.delay(1);
// @ts-expect-error
export const wrongOut: Signature<[number], string> = add.s(10);
// @ts-expect-error
export const wrongIn: Signature<[string], number> = add.s(10);
// @ts-expect-error
export const incomplete: Signature<[], number> = add.s(10);
// @ts-expect-error
export const wrongResult: AsyncResult<string> = add.delay(1, 2);
