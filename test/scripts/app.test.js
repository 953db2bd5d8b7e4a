import { expect } from 'chai';
import { AppClosedError, chain, chord, group, NotRegistered, SerializationError, UsageError } from 'lovage';
import { failureOf, inEveryMode, onWorkers, range, start as startPlain, turn } from '../helpers/apps.js';
import { withTasks } from './tasks.js';

const startEager = (config) => withTasks(startPlain)({ alwaysEager: true, ...config });

inEveryMode('app.recordCalls', (open) => {
  it('lists the calls in order, with their arguments, until it is disposed of', async () => {
    const { app, t } = withTasks(open)();
    const calls = app.recordCalls();
    await chain(t.trim.s(' 7 '), t.parse.s(), chord(t.echo.map([1, 2]), t.sum.s())).delay();
    calls[Symbol.dispose]();
    await t.echo.delay('later');
    expect(calls).to.deep.equal([
      { name: 'trim', args: [' 7 '] },
      { name: 'parse', args: ['7'] },
      { name: 'echo', args: [1] },
      { name: 'echo', args: [2] },
      { name: 'sum', args: [[1, 2]] },
    ]);
  });
});

describe('an eager test', () => {
  it('sees the exact countdown of a call, of a canvas and of a retry', () => {
    const { app, t } = startEager({ queues: { mail: {} } });
    const calls = app.recordCalls();
    const eta = new Date('2040-01-01');
    chain(group(t.echo.s(1), t.echo.s(2).set({ countdown: 5 })), t.sum.s()).applyAsync({ countdown: '1m' });
    t.args.applyAsync([], { eta, queue: 'mail', kwargs: { to: 'ann' } });
    t.retryOnce.delay(1);
    expect(calls).to.deep.equal([
      { name: 'echo', args: [1], countdown: 60 },
      { name: 'echo', args: [2], countdown: 65 },
      { name: 'sum', args: [[1, 2]] },
      { name: 'args', args: [], kwargs: { to: 'ann' }, eta, queue: 'mail' },
      { name: 'retryOnce', args: [1] },
      { name: 'retryOnce', args: [2], countdown: 90, retries: 1 },
    ]);
  });

  it('records arguments as they were at the call, and no step that was skipped', () => {
    const { app, t } = startEager();
    const calls = app.recordCalls();
    t.echo.run = (list) => list.push('changed') && t.parse('x');
    chain(t.echo.s(['a']), t.sum.s()).delay();
    expect(calls).to.deep.equal([{ name: 'echo', args: [['a']] }]);
  });

  for (const [how, again] of Object.entries({
    retries: (self) => self.retry({ countdown: '20ms' }),
    'replaces itself': (self, poll) => self.replace(poll.s()),
    'replaces itself with a chain': (self, poll, t) => self.replace(chain(poll.s(), t.echo.s())),
  })) {
    it(`lets a timer fire while an async task ${how}`, async () => {
      const { app, t } = startEager();
      let [isReady, attempts] = [false, 0];
      const poll = app.task('poll', { bind: true, maxRetries: null }, async (self) =>
        isReady || ++attempts === 20_000 ? isReady : again(self, poll, t),
      );
      setTimeout(() => {
        isReady = true;
      });
      expect(await poll.delay()).to.equal(true);
    });
  }
});

describe('app.constant, in the program', () => {
  it('gives a frozen copy, and a promise for an async function', async () => {
    const { app } = startEager();
    const own = { list: [1], names: new Map([['a', 1]]) };
    for (const value of [app.constant('now', () => own), await app.constant('later', async () => own)]) {
      expect([value, value === own]).to.deep.equal([own, false]);
      expect(() => value.list.push(2)).to.throw(TypeError);
      expect(() => value.names.clear()).to.throw(TypeError);
    }
    expect(app.constant('nothing', () => undefined)).to.equal(undefined);
  });

  it('refuses a second of one name, what is not a function, and a value that cannot be sent', async () => {
    const { app } = startEager();
    app.constant('one', () => 1);
    expect(() => app.constant('one', () => 1)).to.throw(UsageError, 'a constant named "one" already');
    expect(() => app.constant('two', 2)).to.throw(UsageError, 'Expected a function');
    expect(() => app.constant('log', () => ({ write() {} }))).to.throw(
      SerializationError,
      /value\.write.*app\.resource/s,
    );
    expect(await failureOf(app.constant('late', async () => () => {}))).to.be.instanceOf(SerializationError);
  });

  it("refuses a task of its own app, whose threads would wait for it, and takes another app's", async () => {
    const [{ app, t }, other] = [withTasks(startPlain)(), withTasks(startPlain)()];
    const error = await failureOf(app.constant('own', async () => t.echo.delay(await 1)));
    expect(error).to.be.instanceOf(UsageError).with.property('message').that.includes('constant "own" starts a task');
    expect(await app.constant('foreign', () => other.t.echo.delay(2))).to.equal(2);
    const running = app.constant('running', turn);
    expect([await t.echo.delay(3), await running]).to.deep.equal([3, undefined]);
  });
});

describe('app.configure', () => {
  const start = withTasks(startPlain);

  it('changes the threads, and keeps what was set and counted before', async () => {
    const { app, t } = start({ threads: 0, deadLetterMax: 1 });
    await t.echo.delay(1);
    app.pause();
    app.configure({ threads: 3, queues: { slow: { threads: 1 } }, routes: { sum: 'slow' }, maxQueued: undefined });
    expect(app.conf).to.include({ threads: 3, concurrency: 3, deadLetterMax: 1, maxQueued: 5_000_000 });
    expect(app.inspect().queues.default).to.include({ paused: true, succeeded: 1 });
    expect(app.inspect().queues.slow.paused).to.equal(true);
    app.resume();
    await app.warmUp();
    expect(app.inspect().threads.map(({ queue }) => queue)).to.deep.equal(['default', 'default', 'default', 'slow']);
    await t.sum.delay([1]);
    expect(app.inspect().queues.slow.succeeded).to.equal(1);
  });

  it('changes the limits', async () => {
    const { app, t } = start({ threads: 0 });
    app.configure({ maxQueued: 2, deadLetterMax: 1, resultCacheMax: 0 });
    expect(() => t.echo.map(range(3)).delay()).to.throw('maxQueued (2)');
    const result = t.parse.delay('x');
    await failureOf(result);
    expect(app.deadLetters()).to.have.length(1);
    expect(() => app.asyncResult(result.id)).to.throw('no result');
  });

  it('outranks an earlier size, wherever that was given, and keeps the eager switch', () => {
    const { app } = start({ processes: 2, queues: { default: { processes: 4, concurrency: 9 } } });
    app.conf.alwaysEager = true;
    app.configure({ threads: 1 });
    expect(app.conf).to.include({ threads: 1, processes: undefined, concurrency: 9, alwaysEager: true });
  });

  it('changes nothing if a setting is wrong or fixed', () => {
    const { app } = start();
    expect(() => app.configure({ threads: 1, routes: { a: 'b' } })).to.throw(UsageError, 'app.configure: route "a"');
    expect(() => app.configure({ threads: 1, taskDefaults: {} })).to.throw(UsageError, 'Pass it to createApp()');
    expect(() => app.configure({ thread: 1 })).to.throw(UsageError, 'Did you mean "threads"?');
    expect(app.conf.threads).to.equal(2);
  });

  it('is refused once work waits, once a thread has started, and after close', async () => {
    const { app, t } = start();
    const result = t.echo.delay(1);
    expect(() => app.configure({ threads: 1 })).to.throw(UsageError, 'work has been submitted');
    await result;
    expect(() => app.configure({ threads: 1 })).to.throw(UsageError, 'a thread has started');
    app.configure({ threads: 2 });
    expect([app.conf.threads, app.inspect().threads.length > 0]).to.deep.equal([2, true]);
    await app.close();
    expect(() => app.configure({ threads: 1 })).to.throw(AppClosedError);
  });
});

onWorkers('app.warmUp', (open) => {
  const start = withTasks(open);

  it('leaves every thread ready, runs no task, and can be repeated', async () => {
    const { app, t } = start({ threads: 2 });
    await Promise.all([app.warmUp(), app.warmUp()]);
    await app.warmUp();
    const { threads, tasks } = app.inspect();
    expect(threads.map(({ state, started }) => [state, started])).to.deep.equal([
      ['ready', 0],
      ['ready', 0],
    ]);
    expect(
      Object.values(tasks)
        .map(({ succeeded }) => succeeded)
        .filter(Boolean),
    ).to.deep.equal([]);
    expect(await t.echo.map([1, 2]).delay()).to.deep.equal([1, 2]);
  });

  it('rejects for a task that no thread can find', async () => {
    const { app } = start({ threads: 1 });
    app.task('local', () => 1);
    expect(await failureOf(app.warmUp()))
      .to.be.instanceOf(NotRegistered)
      .with.property('message')
      .that.includes('"local"');
  });

  it('settles when the app is closed under it, and is refused afterwards', async () => {
    const { app } = start();
    await Promise.all([app.warmUp(), app.close({ force: true })]);
    expect(await failureOf(app.warmUp())).to.be.instanceOf(AppClosedError);
  });

  it('starts nothing in eager mode', async () => {
    const { app } = start({ alwaysEager: true });
    await app.warmUp();
    expect(app.inspect().threads).to.deep.equal([]);
  });
});
