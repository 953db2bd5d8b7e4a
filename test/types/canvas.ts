import {
  type AnySignature,
  chain,
  chord,
  chunks,
  type GroupResult,
  group,
  type Settled,
  type Signature,
  signature,
  type TaskRequest,
  xmap,
  xstarmap,
} from 'lovage';
import { gives, type, yields } from './expect.js';
import { add, app, count, double, log, max, now, pad, repeat, resize, show, size, sum } from './fixtures.js';

declare const numbers: number[];
declare const flag: boolean;

// chain
type(await chain(add.s(2, 3), double.s(), show.s()).delay()).is<string>();
type(await chain(add.s(3), show.s()).delay(2)).is<string>();
type(await chain([add.s(2, 3), show.s(), size.s()]).delay()).is<number>();
gives(chain(add.s(2, 3))).is<number>();
gives(chain(show.s(1), add.si(1, 2))).is<number>();
gives(chain(chain(add.s(1, 2), show.s()), chain(size.s(), double.s()))).is<number>();
gives(chain(show.s(1), pad.s(4), repeat.s(2), resize.s({ width: 1, fit: 'cover' }))).is<string>();
gives(chain(add.s(1, 2), max.s(1, 2))).is<number>();
gives(chain(count.s(1), size.s())).is<number>();
// @ts-expect-error use .si() to ignore that result
chain(add.s(1, 2), now.s());
gives(chain(add.s(1, 2), flag ? double.s() : add.s(1))).is<number>();
gives(chain(add.s(1, 2), signature('remote'))).is<unknown>();
gives(chain(signature<number>('remote'), show.s())).is<string>();
gives(chain(numbers.map((n) => add.s(n)))).is<number>();
gives(chain(...numbers.map((n) => add.s(n)))).is<number>();
gives(chain(add.s(1, 2), ...numbers.map((n) => add.s(n)))).is<number>();
gives(chain(add.s(1, 2), ...numbers.map((n) => add.s(n)), show.s())).is<string>();
gives(chain([add.s(1, 2), ...numbers.map((n) => add.s(n))])).is<number>();
gives(chain(...numbers.map((n) => add.si(n, n)), show.s())).is<string>();
const steps = [add.s(1, 2), add.s(3), double.s()];
chain(steps).delay();
chain(...steps).delay();
const built: Signature[] = [];
chain(built).delay();
declare const opaque: AnySignature[];
chain(opaque);
const step = add.s(1);
const ten = [step, step, step, step, step, step, step, step, step, step] as const;
gives(chain(add.s(1, 2), ...ten, ...ten, ...ten, ...ten, ...ten, ...ten, ...ten, ...ten, show.s())).is<string>();
// @ts-expect-error This step cannot take the result before it
chain(show.s(1), double.s());
// @ts-expect-error StepMismatch<string, [n: number]>
chain(add.s(1, 2), show.s(), double.s(), show.s());
// @ts-expect-error This step cannot take the result before it
chain([show.s(1), double.s()]);
// @ts-expect-error This step cannot take the result before it
chain(add.s(1, 2), add.s());
// @ts-expect-error This step cannot take the result before it
chain(add.s(1, 2), add.s(3, 4));
// @ts-expect-error
chain(show.s(1), ...numbers.map((n) => add.s(n)));
gives(chain(add.s(1, 2), double)).is<number>();
// @ts-expect-error
chain(add.delay(1, 2), double.s());
// @ts-expect-error Expected 1 arguments, but got 0
chain(add.s(1), double.s()).delay();

// pipe and link
type(await add.s(2, 3).pipe(double.s()).pipe(show.s()).delay()).is<string>();
gives(group(add.s(1, 2), add.s(3, 4)).pipe(sum.s())).is<number>();
// @ts-expect-error This step cannot take the result before it
show.s(1).pipe(double.s());
const alert = app.task('alert', (request: TaskRequest, error: Error) => `${request.id} ${error.message}`);
gives(add.s(1, 2).link(show.s()).link(log.s()).linkError(alert.s()).linkError(now.si())).is<number>();
group(add.s(1, 2)).link(now.s());
add.applyAsync([1, 2], { link: show.s(), linkError: [alert.s()] });
// @ts-expect-error This step cannot take the result before it
add.s(1, 2).link(size.s());

// group
type(await group(add.s(1, 2), show.s(1), now.s()).delay()).is<[number, string, Date]>();
type(await group([add.s(1, 2), show.s(1)]).delay()).is<[number, string]>();
type(await group(add.s(1, 2)).delay()).is<[number]>();
type(await group().delay()).is<[]>();
type(await group([]).delay()).is<[]>();
type(await group(numbers.map((n) => show.s(n))).delay()).is<string[]>();
type(await group(...numbers.map((n) => show.s(n))).delay()).is<string[]>();
type(await group(new Set([show.s(1)])).delay()).is<string[]>();
type(await group(add.s(1), show.s()).delay(2)).is<[number, string]>();
type(await group(add.s(1), now.si()).delay(2)).is<[number, Date]>();
type(await group(add.s(1, 2), pad.s('a'), max.s(1), now.si()).delay()).is<[number, string, number, Date]>();
type(await group(add.delay(1, 2), show.s(1)).delay()).is<[number, string]>();
type(await group(add.delay(1, 2)).delay()).is<[number]>();
type(await group(numbers.map((n) => show.delay(n))).delay()).is<string[]>();
gives(group(now.s(), ...numbers.map((n) => show.s(n)))).is<[Date, ...string[]]>();
gives(group(...numbers.map((n) => show.s(n)), now.s())).is<[...string[], Date]>();
gives(group(now.s(), group(add.s(1, 2), show.s(1)))).is<[Date, number, string]>();
gives(group(numbers.map((n) => group(show.s(n), show.s(n))))).is<string[]>();
gives(group(now.s(), double.map([1]))).is<[Date, number[]]>();
gives(group(now.s(), chain(add.s(1, 2), group(show.s())))).is<[Date, [string]]>();
gives(chain(add.s(1, 2), group(double.s(), add.s(1)), sum.s())).is<number>();
type(await group(built).delay()).is<unknown[]>();
function* lazy() {
  yield show.s(1);
}
async function* slow() {
  yield add.s(1, 2);
}
type(await group(lazy()).delay()).is<string[]>();
yields(group(slow()).iterate()).is<number>();
yields(group(add.s(1, 2), show.s(1)).iterate()).is<number | string>();
gives(group(add.s(1, 2), show.s(1)).settled()).is<[Settled<number>, Settled<string>]>();
gives(group(lazy()).settled()).is<Settled<string>[]>();
gives(double.map(numbers).settled()).is<Settled<number>[]>();
export const handle: GroupResult<number[]> = group(add.s(1, 2), add.s(3, 4)).delay();
export const anyGroup: GroupResult = group(add.s(1, 2), show.s(1)).delay();
export const asPlain: Signature<[], number[]> = group(add.s(1, 2), add.s(3, 4));
// @ts-expect-error
add.s(1, 2).settled();
// @ts-expect-error
group(add.s(1), size.s()).delay(1);
// @ts-expect-error
group(add.s(1), add.s(2)).delay();
// @ts-expect-error This step cannot take the result before it
chain(show.s(1), group(size.s(), double.s()));
// @ts-expect-error
group(add(1, 2));
// @ts-expect-error This signature still needs arguments
group(add.s(1)).iterate();

// chord
type(await chord([add.s(1, 2), add.s(3, 4)], sum.s()).delay()).is<number>();
type(await chord([add.s(1, 2), add.s(3, 4)])(sum.s())).is<number>();
type(await chord(numbers.map((n) => double.s(n)))(sum.s(), { priority: 1 })).is<number>();
type(await chord([add.s(1), double.s()], chain(sum.s(), show.s())).delay(2)).is<string>();
gives(chord(group(add.s(1, 2)), sum.s())).is<number>();
gives(chord(slow(), sum.s())).is<number>();
gives(chord([], sum.s())).is<number>();
gives(chord(double.map(numbers), sum.s())).is<number>();
gives(chord([add.delay(1, 2), add.s(3, 4)], sum.s())).is<number>();
gives(chord(double.map(numbers).delay(), sum.s())).is<number>();
gives(chord([chord([add.s(1, 2)], sum.s()), add.s(1, 2)], sum.s())).is<number>();
gives(chord([show.s(1)], now.si())).is<Date>();
gives(chord([add.s(1, 2)], group(sum.s(), now.si()))).is<[number, Date]>();
const pair = app.task('pair', ([n, text]: [number, string], suffix: string) => `${n}${text}${suffix}`);
gives(chord([add.s(1, 2), show.s(1)], pair.s('!'))).is<string>();
const tally = app.task('tally', (outcomes: readonly PromiseSettledResult<number>[]) => outcomes.length);
gives(chord(group(slow()).settled(), tally.s())).is<number>();
// @ts-expect-error This step cannot take the result before it
chord([add.s(1, 2), show.s(1)], sum.s());
// @ts-expect-error This step cannot take the result before it
chord([show.s(1)])(sum.s());
// @ts-expect-error This step cannot take the result before it
chord(group(slow()).settled(), sum.s());
// @ts-expect-error This step cannot take the result before it
chord([add.s(1, 2)], double.s());
// @ts-expect-error This signature still needs arguments
chord([add.s(1)])(sum.s());

// Maps and chunks
type(await double.map(numbers).delay()).is<number[]>();
type(await pad.map(new Set(['a'])).delay()).is<string[]>();
type(await max.map(numbers).delay()).is<number[]>();
type(await add.starmap([[1, 2]]).delay()).is<number[]>();
gives(add.starmap(numbers.map((n) => [n, n]))).is<number[]>();
gives(add.starmap(numbers.entries())).is<number[]>();
gives(add.chunks([[1, 2]], 10)).is<number[][]>();
gives(group(now.s(), add.chunks([[1, 2]], 10))).is<[Date, ...number[][]]>();
gives(xmap(show, numbers)).is<string[]>();
gives(xmap(repeat.s(2), ['a'])).is<string[]>();
gives(xmap(chain(double.s(), show.s()), numbers)).is<string[]>();
gives(xstarmap(add, [[1, 2]])).is<number[]>();
gives(
  xstarmap(
    add.s(),
    numbers.map((n) => [n, n]),
  ),
).is<number[]>();
gives(chunks(numbers, 10, sum.s())).is<number[]>();
gives(chunks([1, 2, 3], 2, sum)).is<number[]>();
yields(show.map(numbers).iterate()).is<string>();
// @ts-expect-error
double.map(['a']);
// @ts-expect-error
add.map(numbers);
// @ts-expect-error
add.starmap([[1, 'a']]);
// @ts-expect-error
xmap(size.s(), numbers);
// @ts-expect-error
xstarmap(add, [[1]]);
// @ts-expect-error This step cannot take the result before it
chunks(['a'], 10, sum.s());

// Helpers that users write over signatures
export const andShow = (first: Signature<[], number>) => chain(first, show.s());
export const total = (members: Signature<[], number>[]) => chord(members, sum.s());
export const run = async <Value>(job: Signature<[], Value>): Promise<Value> => await job.delay();
type(await run(chain(add.s(1, 2), show.s()))).is<string>();
let grown: Signature<[], number> = add.s(0, 0);
for (const n of numbers) grown = grown.pipe(add.s(n));

// Inferred types that a library's declaration file must be able to name
export const workflow = chain(add.s(1), group(double.s(), add.s(1)), sum.s());
export const outcomes = group(lazy()).settled();
export const started = workflow.delay(1);
export const waitingForBody = chord([add.s(1, 2)]);
export const entries = outcomes.entries();
export const queues = app.inspect().queues;
