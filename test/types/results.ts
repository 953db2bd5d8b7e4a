import {
  type AsyncResult,
  createApp,
  crontab,
  type Entry,
  group,
  LovageError,
  ResultSet,
  type TaskState,
  transfer,
} from 'lovage';
import { type, yields } from './expect.js';
import { add, app, double, now, show } from './fixtures.js';

const one = add.delay(1, 2);
type(await one.get({ timeout: '1s', onMessage: ({ meta }) => type(meta).is<unknown>() })).is<number>();
type(await one.get({ propagate: false })).is<number | Error>();
type(one.result).is<number | Error | undefined>();
type(one.info).is<unknown>();
type(one.state).is<TaskState>();
type(await one.catch((error) => error.message)).is<number | string>();
type(await Promise.all([one, show.delay(1)])).is<[number, string]>();
type(await add.s(1, 2).freeze()).is<number>();
type(await app.sendTask('add', [1, 2])).is<unknown>();
type(await app.asyncResult<number>('id')).is<number>();
type(await app.main(async () => one)).is<number | undefined>();
// @ts-expect-error
one.get({ timeout: 'soon' });
// @ts-expect-error
one.completedCount();

const mixed = group(add.s(1, 2), show.s(1)).delay();
type(await mixed.get()).is<[number, string]>();
type(await mixed.join({ callback: (_id, value) => type(value).is<number | string>() })).is<[number, string]>();
type(await mixed.results[1]).is<string>();
type(mixed.results.map((member) => member.id)).is<string[]>();
yields(mixed).is<number | string>();
yields(mixed.iterate({ ordered: true })).is<number | string>();
yields(mixed.iterate({ propagate: false })).is<number | string | Error>();
yields(mixed.entries()).is<Entry<number | string>>();

const many = double.map([1, 2]).delay();
type(many.results).is<AsyncResult<number>[]>();
for (const each of await many.get({ propagate: false })) type(each).is<number | Error>();
type(await many.join({ propagate: false })).is<(number | Error)[]>();
for await (const entry of double.map([1, 2]).entries()) {
  if (entry.status === 'fulfilled') type(entry.value).is<number>();
  else type(entry.reason).is<Error>();
}

const set = new ResultSet([one]).add(double.delay(1));
type(await set).is<number[]>();
yields(set).is<number>();
yields(new ResultSet<string>().add(show.delay(1))).is<string>();
// @ts-expect-error
set.add(show.delay(1));

app.on('task-failed', ({ error, skipped }) => type([error, skipped] as const).is<readonly [Error, boolean]>());
app.on('task-succeeded', ({ result }) => type(result).is<unknown>());
app.once('worker-online', ({ threadId }) => type(threadId).is<number>());
// @ts-expect-error
app.on('task-done', () => {});
// @ts-expect-error
app.on('task-sent', ({ result }) => result);

app.conf.alwaysEager = true;
// @ts-expect-error read-only
app.conf.threads = 2;
// @ts-expect-error
createApp({ queues: { http: { rateLimit: '10 a second' } } });
app.addPeriodicTask(crontab({ hour: 3, dayOfWeek: ['mon', 'fri'] }), now.s()).cancel();
app.addPeriodicTask('*/5 * * * *', add.s(1, 2));
type(transfer(new Uint8Array(1), []).length).is<number>();
type(new LovageError().code).is<string>();

{
  await using scoped = createApp({ threads: 0 });
  type(scoped).is<typeof app>();
}
