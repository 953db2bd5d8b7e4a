import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate as turn } from 'node:timers/promises';
import { createApp } from 'lovage';
import { bump, lengthOf, load, reaches, workerId as threadId } from '../helpers/cells.js';

export const requests = new AsyncLocalStorage();

/** Each decode of one of these is counted, in the memory that it holds. */
export class Tracker {
  constructor(counter) {
    this.counter = counter;
  }
}

const seen = new WeakSet();
/** What the resources of this thread count their openings and closings in, and how many openings are to fail. */
let counters;
let setting = 'old';

export function define(app) {
  app.carry(requests);
  app.registerClass(Tracker, {
    encode: ({ counter }) => counter,
    decode(counter) {
      bump(counter);
      return new Tracker(counter);
    },
  });
  const db = app.resource(
    'db',
    async () => {
      const own = counters;
      const nth = bump(own, 0);
      await turn();
      if (nth < load(own, 2)) throw new Error('refused');
      return { own, store: requests.getStore() };
    },
    async ({ own }) => {
      await turn();
      bump(own, 1);
    },
  );
  const tasks = { db };
  const task = (name, ...rest) => {
    tasks[name] = app.task(`programs.${name}`, ...rest);
  };
  task('query', async (own) => {
    counters = own;
    const { store } = await db.get();
    return { threadId, openedIn: store, store: requests.getStore() };
  });
  const inner = app.resource('inner', async () => (await tasks.set.map([setting]).delay()).length);
  const outer = app.resource('outer', async () => (await inner.get()) + (await tasks.store.delay().get()).length);
  task('openedByTasks', () => outer.get());
  task('lookUp', (key, { table }) => {
    const isNew = !seen.has(table);
    seen.add(table);
    return { value: table.map.get(key), isNew, threadId };
  });
  task('passOn', (key, table) => tasks.lookUp.delay(key, { table }));
  task('make', (counter) => app.share({ map: new Map([[1, 'made']]), tracker: new Tracker(counter) }));
  task('giveBack', (table) => table);
  task('first', (table) => table.map.get(1));
  task('spoil', (table, how) => {
    if (how === 'field') table.list[0].n = 2;
    else if (how === 'map') table.map.clear();
    else table.date.setTime(0);
  });
  task('store', async (before = []) => {
    await turn();
    return [...(Array.isArray(before) ? before : []), requests.getStore()?.id];
  });
  task('retried', { bind: true }, (self, before) => {
    if (self.request.retries === 0) self.retry({ countdown: 0 });
    return [...before, requests.getStore()?.id];
  });
  task('replaced', { bind: true }, (self, before) => self.replace(tasks.store.s(before)));
  task('parent', async (before) => [
    ...before,
    ...(await tasks.store.delay()),
    ...(await tasks.store.delay()),
    ...(await requests.run({ id: 'inner' }, () => tasks.store.delay())),
  ]);
  task('set', (value) => {
    const before = setting;
    setting = value;
    return { before, threadId };
  });
  task('held', async (arrived, gate) => {
    bump(arrived);
    await reaches(gate, 1);
    return setting;
  });
  task('secondTime', { bind: true }, (self) =>
    self.request.retries === 0 ? self.retry({ countdown: 0.01 }) : threadId,
  );
  task('refuse', () => {
    throw new RangeError('no');
  });
  /** `meter` holds how many are between `enter` and `leave`, and then how often there have been 1, 2 and so on. */
  task('enter', async (n, meter) => {
    bump(meter, bump(meter) + 1);
    await reaches(meter, 1, load(meter, lengthOf(meter) - 1));
    return n;
  });
  task('leave', async (n, meter) => {
    await turn();
    bump(meter, 0, -1);
    return n;
  });
  task('visit', async (n, meter) => tasks.leave(await tasks.enter(n, meter), meter));
  task('visitAll', (count, meter, concurrency) =>
    tasks.visit.starmap(Array.from({ length: count }, (_, n) => [n, meter])).applyAsync({ concurrency }),
  );
  return tasks;
}

if (threadId !== 0) define(createApp());
