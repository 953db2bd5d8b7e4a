import {
  type AppConfig,
  type CallOptions,
  chain,
  chunks,
  createApp,
  type Entry,
  type GetOptions,
  type GroupResult,
  type IterateOptions,
  type PeriodicOptions,
  type QueueConfig,
  type RetryOptions,
  type RevokeOptions,
  type Settled,
  type Signature,
  type TaskOptions,
  xmap,
} from 'lovage';
import type { BullmqOptions } from 'lovage/bullmq';
import type { DiskCacheOptions } from 'lovage/cache';
import type { MonitorOptions } from 'lovage/monitor';
import { type } from './expect.js';

const app = createApp();
const length = app.task('length', (text: string) => text.length);
const resize = app.task('resize', (path: string, width: number) => `${path} ${width}`);
const sum = app.task('sum', (numbers: number[]) => numbers.length);
const files = ['a', 'b'];
const signal = AbortSignal.abort();

type(app.constant('plain', () => ({ scale: 2 }))).is<{ scale: number }>();
type(app.constant('late', async () => ['a'])).is<Promise<string[]>>();

app.configure({ threads: 2, queues: { slow: { concurrency: 1 } } });
// @ts-expect-error 'include' does not exist
app.configure({ include: [] });

type(await length.map(files, { signal, concurrency: 2 }).delay()).is<number[]>();
type(await resize.s(80).map(files, { signal }).delay()).is<string[]>();
type(
  await resize
    .s()
    .starmap([['a', 1]])
    .delay(),
).is<string[]>();
type(
  await resize
    .s(80)
    .chunks([['a']], 2)
    .delay(),
).is<string[][]>();
type(await chain(resize.s(80), length.s()).map(files).delay()).is<number[]>();
type(await chunks([1, 2], 1, sum.s(), { signal }).delay()).is<number[]>();
export const list: Signature<unknown[], number[], number, 'list'> = length.map(files);

export const maps = [length.map(files), sum.map([[1]])];
maps.push(resize.s(1).map(files).pipe(length.map(files)), length.starmap([['a']]));
export const perList = [files].map(length.map);
export const perPairs = [[['a'] as [string]]].map(length.starmap);

// @ts-expect-error No overload matches
length.map(files, 4);
// @ts-expect-error 'signl' does not exist
length.map(files, { signl: signal });
// @ts-expect-error This task needs a second argument
resize.map(files);
// @ts-expect-error This task needs a second argument
xmap(resize, files);
// @ts-expect-error This task needs a second argument
resize.s().map(files);
// @ts-expect-error 'number' is not assignable to type 'string'
resize.s(80).map([1]);

for await (const entry of length.map(files).entries({ progress: 'Counting' })) type(entry).is<Entry<number, string>>();
for await (const { item } of resize.s(80).map(files).set({ signal }).entries()) type(item).is<string | undefined>();

const settled = length.map(files).settled();
for await (const outcome of settled) type(outcome).is<Settled<number>>();
for await (const entry of settled.entries()) type(entry).is<Entry<number>>();
for await (const entry of settled.delay().entries()) type(entry).is<Entry<number>>();
for await (const entry of chain(length.si('a'), settled).entries()) type(entry).is<Entry<number>>();
type(await settled.delay().join()).is<Settled<number>[]>();
export const outcomes: Signature<unknown[], Settled<number>[]> = settled;
export const exact: Signature<unknown[], Settled<number>[], Settled<number>, 'list'> = settled;
export const started = settled.delay();
export const handle: GroupResult<Settled<number>[]> = settled.delay();

function* words(text: string) {
  yield* text.split(' ');
  return text.length;
}
const late = app.task('late', async (text: string) => words(text));
for await (const word of late.s('a b')) type(word).is<string>();
type(await late.delay('a b')).is<number>();

/** Every option, set to `undefined`. */
declare function unset<Options>(): Record<keyof Options, undefined>;
export const config: AppConfig = unset<AppConfig>();
export const queue: QueueConfig = unset<QueueConfig>();
export const taskOptions: TaskOptions = unset<TaskOptions>();
export const callOptions: CallOptions = unset<CallOptions>();
export const retryOptions: RetryOptions = unset<RetryOptions>();
export const revokeOptions: RevokeOptions = unset<RevokeOptions>();
export const periodicOptions: PeriodicOptions = unset<PeriodicOptions>();
export const cacheOptions: DiskCacheOptions = unset<DiskCacheOptions>();
export const monitorOptions: MonitorOptions = unset<MonitorOptions>();
export const brokerOptions: BullmqOptions = { ...unset<BullmqOptions>(), connection: 'redis://localhost' };
type(await length.delay('a').get(unset<GetOptions>())).is<number>();
for await (const count of length.map(files).iterate(unset<IterateOptions>())) type(count).is<number>();
app.task('unset', { ...unset<TaskOptions>(), cache: { key: undefined, ttl: undefined } }, () => 1);
await app.close({ force: undefined });
type(app.conf.threads).is<number>();
