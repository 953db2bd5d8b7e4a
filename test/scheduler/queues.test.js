import FakeTimers from '@sinonjs/fake-timers';
import { expect } from 'chai';
import { chain, group, UsageError } from 'lovage';
import { next, range, record, start as startApp, turn, whenScheduled } from '../helpers/apps.js';
import { expectPaced } from '../helpers/rates.js';
import { cells, open, reaches } from '../helpers/tasks.js';

whenScheduled('queues', (start) => {
  it('routes by call, then by pattern, and refuses an unknown queue at submission', async () => {
    const { app, t } = start({ queues: { a: {}, b: {} }, routes: { 'reports.*': 'a', request: 'b' } });
    const sent = record(app, 'task-sent');
    await group(t['reports.where'].s(), t.request.s(), t.request.s().set({ queue: 'a' }), t.echo.s()).delay();
    expect(sent.map(({ queue }) => queue)).to.deep.equal(['a', 'b', 'a', 'default']);
    expect(() => chain(t.echo.s(), t.echo.s().set({ queue: 'c' })).delay()).to.throw(UsageError, 'no queue "c"');
    expect(sent).to.have.length(4);
  });

  it('runs as many async tasks at once as a queue allows, above or below the default', async () => {
    const { app, t } = start({ queues: { wide: { concurrency: 20 }, narrow: { concurrency: 1 } } });
    const arrived = cells();
    await group(range(20).map(() => t.meet.s(arrived, 20))).applyAsync({ queue: 'wide' });
    const log = record(app, 'task-started', 'task-succeeded');
    await t.echo.map(range(20)).applyAsync({ queue: 'narrow' });
    expect(log.map(({ event }) => event)).to.deep.equal(range(20).flatMap(() => ['task-started', 'task-succeeded']));
  });

  it('starts a high priority next, and a later small workflow before a huge one ends', async () => {
    const { app, t } = start();
    const counter = cells();
    const huge = t.count.map(range(100_000).map(() => counter)).delay();
    await next(app, 'task-succeeded');
    const [urgent, small] = await Promise.all([t.count.applyAsync([counter], { priority: 1 }), t.count.delay(counter)]);
    expect(Math.max(urgent, small)).to.be.below(20_000);
    huge.revoke();
  });

  it('orders by priority, then by submission', async () => {
    const { app, t } = start({ threads: 1, queues: { one: { concurrency: 1 } } });
    for (const queue of ['default', 'one']) {
      const started = record(app, 'task-started');
      const results = [0, 5, -1, 5, 9].map((priority) => t.echo.applyAsync({ priority, queue }));
      await Promise.all(results);
      expect(started.map(({ id }) => results.findIndex((result) => result.id === id))).to.deep.equal([4, 1, 3, 0, 2]);
    }
  });

  it('pauses a queue, also in the middle of a chain, and resumes it', async () => {
    const { app, t } = start({ queues: { other: {} } });
    const gate = cells();
    const started = next(app, 'task-started');
    const result = chain(t.hold.s(gate, 1), t.double.s()).delay();
    await started;
    app.pause('default');
    open(gate);
    await result.parent;
    await t.echo.applyAsync({ queue: 'other' });
    expect([result.state, app.inspect().queues.default.paused]).to.deep.equal(['PENDING', true]);
    app.resume();
    expect(await result).to.equal(2);
  });

  it('keeps real starts under the rate limit behind a busy pool, and delays no other task', async () => {
    const { t } = start({ queues: { slow: { rateLimit: '50/s' } } });
    const gate = cells();
    const busy = group(t.hold.s(gate), t.hold.s(gate)).applyAsync({ priority: 1 });
    const byTask = group(range(60).map(() => t.limited.s())).delay();
    const byQueue = group(range(60).map(() => t.stamp.s())).applyAsync({ queue: 'slow' });
    await busy.get({ timeout: '300ms' }).catch(() => {});
    const openedAt = performance.timeOrigin + performance.now();
    open(gate);
    const other = await t.stamp.delay();
    for (const result of [byTask, byQueue]) {
      const starts = (await result).sort((a, b) => a - b);
      expectPaced(starts, 50, openedAt);
      expect(other).to.be.below(starts[50]);
    }
  });

  it('waits for a countdown or an eta of any length, once for a whole canvas', async () => {
    const clock = FakeTimers.install({ toFake: ['Date', 'setTimeout', 'clearTimeout'] });
    try {
      const { app, t } = start();
      const day = 86_400_000;
      const results = [
        chain(t.echo.s(1), t.double.s()).applyAsync({ countdown: '40d' }),
        group(t.echo.s(3)).applyAsync({ eta: new Date(40 * day) }),
      ];
      clock.tick(40 * day - 1);
      await t.echo.delay();
      expect(app.inspect().scheduled.map(({ eta }) => +eta)).to.deep.equal([40 * day, 40 * day]);
      clock.tick(1);
      expect(await Promise.all(results)).to.deep.equal([2, [3]]);
    } finally {
      clock.uninstall();
    }
  });

  it('shows what is active, reserved and scheduled, with totals', async () => {
    const { app, t } = start();
    await group(t.echo.s(), t.boom.s(), t.flaky.s(1)).settled().delay();
    const arrived = cells();
    chain(group(range(3).map(() => t.meet.s(arrived, 9))), t.echo.s()).delay();
    t.add.applyAsync([1, 2], { countdown: '1h' });
    while (app.inspect().active.length < 2) await turn();
    const { active, reserved, scheduled, queues, tasks } = app.inspect();
    expect([active, reserved, scheduled].map((list) => list.map(({ name }) => name))).to.deep.equal([
      ['meet', 'meet'],
      ['meet'],
      ['add'],
    ]);
    expect(scheduled[0].args).to.deep.equal([1, 2]);
    expect(queues.default).to.include({
      active: 2,
      reserved: 1,
      scheduled: 1,
      pending: 1,
      succeeded: 2,
      failed: 1,
      retried: 1,
    });
    expect(tasks.flaky.meanRuntime).to.be.above(0);
  });
});

describe('queues on threads', () => {
  it('runs a queue with its own thread while the default queue is blocked', async () => {
    const { t } = startApp({ threads: 1, queues: { own: { threads: 1 }, here: { threads: 0 } } });
    const gate = cells();
    const blocked = chain(t.block.s(gate), t.where.si()).delay();
    const own = await t.where.applyAsync({ queue: 'own' });
    expect(await t.where.applyAsync({ queue: 'here' })).to.equal(0);
    open(gate);
    expect([0, await blocked]).not.to.include(own);
    expect(() => chain(t.where.s(), t.where.s().set({ queue: 'own' })).applyAsync({ affinity: true })).to.throw(
      UsageError,
      'one thread',
    );
  });

  it('spreads async tasks over a fixed number of threads', async () => {
    const { t } = startApp({ concurrency: 5 });
    const arrived = cells();
    const result = group(range(5).map(() => t.meet.s(arrived, 5))).delay();
    await reaches(arrived, 5);
    expect(new Set(await result).size).to.equal(2);
  });

  it('keeps every step of a chain with affinity on one thread, through groups, delays and recycling', async () => {
    const { t } = startApp({ maxTasksPerThread: 5 });
    const steps = [t.trail.s([]), t.trail.s().set({ countdown: '2ms' }), group(t.trail.s(), t.trail.s()), t.echo.s()];
    for (const trails of await group(range(6).map(() => chain(steps).set({ affinity: true }))).delay()) {
      expect(new Set(trails.flat()).size).to.equal(1);
    }
  });
});
