import { expect } from 'chai';
import { chain, group, TaskRevokedError, TimeLimitExceeded, WorkerLostError } from 'lovage';
import { captureStderr, failureOf, next, onWorkers, range, record, start } from '../helpers/apps.js';
import { cells, open, reaches } from '../helpers/tasks.js';

onWorkers('batches', (start) => {
  it('yields every other task before one that blocks its thread', async () => {
    const { t } = start();
    await t.echo.map(range(5000)).delay();
    const gate = cells();
    const members = range(5001).map((n) => (n === 2500 ? t.block.s(gate, 'slow') : t.echo.s(n)));
    const values = [];
    for await (const value of group(members).iterate()) if (values.push(value) === 5000) open(gate);
    expect(values.at(-1)).to.equal('slow');
  });

  it('delivers a result, a fused step and progress while the next body blocks the thread', async () => {
    const { t } = start({ threads: 1 });
    const gate = cells();
    const result = chain(t.echo.s(10), t.steps.s(gate)).delay();
    const steps = [];
    const first = result.parent.get();
    const onMessage = async ({ meta }) => {
      if (steps.push(meta.step) < 10) return;
      expect([await first, result.state, result.info]).to.deep.equal([10, 'PROGRESS', { step: 10 }]);
      open(gate);
    };
    expect(await result.get({ onMessage })).to.equal('done');
  });

  it('delivers the last of a flood of reports', async () => {
    const { t } = start({ threads: 1 });
    let last = 0;
    await t.steps.delay(200_000).get({ onMessage: ({ meta }) => (last = meta.step) });
    expect(last).to.equal(200_000);
  });

  it('revokes exactly one task inside a batch', async () => {
    const { app, t } = start({ threads: 1 });
    await t.echo.map(range(5000)).delay();
    const [gate, counters] = [cells(), cells(100)];
    const started = next(app, 'task-started');
    const result = group(t.block.s(gate), ...range(100).map((i) => t.count.s(counters, i))).delay();
    await started;
    result.results[51].revoke();
    open(gate);
    await app.idle();
    expect([...counters]).to.deep.equal(range(100).map((i) => (i === 50 ? 0 : 1)));
  });

  it("fires a finished task's timer, on an idle thread and in the middle of a batch", async () => {
    const { t } = start({ threads: 1 });
    const counter = cells();
    await t.timer.delay(counter);
    await reaches(counter, 1);
    const seen = await chain(t.timer.s(counter), ...range(20_000).map(() => t.until.si(counter))).delay();
    expect(seen).to.equal(2);
  });

  it('replaces a thread after maxTasksPerThread', async () => {
    const { t } = start({ threads: 1, maxTasksPerThread: 4 });
    const uses = new Map();
    for (const id of await chain(range(12).map(() => t.trail.s())).delay([])) uses.set(id, (uses.get(id) ?? 0) + 1);
    expect([...uses.values()]).to.deep.equal([4, 4, 4]);
    expect(await t.fib.delay(5)).to.equal(5);
  });
});

onWorkers('stopping a thread', (start) => {
  it('ends an endless loop at its time limit, with one of everything', async () => {
    const hooks = [];
    const { app, t } = start({ threads: 1, taskDefaults: { onFailure: (error) => hooks.push(error.name) } });
    const counter = cells();
    const failures = record(app, 'task-failed');
    const result = t.spin.applyAsync({ timeLimit: '20ms', linkError: t.count.si(counter) });
    expect(await failureOf(result)).to.be.instanceOf(TimeLimitExceeded);
    expect(await t.echo.delay(1)).to.equal(1);
    await app.idle();
    expect([failures.length, counter[0], hooks]).to.deep.equal([1, 1, ['TimeLimitExceeded']]);
  });

  it("keeps a child with a time limit off its waiting parent's thread, when another is free", async () => {
    const { t } = start();
    const [outcome] = await t.run.delay(group(t.spin.s().set({ timeLimit: '20ms' })).settled());
    expect(outcome.reason).to.be.instanceOf(TimeLimitExceeded);
  });

  it('keeps a task with a time limit off the thread of a parent that was sent ahead of it', async () => {
    const { t } = start({ threads: 1, queues: { other: { threads: 1 } } });
    await t.echo.map(range(3000)).delay();
    const gate = cells();
    const parent = t.run.delay(t.hold.s(gate).set({ queue: 'other' }));
    expect(await failureOf(t.spin.s().set({ timeLimit: '20ms' }).delay())).to.be.instanceOf(TimeLimitExceeded);
    open(gate);
    await parent;
  });

  it('reaches a synchronous loop through its signal, and keeps the thread', async () => {
    const { app, t } = start({ threads: 1, terminateGrace: '1h' });
    const thread = await t.where.delay();
    const seen = cells();
    const result = t.polite.delay(seen);
    await next(app, 'task-started');
    result.revoke({ terminate: true });
    expect(await failureOf(result)).to.be.instanceOf(TaskRevokedError);
    expect([await t.where.delay(), seen[0]]).to.deep.equal([thread, 1]);
  });

  for (const innocent of ['hold', 'block']) {
    it(`lets a task that shares the thread finish once (${innocent}), when a revoked one ignores its signal`, async () => {
      const { app, t } = start({ threads: 1, concurrency: 2 });
      const gate = cells();
      const started = record(app, 'task-started');
      const [deaf, other] = [t.hang.delay(), t[innocent].delay(gate, 'finished')];
      await next(app, 'task-started', ({ name }) => name === innocent);
      deaf.revoke({ terminate: true });
      await t.echo.applyAsync({ countdown: '300ms' });
      const ended = next(app, 'worker-offline');
      open(gate);
      expect(await other).to.equal('finished');
      expect((await ended).threadId).to.equal(started[0].threadId);
      expect(started).to.have.length(3);
    });
  }

  it('loses a task that shares a thread with one that blocks it, and says why', async () => {
    const { app, t } = start({ threads: 1, concurrency: 2 });
    const [other, hog] = [t.hang.delay(), t.spin.delay()];
    await next(app, 'task-started', ({ name }) => name === 'spin');
    hog.revoke({ terminate: true });
    const error = await failureOf(other);
    expect(error).to.be.instanceOf(WorkerLostError);
    expect(error.message).to.include('task "spin" shared it');
  });
});

describe('a thread that dies', () => {
  for (const way of ['exit', 'timer', 'rejection', 'heap']) {
    it(`loses one of 10,000 tasks to ${way}, and runs each exactly once`, async () => {
      const { t } = start({ resourceLimits: { maxOldGenerationSizeMb: 48 } });
      const counters = cells(10_000);
      const outcomes = await group(range(10_000).map((i) => t.die.s(counters, i, i === 5000 ? way : null)))
        .settled()
        .delay();
      expect(outcomes.flatMap(({ status }, i) => (status === 'rejected' ? i : []))).to.deep.equal([5000]);
      expect(outcomes[5000].reason).to.be.instanceOf(WorkerLostError);
      expect(counters.every((count) => count === 1)).to.equal(true);
    });
  }

  it('runs an acksLate task again, at most maxRetries times', async () => {
    const { t } = start();
    expect(await chain(t.echo.s(cells()), t.dieLate.s(2), t.echo.s()).delay()).to.equal('survived');
    const counter = cells();
    expect(await failureOf(t.dieLate.delay(counter, 99))).to.be.instanceOf(WorkerLostError);
    expect(counter[0]).to.equal(3);
  });

  it("reports a finished task's stray error under its name, and harms no other", async () => {
    const { app, t } = start({ threads: 1 });
    const [strayGate, gate] = [cells(), cells()];
    const text = await captureStderr(async (soFar) => {
      await t.stray.delay(strayGate);
      const other = t.hold.delay(gate, 'unharmed');
      await next(app, 'task-started');
      open(strayGate);
      await t.echo.delay();
      expect(soFar()).to.include('Task "stray" left');
      open(gate);
      expect(await other).to.equal('unharmed');
    });
    expect(text.match(/^lovage:/gm)).to.have.length(1);
  });

  it('fails all that waits when no thread can start', async () => {
    const { t } = start({ resourceLimits: { maxOldGenerationSizeMb: 3, maxYoungGenerationSizeMb: 1 } });
    const outcomes = await t.echo.map(range(1000)).settled().delay();
    expect(outcomes.every(({ reason }) => reason instanceof WorkerLostError)).to.equal(true);
    expect(outcomes[999].reason.message).to.include('heap limit');
  });
});

onWorkers('a loop in a task whose thread dies', (start) => {
  it('revokes the work that it owned', async () => {
    const { app, t } = start();
    for (const owned of [t.echo.map(range(2000)), t.upTo.s(1e15)]) {
      expect(await failureOf(t.dieReading.delay(owned.toJSON()))).to.be.instanceOf(WorkerLostError);
      await app.idle();
    }
  });
});

onWorkers('a lazy source in a thread', (start) => {
  it('outlives an unrelated task there that is revoked and ignores its signal', async () => {
    const { app, t } = start({ threads: 1, terminateGrace: 0 });
    const gate = cells();
    const result = t.streamWhenOpen.delay(gate);
    const { threadId } = await next(app, 'task-succeeded');
    const stubborn = t.hang.delay();
    await next(app, 'task-started');
    stubborn.revoke({ terminate: true });
    expect(await t.where.delay()).not.to.equal(threadId);
    const offline = next(app, 'worker-offline');
    open(gate);
    expect(await result).to.deep.equal([2, 4]);
    await offline;
  });
});
