// Tasks for the tests of placement. Threads import this module, and so define them on an app of their own.
import { getEnvironmentData, isMainThread } from 'node:worker_threads';
import { createApp } from 'lovage';
import { blockUntilOpen, bump, load, workerId } from '../helpers/cells.js';

const never = new Int32Array(new SharedArrayBuffer(4));

export const queues = { elsewhere: { threads: 1 }, wide: { concurrency: 8 } };

export function definePlacementTasks(app) {
  const t = {
    add: app.task('add', (n) => n + 1),
    /** Blocks its thread until `count` runs have begun. Without a counter it is tiny. */
    meet: app.task('meet', (counter, count) => {
      if (counter === undefined) return workerId;
      for (bump(counter); load(counter) < count; ) Atomics.wait(never, 0, 0, 1);
      return workerId;
    }),
    block: app.task('block', (...args) => {
      const [begun, gate] = args.slice(-2);
      bump(begun);
      blockUntilOpen(gate);
      return workerId;
    }),
    talk: app.task('talk', { bind: true }, (self, begun, gate) => {
      for (bump(begun); load(gate) === 0; Atomics.wait(never, 0, 0, 1)) self.updateState({ meta: 0 });
    }),
    nap: app.task('nap', (naps, gate) => {
      if (naps !== undefined) bump(naps);
      Atomics.wait(gate, 0, 0, 30);
    }),
    number: app.task('number', (counter) => bump(counter)),
    /** Gives how many parents were under way as it began. */
    parent: app.task('parent', async (underWay) => {
      const count = bump(underWay) + 1;
      await t.add.map([1, 2, 3]).delay();
      bump(underWay, 0, -1);
      return count;
    }),
    elsewhere: app.task('elsewhere', { queue: 'elsewhere' }, () => {}),
    awaitsElsewhere: app.task('awaitsElsewhere', async (begun, ms = 0) => {
      bump(begun);
      await t.elsewhere.delay();
      Atomics.wait(never, 0, 0, ms);
      return workerId;
    }),
    wide: app.task('wide', { queue: 'wide' }, (ran) => {
      bump(ran);
      Atomics.wait(never, 0, 0, 1);
    }),
    waitsThenComputes: app.task('waitsThenComputes', { queue: 'wide' }, async () => {
      await new Promise((resolve) => setTimeout(resolve, 10));
      Atomics.wait(never, 0, 0, 30);
      return workerId;
    }),
    again: app.task('again', (gate) => {
      if (load(gate) === 0) t.again.delay(gate);
    }),
    keepsAwaiting: app.task('keepsAwaiting', async (gate) => {
      while (load(gate) === 0) await t.add.delay(1);
    }),
    retries: app.task('retries', { bind: true, maxRetries: null }, (self, gate) => {
      if (load(gate) === 0) throw self.retry({ countdown: 0 });
    }),
    awaitsRetries: app.task('awaitsRetries', (gate) => t.retries.delay(gate)),
    searches: app.task('searches', async (gate) => {
      function* untilOpen() {
        while (load(gate) === 0) yield [undefined, gate];
      }
      await t.nap.starmap(untilOpen()).delay();
    }),
    opens: app.task('opens', async (gate) => {
      await t.add.delay(1);
      bump(gate);
    }),
    loops: app.task('loops', async (counter) => {
      const threads = [];
      for await (const thread of t.meet.starmap([
        [counter, 2],
        [counter, 2],
      ]))
        threads.push(thread);
      return threads.includes(workerId);
    }),
  };
  return t;
}

// A test can hold every thread but the first in its start.
const slowStart = getEnvironmentData('slowStart');
if (!isMainThread && slowStart && bump(slowStart.arrived) > 0) blockUntilOpen(slowStart.gate);

if (!isMainThread || workerId < 0) definePlacementTasks(createApp({ queues }));
