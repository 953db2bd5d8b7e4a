import { type AsyncResult, type GroupResult, group, type Summary } from 'lovage';
import { type } from './expect.js';
import { add, app, show } from './fixtures.js';

const one = add.applyAsync([1, 2], { taskId: 'order-1', ifExists: 'join' });
type(await one.retry()).is<number>();
type(await one.catch(() => one.retry())).is<number>();
type(await group(add.s(1, 2), show.s(1)).delay().retry()).is<[number, string]>();
type(await one.summary()).is<Summary>();
type((await one.summary()).failure?.memberIndex).is<number | null | undefined>();
type((await app.status()).queues.default.oldestAge).is<number>();
// @ts-expect-error
add.applyAsync([1, 2], { ifExists: 'skip' });
// @ts-expect-error
await app.room({ queue: 'default' });
await app.close({ timeout: '25s' });
await app.worker(({ signal }) => type(signal).is<AbortSignal>());

// An order can be awaited, and still be returned where nothing is expected.
await one.revoke();
await app.pause().then(() => app.resume());
export const stop = (): void => one.revoke();
export const stopLater = async (): Promise<void> => app.revoke('order-1');

// A group's handle is still a handle.
export const asResult = (result: GroupResult<number[]>): AsyncResult<number[]> => result;
