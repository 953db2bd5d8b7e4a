import { existsSync, readFileSync } from 'node:fs';
import { expect } from 'chai';
import {
  chain,
  chord,
  group,
  NotRetryableError,
  ResultExistsError,
  ResultSet,
  signature,
  TaskRevokedError,
  UsageError,
} from 'lovage';
import { collect, failureOf, range } from '../helpers/apps.js';
import { useGates, waiting } from '../helpers/file-gates.js';

let ids = 0;
const freshId = () => `order-${ids++}`;

/** Gives each test steps that note their runs. Those with `broken` fail until `mend()`. */
function useSteps(use) {
  const { newGate, openGate } = useGates();
  return () => {
    const { app, t } = use();
    const [log, cure, gate] = [newGate(), newGate(), newGate()];
    const orders = (name, add, { broken, gated, ...more } = {}) => ({
      log,
      name,
      add,
      brokenUntil: broken ? cure : undefined,
      gate: gated ? gate : undefined,
      ...more,
    });
    return {
      app,
      t,
      cure,
      orders,
      newGate,
      openGate,
      step: (...args) => t.step.s(orders(...args)),
      runs: () => (existsSync(log) ? readFileSync(log, 'utf8').trim().split('\n').sort().join(' ') : ''),
      mend: () => openGate(cure),
      open: () => openGate(gate),
    };
  };
}

/** The handle is wrapped, or awaiting this function would await it too. */
async function failed(canvas, ...args) {
  const result = canvas.applyAsync(...args);
  await failureOf(result);
  return { result };
}

/** `use` gives `{ app, t }`, in any mode or on a broker. */
export function retryTests(use, { isEager = false, isBroker = false } = {}) {
  const setUp = useSteps(use);
  const broken = { broken: true };

  it('runs a chain again from the step that failed, as a new result', async () => {
    const { step, mend, runs } = setUp();
    const { result } = await failed(chain(step('a', 1), step('b', 10, broken), step('c', 100)), [1000]);
    mend();
    const again = result.retry();
    expect([await again, runs()]).to.deep.equal([1111, 'a b b c']);
    expect(again.id).not.to.equal(result.id);
    expect([result.state, await again.parent.parent]).to.deep.equal(['FAILURE', 1001]);
  });

  it('runs only the failed members of a chord, in their places, and then its body', async () => {
    const { t, orders, step, mend, runs } = setUp();
    const members = range(6).map((n) => orders(`m${n}`, n, { broken: n % 3 === 1 }));
    const { result } = await failed(
      chain(step('a', 10), group(members.map((each) => t.plainStep.s(each))), t.echo.s()),
    );
    mend();
    expect(await result.retry()).to.deep.equal([10, 11, 12, 13, 14, 15]);
    expect(runs()).to.equal('a m0 m1 m1 m2 m3 m4 m4 m5');
  });

  it('runs only the body of a chord whose header had succeeded', async () => {
    const { step, mend, runs } = setUp();
    const { result } = await failed(chord([step('a', 1), step('b', 2)], step('body', 10, broken)));
    mend();
    expect([await result.retry(), runs()]).to.deep.equal([13, 'a b body body']);
  });

  it('goes on inside the chains of a map', async () => {
    const { t, orders, mend, runs } = setUp();
    const both = (n) =>
      chain(t.plainStep.s(orders(`a${n}`, n)), t.plainStep.s(orders(`b${n}`, 10, { broken: n === 2 })));
    const { result } = await failed(group(range(4).map(both)), [100]);
    mend();
    const again = result.retry();
    expect([await again, runs()]).to.deep.equal([[110, 111, 112, 113], 'a0 a1 a2 a3 b0 b1 b2 b2 b3']);
    expect((await collect(again)).sort()).to.deep.equal([110, 111, 112, 113]);
  });

  it('works by id, and again after the retry has failed further on', async () => {
    const { app, step, mend, runs, newGate, openGate } = setUp();
    const [id, later] = [freshId(), newGate()];
    await failed(chain(step('a', 1, broken), step('b', 2, { brokenUntil: later })), { taskId: id });
    mend();
    expect((await failureOf(app.asyncResult(id).retry())).message).to.equal('b is broken');
    openGate(later);
    expect([await app.asyncResult(id).retry(), runs()]).to.deep.equal([3, 'a a b b']);
  });

  it('joins a second call to the first', async () => {
    const { step, mend, runs } = setUp();
    const { result } = await failed(step('a', 1, broken));
    mend();
    const both = [result.retry(), result.retry()];
    expect([await Promise.all(both), await result.retry(), runs()]).to.deep.equal([[1, 1], 1, 'a a']);
    expect([both[1].id, (await result.summary()).retryId]).to.deep.equal([both[0].id, both[0].id]);
  });

  it('retries one member by itself, with the options of the canvas around it', async () => {
    const { t, cure, mend } = setUp();
    const { result } = await failed(group(t.echo.s(1), t.requestOnce.s(cure)).stamp({ user: 'ann' }), { priority: 3 });
    mend();
    expect(await result.results[1].retry()).to.deep.include({ priority: 3, stamps: { user: 'ann' }, retries: 0 });
  });

  it('keeps kwargs and headers, and drops an expiry that has passed', async () => {
    const { t, cure, mend } = setUp();
    const options = { headers: { tenant: 7 }, expires: new Date(1) };
    const { result } = await failed(t.requestOnce.s(cure).set({ kwargs: { mode: 'fast' } }), options);
    expect(result.state).to.equal('REVOKED');
    mend();
    expect(await result.retry()).to.deep.include({ headers: { tenant: 7 }, kwargs: { mode: 'fast' } });
  });

  it('fires the links that had not fired, and no others', async () => {
    const { app, t, step, mend, runs, orders } = setUp();
    const linked = (canvas, name) => canvas.set({ link: t.plainStep.si(orders(name)) });
    const pair = (name, options) => linked(group(step(`${name}1`, 1), step(`${name}2`, 1, options)), `${name}Link`);
    const { result } = await failed(linked(chord([pair('x'), pair('y', broken)], step('body')), 'end'));
    mend();
    expect(await result.retry()).to.equal(4);
    await app.idle();
    expect(runs()).to.equal('body end x1 x2 xLink y1 y2 y2 yLink');
  });

  it('goes on inside a replacement', async () => {
    const { step, mend, runs } = setUp();
    const become = chain(step('r1', 1), step('r2', 2, broken));
    const { result } = await failed(chain(step('a', 0, { become }), step('z', 10)));
    mend();
    expect([await result.retry(), runs()]).to.deep.equal([13, 'a r1 r2 r2 z']);
  });

  it('gives a chord each added member once', async () => {
    const { t, step, mend } = setUp();
    const header = [
      step('a', 1, { adds: [step('byA', 2, broken)] }),
      step('b', 3, { ...broken, adds: [step('byB', 4)] }),
    ];
    const { result } = await failed(chord(header, t.echo.s()));
    mend();
    expect((await result.retry()).sort()).to.deep.equal([1, 2, 3, 4]);
  });

  it('runs the failed members of a settled group', async () => {
    const { step, mend, runs } = setUp();
    const result = group(step('a', 1), step('b', 2, broken))
      .settled()
      .delay();
    await result;
    mend();
    expect([(await result.retry()).map(({ value }) => value), runs()]).to.deep.equal([[1, 2], 'a b b']);
  });

  it("does not fire a settled group's link a second time", async () => {
    const { app, t, step, orders, mend, runs } = setUp();
    const link = t.plainStep.si(orders('link'));
    const result = group(step('a', 1, broken))
      .settled()
      .applyAsync({ link });
    await result;
    await app.idle();
    mend();
    await result.retry();
    await app.idle();
    expect(runs()).to.equal('a a link');
  });

  for (const shape of ['chain', 'rows']) {
    it(`gives the right value after steps with ignoreResult, as ${shape}`, async () => {
      const { t, orders, mend } = setUp();
      const steps = (n) =>
        chain(t.quietStep.s(orders('a', n)), t.quietStep.s(orders('b', 10)), t.plainStep.s(orders('c', 100, broken)));
      // A thread that has loaded the tasks keeps the values between such steps to itself.
      for (const _ of range(3)) await failed(steps(0), [0]);
      const { result } = await failed(shape === 'chain' ? steps(1) : group(range(3).map(steps)), [1000]);
      await result.get({ propagate: false });
      mend();
      expect(await result.retry()).to.deep.equal(shape === 'chain' ? 1111 : [1110, 1111, 1112]);
    });
  }

  it('works from inside a task', async () => {
    const { t, step, cure, runs } = setUp();
    const value = await t.retriesChild.delay(chain(step('a', 1), step('b', 2, broken)), cure);
    expect([value, runs()]).to.deep.equal([['step 1', 3], 'a b b']);
  });

  it('says why there is nothing to retry', async () => {
    const { t, step } = setUp();
    const refusal = async (result) => {
      const error = await failureOf(result.retry().accepted());
      expect(error).to.be.instanceOf(NotRetryableError);
      return error.message;
    };
    const fine = step('a').delay();
    await fine;
    expect(await refusal(fine)).to.include('it has succeeded');
    const skipped = (await failed(chain(step('a', 0, broken), step('b'), step('c')))).result.parent;
    expect(await refusal(skipped)).to.include('never got its input');
    const { result: apart } = await failed(step('a', 0, broken));
    expect(await refusal(new ResultSet([apart]))).to.include('Retry each');
    expect(await refusal(t.echo.s(1).freeze())).to.include('never began');
  });

  it('uses the retry of a member that was retried alone, and then refuses its other parts', async () => {
    const { step, mend, runs } = setUp();
    const { result } = await failed(chord([step('a', 1, broken), step('b', 2, broken)], step('body', 10)));
    const [a, b] = result.parent.results;
    await failureOf(b);
    mend();
    expect([await a.retry(), await result.retry(), runs()]).to.deep.equal([1, 13, 'a a b b body']);
    expect((await failureOf(b.retry())).message).to.include('it is part of');
  });

  it('retries a member that was started apart, once', async () => {
    const { step, mend, runs } = setUp();
    const { result: apart } = await failed(step('a', 1, broken));
    const { result } = await failed(chord([apart, step('b', 2)], step('body', 10)));
    mend();
    expect([await result.retry(), await apart.retry(), runs()]).to.deep.equal([13, 1, 'a a b body']);
  });

  it('can be a member of a group at once, whether it is the first retry or joins that', async () => {
    const { t, step, mend } = setUp();
    const { result } = await failed(step('a', 1, broken));
    mend();
    expect(await chord([result.retry(), result.retry()], t.echo.s()).delay()).to.deep.equal([1, 1]);
  });

  it('retries a map over a generator that was read to its end', async () => {
    const { t, orders, mend } = setUp();
    const items = range(3).map((n) => orders('m', n, { broken: n === 0 }));
    const { result } = await failed(t.plainStep.map(items.values()));
    mend();
    expect(await result.retry()).to.deep.equal([0, 1, 2]);
  });

  it('retries a workflow that had not reached its maps of nothing', async () => {
    const { t, step, mend } = setUp();
    const empty = group(t.double.map([]), t.double.chunks([], 2), t.echo.si(1));
    const { result } = await failed(chain(step('a', 0, broken), empty));
    mend();
    expect(await result.retry()).to.deep.equal([[], 1]);
  });

  if (!isBroker) {
    it('refuses to repeat a retry that was forgotten', async () => {
      const { app, step, mend, runs } = setUp();
      const { result } = await failed(step('a', 1, broken));
      mend();
      const again = result.retry();
      await again;
      await app.idle();
      again.forget();
      expect([(await failureOf(result.retry())).message.includes('no longer kept'), runs()]).to.deep.equal([
        true,
        'a a',
      ]);
    });

    it('refuses a lazy source that was cut short, and does not give half an answer', async () => {
      const { t, step, mend } = setUp();
      const { result } = await failed(chain(step('a', 0, broken), t.double.map([1, 2].values())));
      mend();
      expect((await failureOf(result.retry())).message).to.include('not read to the end');
    });
  }

  if (isEager) return;

  it('waits for the members that still run when a group has failed', async () => {
    const { step, mend, open, runs } = setUp();
    const { result } = await failed(group(step('a', 1, broken), step('b', 2, { gated: true })));
    mend();
    const again = result.retry();
    open();
    expect([await again, runs()]).to.deep.equal([[1, 2], 'a a b']);
  });

  it('is stopped by a revoke of the first id', async () => {
    const { app, step, mend, runs } = setUp();
    const taskId = freshId();
    const steps = chain(step('a', 1, broken), step('b').set({ countdown: '1h' }));
    const { result } = await failed(steps, { taskId });
    mend();
    const again = result.retry();
    await again.accepted();
    await app.revoke(taskId);
    expect(await failureOf(again)).to.be.instanceOf(TaskRevokedError);
    expect(runs()).not.to.include('b');
  });

  it('is stopped by its stamps, even before it is submitted', async () => {
    const { app, step, mend } = setUp();
    const stamps = { order: freshId() };
    const { result } = await failed(chain(step('a', 1, broken), step('b').set({ countdown: '1h' })).stamp(stamps));
    mend();
    const again = result.retry();
    app.revokeByStampedHeaders(stamps);
    expect(await failureOf(again)).to.be.instanceOf(TaskRevokedError);
  });

  it('does not run the members that it waited for, if they are revoked', async () => {
    const { step, mend, runs } = setUp();
    const { result } = await failed(group(step('a', 1, broken), step('b').set({ countdown: '1h' })));
    mend();
    const again = result.retry();
    await result.revoke();
    expect([(await failureOf(again)).name, runs()]).to.deep.equal(['TaskRevokedError', 'a']);
  });

  it('refuses a result that is running', async () => {
    const { step, open } = setUp();
    const result = step('a', 1, { gated: true }).delay();
    expect((await failureOf(result.retry())).message).to.include('has not failed');
    open();
    await result;
  });

  it('runs a revoked countdown at once', async () => {
    const { t, orders } = setUp();
    const result = t.plainStep.map(range(50).map((n) => orders('m', n))).applyAsync({ countdown: '1h' });
    await result.revoke();
    expect(await result.retry()).to.deep.equal(range(50));
  });

  it('runs the members that a revoke kept waiting, with their input', async () => {
    const { app, t, orders } = setUp();
    await app.pause();
    const result = group(range(50).map((n) => t.plainStep.s(orders('m', n)))).delay(100);
    await result.revoke();
    await app.resume();
    expect(await result.retry()).to.deep.equal(range(50).map((n) => 100 + n));
  });

  it('keeps the value of a step that finished after the revoke, and fires its link', async () => {
    const { app, t, step, orders, open, runs } = setUp();
    const waits = waiting(app);
    const first = step('a', 1, { gated: true }).set({ link: t.plainStep.si(orders('link')), ignoreResult: true });
    const result = chain(first, step('b', 2)).delay();
    await waits;
    await result.revoke();
    const again = result.retry();
    open();
    expect(await again).to.equal(3);
    await app.idle();
    expect(runs()).to.equal('a b link');
  });

  it('runs a terminated step again', async () => {
    const { app, step, open, runs } = setUp();
    const waits = waiting(app);
    const result = chain(step('a', 1), step('b', 2, { gated: true })).delay();
    await waits;
    await result.revoke({ terminate: true });
    open();
    expect([await result.retry(), runs()]).to.deep.equal([3, 'a b b']);
  });

  it('does not pass on the outcomes of a settled group that the revoke cut short', async () => {
    const { app, step, open, runs } = setUp();
    const waits = waiting(app);
    const header = group(step('a', 1, { gated: true }), step('b', 2))
      .settled()
      .set({ concurrency: 1 });
    const result = chain(header, step('body')).delay();
    await waits;
    await result.revoke();
    open();
    expect([await result.retry(), runs()]).to.deep.equal([3, 'a b body']);
  });

  it('runs a task again whose children the revoke stopped', async () => {
    const { t, step, open } = setUp();
    const result = chain(t.catchesChild.s(chain(step('a', 1, { gated: true }), step('b', 2))), t.echo.s()).delay();
    while ((await result.summary()).progress === null) await t.echo.delay(0);
    await result.revoke();
    open();
    expect(await result.parent).to.equal('partial');
    expect(await result.retry()).to.equal(3);
  });
}

export function ifExistsTests(use, { isEager = false } = {}) {
  const setUp = useSteps(use);

  it("'join' gives the one result, running or finished, and sends no second task", async () => {
    const { app, step, runs } = setUp();
    const options = { taskId: freshId(), ifExists: 'join' };
    let sent = 0;
    const count = () => sent++;
    app.on('task-sent', count);
    const both = [1, 2].map((n) => chain(step('a', n), step('b', 10)).applyAsync(options));
    expect(await Promise.all([...both, app.asyncResult(options.taskId)])).to.deep.equal([11, 11, 11]);
    expect([await step('c', 3).applyAsync(options), runs(), sent]).to.deep.equal([11, 'a b', 2]);
    app.off('task-sent', count);
  });

  it("'refuse' rejects, and leaves the first alone", async () => {
    const { step, runs } = setUp();
    const options = { taskId: freshId(), ifExists: 'refuse' };
    const [first, second] = [step('a', 1).applyAsync(options), step('b').applyAsync(options)];
    expect(await failureOf(second.accepted())).to.be.instanceOf(ResultExistsError);
    expect([(await failureOf(second)).code, await first, runs()]).to.deep.equal(['LOVAGE_RESULT_EXISTS', 1, 'a']);
  });

  it('joins a failure, and runs again once that is forgotten', async () => {
    const { step, mend } = setUp();
    const call = step('a', 1, { broken: true }).set({ taskId: freshId(), ifExists: 'join' });
    const { result } = await failed(call);
    mend();
    expect((await failureOf(call.delay())).message).to.equal('a is broken');
    result.forget();
    expect(await call.delay()).to.equal(1);
  });

  it('joins with a lazy source too', async () => {
    const { t } = setUp();
    const options = { taskId: freshId(), ifExists: 'join' };
    await t.double.map([1]).applyAsync(options);
    expect(await t.double.map([5, 6].values()).applyAsync(options)).to.deep.equal([2]);
  });

  it('gives a frozen signature the result that it joins, and survives JSON', async () => {
    const { app, t } = setUp();
    const taskId = freshId();
    await t.echo.applyAsync(['first'], { taskId });
    const call = t.echo.s('second').set({ ifExists: 'join' });
    const frozen = call.freeze(taskId);
    signature(JSON.parse(JSON.stringify(call)), { app }).delay();
    expect(await frozen).to.equal('first');
  });

  it('is refused without an id, on a part, and in a loop', async () => {
    const { t } = setUp();
    const unique = { taskId: freshId(), ifExists: 'join' };
    expect(() => t.echo.applyAsync([1], { ifExists: 'join' })).to.throw(UsageError, 'needs the option "taskId"');
    expect(() => t.echo.applyAsync([1], { ...unique, ifExists: 'skip' })).to.throw(UsageError, "'join' or 'refuse'");
    expect(() => group(t.echo.s(1).set(unique), t.echo.s(2)).delay()).to.throw(UsageError, 'whole submission');
    expect((await failureOf((async () => collect(t.echo.map([1]).set(unique)))())).message).to.include('in a loop');
  });

  it('works from inside a task', async () => {
    const { t } = setUp();
    expect(await t.submitsTwice.delay(t.echo.s(1), freshId())).to.equal('ResultExistsError');
  });

  if (isEager) return;

  it('is stopped by its stamps as soon as it is submitted', async () => {
    const { app, t } = setUp();
    const taskId = freshId();
    const result = t.echo.s(1).stamp({ taskId }).applyAsync({ taskId, ifExists: 'join', countdown: '1h' });
    app.revokeByStampedHeaders({ taskId });
    expect(await failureOf(result)).to.be.instanceOf(TaskRevokedError);
  });

  it('without it, both run, and app.revoke() stops both', async () => {
    const { app, t } = setUp();
    const taskId = freshId();
    expect(await Promise.all([1, 2].map((n) => t.echo.applyAsync([n], { taskId })))).to.deep.equal([1, 2]);
    const all = [1, 2, 3].map((n) => t.echo.applyAsync([n], { taskId, countdown: '1h' }));
    await app.revoke(taskId);
    expect(all.map(({ state }) => state)).to.deep.equal(['REVOKED', 'REVOKED', 'REVOKED']);
    expect(await failureOf(all[0])).to.be.instanceOf(TaskRevokedError);
  });
}

export function summaryTests(use, { isEager = false } = {}) {
  const setUp = useSteps(use);
  const counts = (some) => ({
    PENDING: 0,
    STARTED: 0,
    RETRY: 0,
    SUCCESS: 0,
    FAILURE: 0,
    REVOKED: 0,
    SKIPPED: 0,
    ...some,
  });

  it('names the task that failed and its place, and tells skipped steps from it', async () => {
    const { t, orders, step } = setUp();
    const members = range(20).map((n) => t.plainStep.s(orders(`m${n}`, n, { broken: n === 7 })));
    const { result } = await failed(chain(step('a'), group(members), step('y'), step('z')));
    const summary = await result.summary();
    expect(summary).to.deep.include({
      id: result.id,
      workflowId: result.id,
      state: 'FAILURE',
      counts: counts({ SUCCESS: 20, FAILURE: 1, SKIPPED: 2 }),
      progress: null,
    });
    const { id, name, queue, memberIndex, error } = summary.failure;
    expect([name, queue, memberIndex, error.message]).to.deep.equal(['plainStep', 'default', 7, 'm7 is broken']);
    expect([id, error.stack]).to.deep.equal([result.parent.parent.results[7].id, (await failureOf(result)).stack]);
    expect(JSON.parse(JSON.stringify(summary))).to.deep.equal(summary);
  });

  it('follows a failure into the workflow that a task started', async () => {
    const { t, step } = setUp();
    const inner = chain(step('a'), step('b', 0, { broken: true }));
    const summary = await (await failed(chord([t.echo.s(1), t.awaitsChild.s(inner)], t.echo.s()))).result.summary();
    expect(summary.counts).to.deep.equal(counts({ SUCCESS: 2, FAILURE: 2, SKIPPED: 1 }));
    expect(summary.failure).to.include({
      name: 'step',
      place: 'step 0 > member 1 > child of awaitsChild > step 1',
      stepIndex: 0,
      memberIndex: 1,
    });
  });

  if (isEager) return;

  it('is PENDING while nothing has begun, and then gives the latest progress', async () => {
    const { app, step, open } = setUp();
    await app.pause();
    const result = chain(step('a', 1, { gated: true }), step('b')).delay();
    expect(await result.summary()).to.deep.include({ state: 'PENDING', counts: counts({ PENDING: 2 }) });
    const waits = waiting(app);
    await app.resume();
    await waits;
    expect(await result.summary()).to.deep.include({
      state: 'STARTED',
      counts: counts({ PENDING: 1, STARTED: 1 }),
      progress: { id: result.parent.id, name: 'step', state: 'WAITING', meta: { name: 'a' } },
    });
    open();
    await result;
  });
}

export function statusTests(use) {
  const setUp = useSteps(use);
  const queueOf = async (app, name = 'default') => (await app.status()).queues[name];
  const until = async (app, holds) => {
    while (!holds(await queueOf(app))) await new Promise(setImmediate);
  };

  it('counts what waits, is scheduled and runs, and nothing once that is revoked', async () => {
    const { app, t, step, open } = setUp();
    await app.idle();
    const waits = waiting(app);
    const running = step('a', 1, { gated: true }).delay();
    await waits;
    await until(app, (queue) => queue.running === 1);
    await app.pause('default');
    const before = Date.now();
    const results = [t.echo.map(range(30)).delay(), chain(t.echo.s(1), t.echo.s()).delay()];
    results.push(t.echo.applyAsync([1], { countdown: '1h' }));
    const { workers, queues } = await app.status();
    expect(queues.default).to.include({ waiting: 31, running: 1, scheduled: 1, paused: true, workers: workers.length });
    expect(queues.default.oldestAge).to.be.within(0, (Date.now() - before) / 1000);
    expect(workers[0]).to.include.keys('host', 'pid', 'startedAt', 'concurrency');
    await Promise.all(results.map((result) => result.revoke()));
    await app.resume('default');
    open();
    await running;
    await until(app, (queue) => queue.running + queue.waiting + queue.scheduled === 0);
    expect(await queueOf(app)).to.include({ oldestAge: 0, paused: false });
  });

  it('room() holds a producer back until fewer tasks wait, however many ask at once', async () => {
    const { app, t } = setUp();
    await app.pause();
    const results = [];
    const submit = async (n) => {
      await app.room({ below: 5 });
      results.push(t.echo.delay(n));
    };
    const producers = range(20).map(submit);
    await Promise.all(producers.slice(0, 5));
    const refusal = await failureOf(app.room({ below: 5, signal: AbortSignal.timeout(80) }));
    expect([refusal.name, results.length]).to.deep.equal(['TimeoutError', 5]);
    await app.room({ below: 6, queue: 'default' });
    await app.resume();
    await Promise.all(producers);
    expect(await Promise.all(results)).to.deep.equal(range(20));
  });

  it('room() does not count countdowns, and checks its options', async () => {
    const { app, t } = setUp();
    const later = t.echo.applyAsync([1], { countdown: '1h' });
    await app.room({ below: 1 });
    await later.revoke();
    for (const options of [undefined, {}, { below: 0 }, { below: 1, queue: 'nowhere' }])
      expect(await failureOf(app.room(options))).to.be.instanceOf(UsageError);
  });
}
