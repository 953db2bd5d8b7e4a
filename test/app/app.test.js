import { AsyncLocalStorage } from 'node:async_hooks';
import { expect } from 'chai';
import { chain, chord, createApp, group, NotRegistered, signature, UsageError } from 'lovage';
import { failureOf, range, record, start } from '../helpers/apps.js';

describe('options', () => {
  it('are named as the cure when a signal is given as an argument', async () => {
    const error = await failureOf(start().t.echo.delay(1, { signal: new AbortController().signal }));
    expect(error.message).to.include('task.applyAsync(args, { signal })');
  });

  for (const [call, message] of [
    [() => createApp({ threads: -1 }), 'option "threads" is -1. Expected a whole number, 0 or more'],
    [() => createApp({ always_eager: true }), 'Did you mean "alwaysEager"?'],
    [() => createApp({ queues: { a: { concurency: 1 } } }), 'Did you mean "concurrency"?'],
    [() => createApp({ queues: { a: { resourceLimits: {} } } }), 'needs threads of its own'],
    [() => createApp({ routes: { '*': 'missing' } }), 'no queue "missing"'],
    [() => createApp({ terminateGrace: '5 sec' }), "is '5 sec'. Expected a duration"],
    [() => createApp({ broker: 'redis://' }), 'lovage/bullmq'],
    [() => start().app.task('a', { max_retries: 1 }, () => {}), 'Did you mean "maxRetries"?'],
    [() => start().app.task('a', { rateLimit: '10/day' }, () => {}), "a rate such as '10/s'"],
    [() => start().app.task('a', { autoretryFor: TypeError }, () => {}), 'an array of error classes'],
    [() => start().app.task('a', {}), 'Expected a function'],
    [() => start().app.task('add', () => {}), 'named "add" already'],
    [() => start().t.add.applyAsync([1, 2], { countdown: Number.NaN }), 'option "countdown" is NaN'],
    [() => start().t.add.applyAsync([1, 2], { countdown: 1, eta: new Date() }), 'Give one of them'],
    [() => start().t.add.applyAsync({ eta: '2030-02-30T00:00:00Z' }), 'an ISO date string'],
    [() => start().t.add.applyAsync(1, 2), 'args is 1. Expected an array'],
    [() => start().t.add.delay().get({ timout: 1 }), 'Did you mean "timeout"?'],
    [() => Object.assign(start().app.conf, { threads: 1 }), 'fixed once the app exists'],
    [() => Object.assign(start().app.conf, { alwaysEager: 'yes' }), 'true or false'],
    [() => [start(), start()] && signature('add').delay(), 'Several apps have a task named "add"'],
  ]) {
    it(`says: ${message}`, () => {
      expect(call).to.throw(UsageError, message);
    });
  }

  it('suggests the task that was meant', async () => {
    const { app } = start({ include: [] });
    expect((await failureOf(app.sendTask('doubel'))).message).to.include('Did you mean "double"?');
  });
});

describe('a task as a function', () => {
  it('runs here and now, also through call, apply and bind', () => {
    const { t } = start();
    expect([t.add(2, 3), t.add.call(null, 2, 3), t.add.apply(null, [2, 3]), t.add.bind(null, 2)(3)]).to.deep.equal([
      5, 5, 5, 5,
    ]);
    expect([t.add.name, t.request(1).args, t.fanOut([1, 2])]).to.deep.equal(['add', [1], 6]);
    expect(() => t.again({ error: new RangeError() })).to.throw(RangeError);
  });

  it('names the cures when a thread cannot reach a task defined in a test', async () => {
    const { app } = start({ include: [] });
    const error = await failureOf(app.task('local', () => 1).delay());
    expect(error).to.be.instanceOf(NotRegistered);
    expect(error.message).to.match(/app\.test\.js.*module of its own.*app\.main.*eager mode.*threads: 0/s);
  });
});

describe('eager mode', () => {
  it('runs closures and stubs with no thread, and can be turned off', async () => {
    const { app, t } = start();
    const threads = record(app, 'worker-online');
    app.conf.alwaysEager = true;
    const seen = [];
    const note = app.task('note', (value) => seen.push(value));
    const { run } = t.double;
    t.double.run = () => 'stubbed';
    chain(t.double.s(1), note.s()).applyAsync({ countdown: '1h' });
    expect([seen, t.double(1), threads]).to.deep.equal([['stubbed'], 'stubbed', []]);
    t.double.run = run;
    app.conf.alwaysEager = false;
    expect(await t.where.delay()).not.to.equal(0);
  });

  it('is ready on return when every task is synchronous, with no wait for retries or limits', () => {
    const { t } = start();
    expect(chord([t.flaky.s(2), t.fanOut.s([1])], t.sum.s()).apply().result).to.equal(4);
    expect(group(t.rare.s(), t.rare.s(), t.upTo.s(3)).apply().result).to.deep.equal(['ran', 'ran', 'end']);
    expect(t.again.apply([{ countdown: '1h' }]).state).to.equal('FAILURE');
    expect(t.request.apply().result.isEager).to.equal(true);
  });

  it('throws from the call with eagerPropagates', () => {
    const { t } = start({ eagerPropagates: true });
    expect(() => chain(t.boom.s('no'), t.echo.s()).apply()).to.throw('no');
  });

  for (const config of [{ alwaysEager: true }, { threads: 0 }]) {
    it(`shows each task its caller's AsyncLocalStorage with ${JSON.stringify(config)}`, async () => {
      const { app } = start(config);
      const storage = new AsyncLocalStorage();
      const peek = app.task('peek', async (seen) => [...seen, await storage.getStore()]);
      const results = range(100).map((n) => storage.run(n, () => chain(peek.s([]), peek.s()).delay()));
      expect(await Promise.all(results)).to.deep.equal(range(100).map((n) => [n, n]));
      storage.disable();
    });
  }

  it('refuses to wait for the app from inside one of its tasks', async () => {
    const { app } = start({ threads: 0 });
    expect(await failureOf(app.task('stuck', () => app.idle()).delay())).to.be.instanceOf(UsageError);
  });
});
