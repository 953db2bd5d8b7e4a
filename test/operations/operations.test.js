import { AsyncLocalStorage } from 'node:async_hooks';
import { expect } from 'chai';
import { AppClosedError, chain, group, NotRetryableError, TaskRevokedError, transfer } from 'lovage';
import { captureStderr, collect, failureOf, inEveryMode, next, range, start, whenScheduled } from '../helpers/apps.js';
import { useGates, waiting } from '../helpers/file-gates.js';
import { ifExistsTests, retryTests, statusTests, summaryTests } from '../shared/operations.js';

inEveryMode('result.retry()', (start, mode) => retryTests(start, { isEager: mode === 'eager' }));
inEveryMode('ifExists', (start, mode) => ifExistsTests(start, { isEager: mode === 'eager' }));
inEveryMode('result.summary()', (start, mode) => summaryTests(start, { isEager: mode === 'eager' }));
whenScheduled('app.status()', (start) => statusTests(start));

describe('result.retry() in one process', () => {
  it('has ended when it returns, for an eager result', () => {
    const { app } = start({ alwaysEager: true });
    let calls = 0;
    const result = app.task('secondTime', () => (calls++ === 0 ? JSON.parse('') : 'fine')).delay();
    expect([result.state, result.retry().result]).to.deep.equal(['FAILURE', 'fine']);
  });

  it('does not repeat a retry that the cache has let go', async () => {
    const { app } = start({ threads: 0, resultCacheMax: 0 });
    let calls = 0;
    const result = app.task('counts', () => (calls++ === 0 ? JSON.parse('') : calls)).delay();
    await failureOf(result);
    expect(await result.retry()).to.equal(2);
    await app.idle();
    expect([(await failureOf(result.retry())).message.includes('no longer kept'), calls]).to.deep.equal([true, 2]);
  });

  for (const [where, submit] of Object.entries({
    arguments: (task, bytes) => task.delay(bytes),
    kwargs: (task, bytes) => task.applyAsync([], { kwargs: { bytes } }),
    "a group's arguments": (task, bytes) => group(task.s(), task.s()).delay(bytes),
    "a map's arguments": (task, bytes) => task.s(bytes).map([1, 2]).delay(),
  })) {
    it(`drops the oldest ${where} past resultCacheBytes, and keeps their results`, async () => {
      const { app } = start({ threads: 0, resultCacheBytes: 250_000 });
      let isDown = true;
      const task = app.task('down', () => (isDown ? JSON.parse('') : 1));
      const results = range(4).map(() => submit(task, new Uint8Array(100_000)));
      await Promise.all(results.map(failureOf));
      await app.idle();
      isDown = false;
      const oldest = app.asyncResult(results[0].id);
      expect((await failureOf(oldest.retry())).message).to.include('raise resultCacheBytes');
      expect([await results[3].retry()].flat()).to.include(1);
    });
  }

  it('is work that close() waits for, even while it waits for other members', async () => {
    const { app } = start({ threads: 0 });
    let [calls, release] = [0, undefined];
    const held = new Promise((resolve) => (release = resolve));
    const members = [
      app.task('once', () => (calls++ === 0 ? JSON.parse('') : 1)).s(),
      app.task('held', () => held).s(),
    ];
    const result = group(members).delay();
    await failureOf(result);
    const again = result.retry();
    const closed = app.close();
    release(2);
    await closed;
    expect(again.result).to.deep.equal([1, 2]);
  });

  it('runs in the context that the first submission carried', async () => {
    const { app } = start({ threads: 0 });
    const tenants = app.carry(new AsyncLocalStorage());
    let calls = 0;
    const task = app.task('tenant', () => (calls++ === 0 ? JSON.parse('') : tenants.getStore()));
    const result = tenants.run('ann', () => task.delay());
    await failureOf(result);
    expect(await tenants.run('operator', () => result.retry())).to.equal('ann');
  });

  it('says that an argument was moved', async () => {
    const { app, t } = start({ threads: 1 });
    await app.warmUp();
    const bytes = new Uint8Array(8);
    const result = t.plainStep.delay(transfer(bytes, [bytes.buffer]));
    await failureOf(result);
    expect(await failureOf(result.retry()))
      .to.be.instanceOf(NotRetryableError)
      .with.property('message')
      .that.includes('moved to its thread');
  });

  it('says that a loop keeps nothing', async () => {
    const { app, t } = start();
    const failed = next(app, 'task-failed');
    await failureOf(collect(t.plainStep.map([null])));
    expect((await failureOf(app.asyncResult((await failed).workflowId).retry())).message).to.include('a loop');
  });

  it('writes a refusal that nobody reads to stderr', async () => {
    const { app, t } = start();
    const result = t.echo.delay(1);
    await result;
    const text = await captureStderr(async () => {
      result.retry();
      await failureOf(t.echo.applyAsync([1], { taskId: result.id, ifExists: 'refuse' }));
      await app.idle();
    });
    expect(text).to.include('it has succeeded').and.not.include('exists already');
  });
});

whenScheduled('the count behind app.room()', (start) => {
  it('is back at nothing after failures, retries, revokes and rows', async () => {
    const { app, t } = start();
    const results = [
      t.echo.map(range(300)).delay(),
      group(range(50).map((n) => chain(t.echo.s(n), t.double.s()))).delay(),
      t.plainStep.map([null, null]).delay(),
      t.retryWith.delay({ countdown: 0 }),
      t.echo.map(range(3000)).delay(),
    ];
    await results[4].results[5];
    results[4].revoke();
    await Promise.allSettled(results);
    await app.idle();
    await app.room({ below: 1 });
    await app.pause();
    t.echo.delay(1);
    expect((await failureOf(app.room({ below: 1, signal: AbortSignal.timeout(20) }))).name).to.equal('TimeoutError');
  });

  it('ends the wait when the app closes', async () => {
    const { app, t } = start();
    await app.pause();
    t.echo.delay(1);
    const refusal = failureOf(app.room({ below: 1 }));
    await app.close();
    expect(await refusal).to.be.instanceOf(AppClosedError);
    expect((await app.status()).workers).to.deep.equal([]);
  });
});

whenScheduled('close({ timeout })', (start) => {
  const { newGate } = useGates();

  it('lets work finish that ends in time', async () => {
    const { app, t } = start();
    const result = t.echo.delay(1);
    await app.close({ timeout: '1h' });
    expect(result.result).to.equal(1);
  });

  it('revokes what does not', async () => {
    const { app, t } = start();
    const waits = waiting(app);
    const result = t.atGate.delay(newGate());
    await waits;
    await app.close({ timeout: '20ms' });
    expect(result.result).to.be.instanceOf(TaskRevokedError);
  });
});

describe('a map of an empty array', () => {
  it('belongs to the app of its task, even inside a group', async () => {
    const { app, t } = start({ threads: 0 });
    start({ threads: 0 });
    for (const empty of [t.double.map([]), group(t.double.chunks([], 2))])
      expect(await app.asyncResult(empty.delay().id)).to.deep.equal([]);
  });
});

describe('app.worker()', () => {
  it('runs nothing in a program', async () => {
    const { app } = start();
    await app.worker(() => expect.fail('It ran.'));
  });
});
