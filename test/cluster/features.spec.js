import { deepStrictEqual } from 'node:assert';
import { expect } from 'chai';
import {
  chain,
  chord,
  group,
  NotRegistered,
  SerializationError,
  TaskRevokedError,
  TimeLimitExceeded,
  WorkerLostError,
} from 'lovage';
import { collect, failureOf, next, range, record } from '../helpers/apps.js';
import { expectPaced } from '../helpers/rates.js';
import { CodedError, cells } from '../helpers/tasks.js';
import { linesOf, openGate, until, useCluster } from './harness.js';

describe('on two workers', () => {
  const c = useCluster();

  it('keeps the types of values and errors', async () => {
    const value = {
      bytes: Buffer.from('ab'),
      map: new Map([[1n, new Date(5)]]),
      floats: new Float64Array([-0]),
      text: `\ud800${'é'.repeat(5000)}`,
    };
    value.self = value;
    for (const each of [value, undefined, Number.NaN, -0, 1n, null, ''])
      deepStrictEqual(await chain(c.t.echo.s(each), c.t.echo.s()).delay(), each);
    const error = await failureOf(c.t.coded.delay());
    expect(error).to.be.instanceOf(CodedError).and.include({ code: 'E_NO', taskName: 'coded' });
    expect(await c.t.args.applyAsync([[], {}], { kwargs: { a: 1n } })).to.deep.equal([[], {}, { a: 1n }]);
  });

  it('reads all of a lazy replacement, whose source is in the thread', async () => {
    expect(await c.t.replacesLazily.delay(300)).to.deep.equal(range(300));
  });

  it('refuses what cannot cross machines, and fails only that task', async () => {
    const members = [c.t.echo.s(cells()), c.t.shares.s(), c.t.echo.s(Buffer.alloc(2 ** 21)), c.t.echo.s(1)];
    const [shared, returned, large, fine] = await group(members).settled().delay();
    for (const { reason } of [shared, returned, large]) expect(reason).to.be.instanceOf(SerializationError);
    expect(shared.reason.message + returned.reason.message).to.match(/SharedArrayBuffer.*SharedArrayBuffer/s);
    expect([large.reason.message.includes('maxPayload'), fine.value]).to.deep.equal([true, 1]);
    const halves = c.t.echo.map(range(2).map(() => Buffer.alloc(600_000)));
    expect((await failureOf(chord(halves, c.t.echo.s()).delay())).message).to.include('maxPayload');
  });

  it('runs only registered tasks, with the options that the worker has for them', async () => {
    expect(await failureOf(c.app.sendTask('./tasks.js'))).to.be.instanceOf(NotRegistered);
    const { output } = await c.elsewhere(`const { createApp } = await import('lovage');
      console.log(await createApp({ broker: app.conf.broker }).sendTask('countDown', [5]));`);
    expect(output).to.equal('5');
  });

  it('retries, limits time, loses threads, and calls hooks and errbacks once', async () => {
    const [hooks, errbacks] = [c.file(), c.file()];
    expect(await c.t.flaky.delay(2)).to.equal(2);
    expect(await c.t.polite.applyAsync({ softTimeLimit: '20ms' })).to.equal('cleaned up');
    const linkError = c.t.note.si('errback', errbacks);
    expect(await failureOf(c.t.spin.applyAsync({ timeLimit: '20ms', linkError }))).to.be.instanceOf(TimeLimitExceeded);
    expect(await failureOf(c.t.hooked.delay(hooks))).to.be.instanceOf(WorkerLostError);
    await c.app.idle();
    await until(() => linesOf(hooks).length > 0);
    expect([linesOf(hooks), linesOf(errbacks)]).to.deep.equal([['WorkerLostError'], ['["errback"]']]);
  });

  it('revokes the children of failed work when its loop ends, and runs its errbacks', async () => {
    const log = c.file();
    const { message: childId } = await failureOf(collect(c.t.leaveChild.s().linkError(c.t.note.si('errback', log))));
    expect(await failureOf(c.app.asyncResult(childId))).to.be.instanceOf(TaskRevokedError);
    await until(() => linesOf(log).length > 0);
    expect(linesOf(log)).to.deep.equal(['["errback"]']);
  });

  it('runs tasks that start tasks, and walks their tree', async () => {
    expect(await c.t.fib.delay(8)).to.equal(21);
    expect(await chord(c.t.echo.map([1, 2]), c.t.fanOut.s()).delay()).to.equal(6);
    expect(await c.t.lazyInside.delay(20)).to.equal(380);
    const starter = c.t.startGroup.delay();
    const found = c.app.asyncResult(await starter);
    expect(await found).to.deep.equal([2, 4]);
    await starter.refresh();
    expect([found.parent.id, found.root.id, starter.children[0].id, starter.ids().length]).to.deep.equal([
      starter.id,
      starter.id,
      found.id,
      3,
    ]);
    const outer = c.t.run.applyAsync([c.t.request.s()], { headers: { a: 1 } });
    expect(await outer).to.deep.include({ parentId: outer.id, rootId: outer.id, headers: { a: 1 } });
  });

  it('streams progress, generators, lazy groups and results that are already running', async () => {
    const steps = [];
    await c.t.steps.delay(5000).get({ onMessage: ({ meta }) => steps.push(meta.step) });
    expect([steps.slice(0, 10), steps.at(-1), steps.length < 1000]).to.deep.equal([
      range(10).map((i) => i + 1),
      5000,
      true,
    ]);
    expect(await collect(c.t.upTo.s(100).iterate())).to.deep.equal(range(100));
    expect(await collect(c.t.double.map(range(50).values()).iterate({ ordered: true }))).to.deep.equal(
      range(50).map((n) => 2 * n),
    );
    for await (const value of c.t.upTo.s(Infinity).iterate()) if (value === 40) break;
    const done = c.t.echo.delay(1);
    await done;
    expect(
      await chord([done, c.t.echo.applyAsync([2], { countdown: '100ms' }), c.t.echo.s(3)], c.t.sum.s()).delay(),
    ).to.equal(6);
    await c.app.idle();
  });

  it('stops reading a lazy source at a revoke, an abort or a forced close', async () => {
    const { code, output } = await c.elsewhere(`async function* endless() {
        try { for (;;) yield await new Promise((resolve) => setTimeout(resolve, 5)); } finally { console.log('closed'); }
      }
      const results = [{ signal: AbortSignal.timeout(20) }, {}, {}].map((each) => t.echo.map(endless()).applyAsync(each));
      results[1].revoke();
      await Promise.allSettled(results.slice(0, 2));
      await app.close({ force: true });
      console.log(results.map(({ state }) => state).join('\\n'));`);
    expect([code, ...output.split('\n').sort()].join(' ')).to.equal('0 REVOKED REVOKED REVOKED closed closed closed');
  });

  it('reports a lazy source that throws, unless its result is read', async () => {
    const { output } = await c.elsewhere(`function* broken(text) { yield 1; throw new Error(text); }
      t.echo.map(broken('unread')).delay();
      await t.echo.map(broken('awaited')).delay().catch(() => {});
      try { for await (const _ of t.echo.map(broken('iterated')).iterate()); } catch {}`);
    expect(output.match(/Error: \w+/g)).to.deep.equal(['Error: unread']);
  });

  it('finds frozen and named steps from another process', async () => {
    const canvas = chain(c.t.add.s(1, 1).set({ taskId: 'first: 1' }), group(c.t.double.s(), c.t.echo.s()));
    const frozen = canvas.freeze();
    canvas.delay();
    expect(await frozen).to.deep.equal([4, 2]);
    const { output } =
      await c.elsewhere(`const found = app.asyncResult('${frozen.id}'); const before = found.state; await found.refresh();
      const values = []; for await (const value of found.iterate({ ordered: true })) values.push(value);
      console.log(JSON.stringify([before, found.state, values, await app.asyncResult('first: 1').get({ propagate: false })]));`);
    expect(JSON.parse(output)).to.deep.equal(['PENDING', 'SUCCESS', [4, 2], 2]);
  });

  it('honours pause, priority, countdown and expires', async () => {
    const started = record(c.app, 'task-started');
    c.app.pause('other');
    const result = group([0, 5, -1].map((priority) => c.t.echo.s(priority).set({ priority }))).applyAsync({
      queue: 'other',
    });
    const expiring = c.t.echo.applyAsync({ queue: 'other', expires: '300ms' });
    expect((await failureOf(expiring)).cause).to.equal('expired');
    expect(started).to.deep.equal([]);
    await c.workers.pop().stop('SIGTERM');
    c.app.resume('other');
    expect(await collect(result)).to.deep.equal([5, 0, -1]);
    await c.addWorker();
    const before = Date.now();
    expect(await c.t.stamp.applyAsync({ countdown: '300ms' })).to.be.at.least(before + 290);
  });

  it('keeps to a rate limit across workers, and delays no other task', async () => {
    const submittedAt = Date.now();
    const limited = group(range(25).map(() => c.t.stamp.s())).applyAsync({ queue: 'slow' });
    const other = await c.t.stamp.delay();
    const starts = (await limited).sort((a, b) => a - b);
    expectPaced(starts, 10, submittedAt);
    expect(other).to.be.below(starts[20]);
  });

  it('keeps a chain with affinity on one thread of one worker', async () => {
    const tied = () =>
      chain(group(c.t.place.s([]), c.t.place.s([])), ...range(4).map(() => c.t.place.s())).set({ affinity: true });
    for (const trail of await group(range(6).map(tied)).delay()) expect(new Set(trail.flat()).size).to.equal(1);
  });

  it('revokes what waits, and what tasks have started, by handle and by signal', async () => {
    const [log, gate] = [c.file(), c.file()];
    const waiting = chain(c.t.note.si(1, log), c.t.note.si(2, log)).applyAsync({ countdown: '1h' });
    waiting.revoke();
    expect(await failureOf(waiting)).to.be.instanceOf(TaskRevokedError);
    expect((await failureOf(c.t.note.applyAsync([log], { signal: AbortSignal.abort('early') }))).cause).to.equal(
      'early',
    );
    const controller = new AbortController();
    const parent = c.t.run.applyAsync([chain(c.t.work.s(log, gate, 'child'), c.t.note.s(log))], {
      signal: controller.signal,
    });
    await until(() => linesOf(log).length > 0);
    controller.abort('enough');
    expect((await failureOf(parent)).cause).to.equal('enough');
    expect(await failureOf(parent.children[0])).to.be.instanceOf(TaskRevokedError);
    openGate(gate);
    expect(linesOf(log)).to.have.length(1);
  });

  it('never starts what was revoked as it was submitted, however busy the submitter is', async () => {
    const log = c.file();
    const { output } = await c.elsewhere(`await t.echo.delay();
      const results = [t.note.applyAsync(['${log}'], { signal: AbortSignal.abort() }), t.note.delay('${log}')];
      results[1].revoke();
      while (!results.every((result) => result.ready())) {
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 150);
        await new Promise(setImmediate);
      }
      console.log(results.map(({ state }) => state).join());`);
    expect([output, linesOf(log)]).to.deep.equal(['REVOKED,REVOKED', []]);
  });

  it('revokes from another process: the signal fires, the task is killed, and it is not retried', async () => {
    const log = c.file();
    const result = c.t.stubborn.delay(log);
    await next(c.app, 'task-progress');
    await c.elsewhere(`app.revoke('${result.id}', { terminate: true, reason: 'elsewhere' });`);
    expect((await failureOf(result)).cause).to.equal('elsewhere');
    await until(() => linesOf(log).length === 2);
    // Each worker has one thread, so two tasks that wait for each other show that the stuck one was replaced.
    const [both, gate] = [c.file(), c.file()];
    const pair = group(range(2).map((n) => c.t.work.s(both, gate, n))).delay();
    await until(() => linesOf(both).length === 2);
    openGate(gate);
    await pair;
    expect(linesOf(log)).to.deep.equal(['ran', 'aborted: elsewhere']);
  });

  it('says so when a revoke by id finds nothing', async () => {
    const { output } = await c.elsewhere(`app.revoke('mistyped');`);
    expect(output).to.include('mistyped was not revoked');
  });

  it('runs once a task that spins for longer than its lock', async () => {
    const log = c.file();
    await c.t.burn.delay(log, 5000);
    expect(linesOf(log)).to.deep.equal(['ran']);
  });
});
