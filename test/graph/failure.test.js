import FakeTimers from '@sinonjs/fake-timers';
import { expect } from 'chai';
import {
  ChordError,
  chain,
  chord,
  group,
  MaxRetriesExceededError,
  NotRegistered,
  TaskRevokedError,
  TimeLimitExceeded,
} from 'lovage';
import { captureStderr, failureOf, inEveryMode, next, record, whenScheduled } from '../helpers/apps.js';
import { CodedError, cells, open } from '../helpers/tasks.js';

const resultsOf = (log, name) => log.filter((event) => event.name === name).map(({ result }) => result);

inEveryMode('failure', (start) => {
  it('retries a header member with backoff, and runs the body once', async () => {
    const { app, t } = start();
    const [attempts, retries, done] = ['task-progress', 'task-retried', 'task-succeeded'].map((event) =>
      record(app, event),
    );
    expect(await chord([t.flaky.s(2), t.echo.s(1)], t.sum.s()).delay()).to.equal(3);
    expect(attempts.map(({ meta }) => meta)).to.deep.equal([0, 1, 2]);
    expect(retries.map(({ delay }, i) => delay <= 0.001 * 2 ** i)).to.deep.equal([true, true]);
    expect(resultsOf(done, 'sum')).to.deep.equal([3]);
  });

  it('fails with the last error, or MaxRetriesExceededError, when retries are used up', async () => {
    const { app, t } = start();
    const retries = record(app, 'task-retried');
    expect(await failureOf(t.flaky.delay(9))).to.be.instanceOf(CodedError);
    expect(retries).to.have.length(3);
    expect(await failureOf(t.again.delay({ countdown: 0, maxRetries: 1 }))).to.be.instanceOf(MaxRetriesExceededError);
    expect(await failureOf(t.picky.delay())).to.be.instanceOf(CodedError);
    expect(retries).to.have.length(4);
    expect(await t.countDown.delay(1000)).to.equal(1000);
  });

  it('waits for the header, then fails the body with ChordError and runs the outer errback once', async () => {
    const { app, t } = start();
    const done = record(app, 'task-succeeded');
    const gate = cells();
    const failed = next(app, 'task-failed');
    const inner = chord([t.boom.s('deep'), t.echo.s(1)], t.sum.s());
    const result = chord([inner, t.hold.s(gate)], t.sum.s())
      .linkError(t.args.s('mine'))
      .delay();
    await failed;
    expect(result.ready()).to.equal(false);
    open(gate);
    const error = await failureOf(result);
    await app.idle();
    expect(error).to.include({ message: 'deep', taskName: 'boom' });
    expect(result.state).to.equal('FAILURE');
    expect(result.result).to.be.instanceOf(ChordError).with.property('cause', error);
    expect(resultsOf(done, 'sum')).to.deep.equal([]);
    const [[request, given, traceback, own], ...more] = resultsOf(done, 'args');
    expect([request.id, given.cause.message, traceback, own, more]).to.deep.equal([
      result.id,
      'deep',
      given.stack,
      'mine',
      [],
    ]);
  });

  it("gives the errback of a chord body's first step that step's headers, when the header fails", async () => {
    const { app, t } = start();
    const done = record(app, 'task-succeeded');
    const first = t.sum
      .s()
      .set({ headers: { inner: 2 } })
      .linkError(t.request.si());
    await failureOf(chord([t.boom.s('no')], chain(first, t.double.s())).applyAsync({ headers: { outer: 1 } }));
    await app.idle();
    expect(resultsOf(done, 'request').map(({ headers }) => headers)).to.deep.equal([{ outer: 1, inner: 2 }]);
  });

  it('gives the link of a flattened group the headers and stamps of every group around it', async () => {
    const { app, t } = start();
    const done = record(app, 'task-succeeded');
    const inner = group([t.echo.s(1)])
      .set({ headers: { inner: 3 } })
      .link(t.request.si());
    const middle = group([inner])
      .set({ headers: { middle: 2 } })
      .stamp({ batch: 'a' });
    await group([middle]).applyAsync({ headers: { outer: 1 } });
    await app.idle();
    const [{ headers, stamps }] = resultsOf(done, 'request');
    expect(headers).to.deep.equal({ outer: 1, middle: 2, inner: 3 });
    expect(stamps).to.deep.equal({ batch: 'a' });
  });

  it('fires no link of a flattened lazy group whose failed member a loop has let go of', async () => {
    const { app, t } = start();
    const done = record(app, 'task-succeeded');
    const members = [t.boom.s('no'), ...Array.from({ length: 50 }, (_, n) => t.echo.s(n))];
    const outer = group([group(members.values()).link(t.request.si())]).settled();
    let count = 0;
    for await (const _ of outer.set({ concurrency: 1 }).entries()) count++;
    await app.idle();
    expect([count, resultsOf(done, 'request')]).to.deep.equal([51, []]);
  });

  it('gives an errback the request, and an immutable one nothing', async () => {
    const { app, t } = start();
    const done = record(app, 'task-succeeded');
    const result = t.boom.applyAsync([1, 'no'], { linkError: [t.args.s(), t.echo.si('alone')] });
    await app.idle();
    expect(resultsOf(done, 'args')[0][0]).to.deep.include({ id: result.id, name: 'boom', args: [1, 'no'], retries: 0 });
    expect(resultsOf(done, 'echo')).to.deep.equal(['alone']);
  });

  it('revokes the other members with failFast', async () => {
    const { t } = start();
    const result = chord([t.listens.s(), t.boom.s('no'), t.hang.s(), t.hang.s()], t.sum.s()).applyAsync({
      failFast: true,
    });
    expect((await failureOf(result)).message).to.equal('no');
    expect(result.parent.results.map(({ state }) => state)).to.deep.equal(['REVOKED', 'FAILURE', 'REVOKED', 'REVOKED']);
  });

  it('keeps failFast out of a settled group inside', async () => {
    const { t } = start();
    const [outcomes] = await group(group(t.boom.s('no'), t.echo.s(1), t.echo.s(2)).settled()).applyAsync({
      failFast: true,
    });
    expect(outcomes.map(({ status }) => status)).to.deep.equal(['rejected', 'fulfilled', 'fulfilled']);
  });

  it('lets a busy loop clean up at its soft limit, and an idle task hear of it', async () => {
    const { t } = start();
    expect(await t.polite.applyAsync({ softTimeLimit: '5ms' })).to.equal('cleaned up');
    expect(await t.listens.applyAsync({ softTimeLimit: '5ms' })).to.equal('SoftTimeLimitExceeded');
  });

  it('fails a task at its hard limit, whatever it does next', async () => {
    const { t } = start();
    for (const task of [t.hang, t.polite, t.listens]) {
      expect(await failureOf(task.applyAsync({ timeLimit: '5ms' }))).to.be.instanceOf(TimeLimitExceeded);
    }
    expect(await t.echo.delay(1)).to.equal(1);
  });

  it('revokes what has expired', async () => {
    const { t } = start();
    const result = t.echo.applyAsync([1], { expires: new Date(0) });
    expect(await failureOf(result))
      .to.be.instanceOf(TaskRevokedError)
      .with.property('cause', 'expired');
    expect(await t.echo.applyAsync([1], { expires: '1h' })).to.equal(1);
  });

  it('fails a name that is not registered', async () => {
    const { app } = start();
    expect(await failureOf(app.sendTask('nothing like it'))).to.be.instanceOf(NotRegistered);
  });

  it('runs hooks in the main program', async () => {
    const calls = [];
    const hook = (name) => (first, _id, args) => calls.push([name, first?.message ?? first, args]);
    const { t } = start({
      taskDefaults: { onSuccess: hook('success'), onFailure: hook('failure'), onRetry: hook('retry') },
    });
    await t.flaky.delay(1);
    await failureOf(chain(t.boom.s('no'), t.echo.s()).delay());
    expect(calls).to.deep.equal([
      ['retry', 'flaky', [1]],
      ['success', 1, [1]],
      ['failure', 'no', ['no']],
    ]);
  });

  it('keeps dead letters that can run again', async () => {
    const { app, t } = start({ deadLetterMax: 2 });
    for (const n of [1, 2, 3]) await failureOf(chain(t.echo.s(0), t.boom.s(n), t.echo.s()).delay());
    const letters = app.deadLetters();
    expect(letters.map(({ error, signature }) => [error.message, signature.args])).to.deep.equal([
      ['2', [0, 2]],
      ['3', [0, 3]],
    ]);
    expect((await failureOf(letters[0].signature.delay())).message).to.equal('2');
  });

  it('reports a listener, hook or errback that throws, and harms nothing', async () => {
    const { app, t } = start(
      { taskDefaults: { onSuccess: () => Promise.reject(new Error('from a hook')) } },
      { quiet: false },
    );
    app.once('task-started', () => t.boom('from a listener'));
    const started = record(app, 'task-started');
    const text = await captureStderr(async () => {
      expect(await chain(t.echo.s(1), t.double.s()).delay()).to.equal(2);
      expect(
        (await failureOf(t.boom.applyAsync(['own'], { linkError: t.boom.si('from an errback') }))).message,
      ).to.equal('own');
      await app.idle();
    });
    expect(text).to.include('from a listener').and.include('from a hook').and.include('from an errback');
    expect(started).to.have.length(4);
  });

  it('writes a failure that nobody read once, as text, and no other', async () => {
    const { app, t } = start({}, { quiet: false });
    const text = await captureStderr(async () => {
      chain(t.boom.s('unread\u001b[2J'), t.echo.s()).delay();
      const late = t.boom.delay('awaited late');
      t.boom.applyAsync(['has an errback'], { linkError: t.echo.si() });
      chord([t.boom.s('has an errback')], t.echo.s())
        .linkError(t.echo.si())
        .delay();
      group(t.boom.s('settled')).settled().delay();
      t.hang.delay().revoke({ terminate: true });
      await t.echo.delay();
      await failureOf(late);
      await app.idle();
    });
    expect(text.match(/^lovage:/gm)).to.have.length(1);
    expect(text).to.include('unread\\x1b[2J');
  });

  it('ends each task with exactly one event, also those never reached', async () => {
    const { app, t } = start();
    const [sent, ends] = [record(app, 'task-sent'), record(app, 'task-succeeded', 'task-failed', 'task-revoked')];
    const result = chain(t.fanOut.s([1, 2]), t.boom.s(), group(t.echo.s(), t.echo.s())).delay();
    await failureOf(result);
    await app.idle();
    for (const log of [sent, ends]) expect(log.map(({ id }) => id)).to.have.members(result.ids());
    expect(ends.filter(({ skipped }) => skipped)).to.have.length(2);
  });
});

whenScheduled('waiting to retry', (start) => {
  it('holds no slot, and doubles its backoff up to the most', async () => {
    const clock = FakeTimers.install({ toFake: ['Date', 'setTimeout', 'clearTimeout'] });
    try {
      const { app, t } = start({ threads: 1 });
      const result = t.patient.delay();
      for (const expected of [10, 20, 30]) {
        const { delay } = await next(app, 'task-retried');
        expect([delay, result.state, result.result.message]).to.deep.equal([expected, 'RETRY', 'no']);
        expect(await t.echo.delay(1)).to.equal(1);
        expect(app.inspect().scheduled.map(({ eta }) => eta - Date.now())).to.deep.equal([expected * 1000]);
        clock.tick(expected * 1000);
      }
      expect((await failureOf(result)).message).to.equal('no');
    } finally {
      clock.uninstall();
    }
  });
});

inEveryMode('the step after one with ignoreResult', (start) => {
  const after = (t, step) => chain(t.echo.s(['first']).set({ ignoreResult: true }), step).delay();

  it('retries with the value as it was handed on', async () => {
    const { t } = start();
    expect(await after(t, t.spoil.s())).to.deep.equal(['first', 1]);
  });

  it('shows that value to its errback', async () => {
    const { app, t } = start();
    const errback = next(app, 'task-succeeded', ({ name }) => name === 'args');
    await failureOf(after(t, t.boom.s().linkError(t.args.s())));
    expect((await errback).result[0].args).to.deep.equal([['first']]);
  });

  it('keeps that value in its dead letter', async () => {
    const { app, t } = start({ deadLetterMax: 1 });
    await failureOf(after(t, t.boom.s()));
    expect(app.deadLetters()[0].signature.toJSON().args).to.deep.equal([['first']]);
  });
});
