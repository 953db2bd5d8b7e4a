import { AsyncLocalStorage } from 'node:async_hooks';
import FakeTimers from '@sinonjs/fake-timers';
import { expect } from 'chai';
import { chain, GroupResult, group, ResultNotFoundError, ResultSet, TimeoutError } from 'lovage';
import { collect, failureOf, inEveryMode, next, range, start as startApp } from '../helpers/apps.js';
import { cells, open } from '../helpers/tasks.js';

inEveryMode('results', (start) => {
  it('goes from STARTED to SUCCESS', async () => {
    const { app, t } = start();
    const gate = cells();
    const started = next(app, 'task-started');
    const result = t.hold.delay(gate, 5);
    expect((await started).id).to.equal(result.id);
    expect([result.state, result.ready(), result.result]).to.deep.equal(['STARTED', false, undefined]);
    open(gate);
    await Promise.all([result, result.accepted(), result.refresh()]);
    expect([result.ready(), result.successful(), result.failed(), result.result]).to.deep.equal([true, true, false, 5]);
    expect(JSON.parse(JSON.stringify(result))).to.deep.equal({ id: result.id, state: 'SUCCESS' });
  });

  it('yields a group as it finishes, and gives its value in order', async () => {
    const { t } = start({ concurrency: 4 });
    const gates = range(4).map(() => cells());
    const result = group(gates.map((gate, i) => t.hold.s(gate, i))).applyAsync();
    open(gates[1]);
    const order = [];
    for await (const value of result) {
      order.push(value);
      open(gates[[2, 2, 3, 0][value === 0 ? 3 : value]]);
    }
    expect(order).to.deep.equal([1, 2, 3, 0]);
    expect(await result).to.deep.equal([0, 1, 2, 3]);
    expect(await collect(result.iterate())).to.deep.equal(order);
    expect(await collect(result.iterate({ ordered: true }))).to.deep.equal([0, 1, 2, 3]);
    expect([result.ready(), result.successful(), result.completedCount()]).to.deep.equal([true, true, 4]);
  });

  it('rejects a group at its first failure, and lets the others go on', async () => {
    const { t } = start();
    const gate = cells();
    const result = group(t.hold.s(gate, 1), t.boom.s('no')).delay();
    expect((await failureOf(result)).message).to.equal('no');
    expect([result.ready(), result.failed()]).to.deep.equal([false, true]);
    open(gate);
    const [one, error] = await result.get({ propagate: false });
    expect([one, error.message, result.ready()]).to.deep.equal([1, 'no', true]);
    expect(await collect(result.iterate({ propagate: false }))).to.deep.equal([error, 1]);
    expect(await failureOf(collect(result))).to.equal(error);
    expect(await collect(result.entries())).to.deep.equal([
      { index: 1, id: result.results[1].id, status: 'rejected', reason: error },
      { index: 0, id: result.results[0].id, status: 'fulfilled', value: 1 },
    ]);
  });

  it('joins with a callback for each member', async () => {
    const { t } = start();
    const result = t.double.map([1, 2]).delay();
    const seen = new Map();
    expect(await result.join({ callback: (id, value) => seen.set(id, value) })).to.deep.equal([2, 4]);
    expect(result.results.map(({ id }) => seen.get(id))).to.deep.equal([2, 4]);
  });

  it('ends a wait, and not the task, on a timeout, a signal or a break', async () => {
    const { t } = start();
    const gate = cells();
    const result = group(t.hold.s(gate, 1), t.echo.s(2)).delay();
    expect(await failureOf(result.get({ timeout: '1ms' }))).to.be.instanceOf(TimeoutError);
    expect(await failureOf(collect(result.iterate({ timeout: 0.001 })))).to.be.instanceOf(TimeoutError);
    const controller = new AbortController();
    const waits = [
      result.get({ signal: controller.signal }),
      collect(result.iterate({ signal: controller.signal })),
    ].map(failureOf);
    controller.abort('enough');
    expect(await Promise.all(waits)).to.deep.equal(['enough', 'enough']);
    for await (const _ of result) break;
    open(gate);
    expect(await result).to.deep.equal([1, 2]);
  });

  it('walks a workflow by parent, children and root, and finds each by id', async () => {
    const { app, t } = start();
    const result = chain(t.add.s(1, 1), group(t.add.s(1), t.add.s(2)), t.sum.s()).delay();
    await result;
    expect(result.parent).to.be.instanceOf(GroupResult);
    expect([result.result, result.parent.result, result.parent.parent.result, result.root.parent]).to.deep.equal([
      7,
      [3, 4],
      2,
      null,
    ]);
    expect(result.root.children.map(({ id }) => id)).to.deep.equal([result.parent.id]);
    expect(result.ids().map((id) => app.asyncResult(id).result)).to.deep.equal([2, 3, 4, 7]);
    expect(await app.asyncResult(result.parent.id)).to.deep.equal([3, 4]);
  });

  it('iterates a ResultSet that grows', async () => {
    const { t } = start();
    const set = new ResultSet([t.echo.delay(0)]);
    const values = [];
    for await (const value of set) {
      values.push(value);
      if (value < 5) set.add(t.add.delay(value, 1));
    }
    expect(values).to.deep.equal(range(6));
    expect([await set, set.completedCount(), await new ResultSet()]).to.deep.equal([range(6), 6, []]);
    expect((await failureOf(set.add(t.boom.delay('no')))).message).to.equal('no');
  });

  it("keeps each caller's AsyncLocalStorage after the await", async () => {
    const { t } = start();
    const storage = new AsyncLocalStorage();
    const seen = range(100).map((n) => storage.run(n, () => t.echo.delay(n).then(() => storage.getStore())));
    expect(await Promise.all(seen)).to.deep.equal(range(100));
    storage.disable();
  });
});

describe('the result store', () => {
  const eagerApp = (config) => startApp({ alwaysEager: true, ...config });
  const findable = (app, id) => {
    try {
      return app.asyncResult(id).id === id;
    } catch (error) {
      expect(error).to.be.instanceOf(ResultNotFoundError);
      return false;
    }
  };

  it('keeps the latest by count, whenever their ids are read, and handles still work', () => {
    const { app, t } = eagerApp({ resultCacheMax: 3 });
    const early = range(5).map((n) => t.echo.delay(n).id);
    expect(early.map((id) => findable(app, id))).to.deep.equal([false, false, true, true, true]);
    const late = range(5).map((n) => t.echo.delay(n));
    expect(late.map(({ id }) => findable(app, id))).to.deep.equal([false, false, true, true, true]);
    expect(late[0].result).to.equal(0);
  });

  it('keeps the latest by bytes', () => {
    const { app, t } = eagerApp();
    const ids = range(10).map(() => t.echo.delay(Buffer.alloc(10 * 2 ** 20)).id);
    expect(ids.filter((id) => findable(app, id))).to.deep.equal(ids.slice(4));
  });

  it('expires by the time that app.configure() has set', () => {
    const clock = FakeTimers.install({ toFake: ['Date', 'setTimeout', 'clearTimeout'] });
    try {
      const { app, t } = eagerApp({ resultExpires: '1h' });
      app.configure({ resultExpires: '1m' });
      const { id } = t.echo.delay(1);
      clock.tick('59');
      expect(findable(app, id)).to.equal(true);
      clock.tick('01');
      expect(findable(app, id)).to.equal(false);
    } finally {
      clock.uninstall();
    }
  });

  it('expires by time, and forgets on request', () => {
    const clock = FakeTimers.install({ toFake: ['Date', 'setTimeout', 'clearTimeout'] });
    try {
      const { app, t } = eagerApp({ resultExpires: '1h' });
      const [kept, named, forgotten] = [t.echo.delay(1), t.echo.applyAsync([2], { taskId: 'named' }), t.echo.delay(3)];
      forgotten.forget();
      clock.tick('59:00');
      expect([kept, named, forgotten].map(({ id }) => findable(app, id))).to.deep.equal([true, true, false]);
      clock.tick('01:00');
      expect([kept.id, 'named', 'nonsense'].some((id) => findable(app, id))).to.equal(false);
    } finally {
      clock.uninstall();
    }
  });
});
