import { getEventListeners } from 'node:events';
import { expect } from 'chai';
import { AppClosedError, chain, chord, group, LimitError, TaskRevokedError } from 'lovage';
import { failureOf, inEveryMode, next, range, record, start, whenScheduled } from '../helpers/apps.js';
import { cells, open, reaches } from '../helpers/tasks.js';

const statesOf = (app, result) => result.ids().map((id) => app.asyncResult(id).state);

inEveryMode('revoke', (start) => {
  it('lets a running task finish without terminate, and starts nothing after it', async () => {
    const { app, t } = start();
    const [gate, counter] = [cells(), cells()];
    const started = next(app, 'task-started');
    const result = chain(t.hold.s(gate, 1).link(t.count.si(counter)), t.count.si(counter)).delay();
    await started;
    result.revoke({ reason: 'enough' });
    expect(await failureOf(result))
      .to.be.instanceOf(TaskRevokedError)
      .with.property('cause', 'enough');
    open(gate);
    expect(await result.parent).to.equal(1);
    await app.idle();
    expect(counter[0]).to.equal(0);
  });

  it('starts no errback for a revoked map whose running member then fails', async () => {
    const { app, t } = start();
    const [gate, counter] = [cells(), cells()];
    const started = next(app, 'task-started');
    const result = t.failAfter.map([gate]).linkError(t.count.si(counter)).delay();
    await started;
    result.revoke();
    open(gate);
    expect((await failureOf(result)).message).to.equal('late');
    await app.idle();
    expect(counter[0]).to.equal(0);
  });

  it('does not retry a task that was revoked while it ran', async () => {
    const { app, t } = start();
    const gate = cells();
    const started = next(app, 'task-started');
    const result = t.retryAfter.delay(gate);
    await started;
    result.revoke();
    open(gate);
    expect(await failureOf(result)).to.be.instanceOf(TaskRevokedError);
  });

  for (const by of ['handle', 'id', 'signal']) {
    it(`terminates a chain of chords, with all that its tasks started, by ${by}`, async () => {
      const { app, t } = start();
      const seen = cells();
      const controller = new AbortController();
      const started = next(app, 'task-started', ({ name }) => name === 'listens');
      const stage = (member) => chord([t.echo.si(1), member], t.args.s());
      const canvas = chain(stage(t.echo.si(2)), stage(t.run.si(t.listens.s(seen))), stage(t.echo.si(3)));
      const result = canvas.applyAsync({ signal: controller.signal });
      await started;
      if (by === 'handle') result.revoke({ terminate: true, reason: 'why' });
      else if (by === 'id') app.revoke(result.id, { terminate: true, reason: 'why' });
      else controller.abort('why');
      expect((await failureOf(result)).cause).to.equal('why');
      await app.idle();
      const states = statesOf(app, result);
      expect(states.slice(0, 3)).to.deep.equal(['SUCCESS', 'SUCCESS', 'SUCCESS']);
      expect(states.slice(4)).to.deep.equal(range(6).map(() => 'REVOKED'));
    });
  }

  it('starts nothing under a signal that is already aborted', async () => {
    const { app, t } = start();
    const started = record(app, 'task-started');
    const result = chord([t.echo.s(1)], t.sum.s()).applyAsync({ signal: AbortSignal.abort('early') });
    expect((await failureOf(result)).cause).to.equal('early');
    expect(started).to.deep.equal([]);
  });

  it('puts one listener on a signal for any number of workflows, and leaves none', async () => {
    const { app, t } = start();
    const gate = cells();
    const { signal } = new AbortController();
    const waits = range(100).map(() => t.hold.applyAsync([gate], { signal }).get({ signal }));
    expect(getEventListeners(signal, 'abort')).to.have.length(1);
    open(gate);
    await Promise.all(waits);
    await app.idle();
    expect(getEventListeners(signal, 'abort')).to.have.length(0);
  });

  it('obeys a signal that a task gave to its own child', async () => {
    const { t } = start();
    expect(await t.abortInside.delay()).to.deep.equal(['TaskRevokedError', 'enough']);
  });

  it('finishes a chain on close, and then refuses work', async () => {
    const { app, t } = start();
    const gate = cells();
    const result = chain(t.hold.s(gate, [1, 2]), t.awaitChord.s()).delay();
    const closed = app[Symbol.asyncDispose]();
    expect(() => t.echo.delay()).to.throw(AppClosedError);
    open(gate);
    await closed;
    expect(result.result).to.equal(6);
  });

  it('rejects every handle on a forced close', async () => {
    const { app, t } = start();
    const failures = [...range(5).map(() => t.hang.delay()), chord([t.hang.s()], t.echo.s()).delay()].map(failureOf);
    await app.close({ force: true });
    for (const error of await Promise.all(failures)) expect(error).to.be.instanceOf(TaskRevokedError);
  });

  it('refuses whole a submission that would pass maxQueued', async () => {
    const { app, t } = start({ maxQueued: 10 });
    const sent = record(app, 'task-sent');
    expect(() => t.echo.map(range(11)).delay()).to.throw(LimitError, 'lazy group');
    expect(sent).to.deep.equal([]);
    for (const _ of range(3)) expect(await t.echo.map(range(10)).delay()).to.have.length(10);
  });
});

whenScheduled('revoking what waits', (start) => {
  it('revokes a chord promptly when one queued member is revoked', async () => {
    const { t } = start();
    const gate = cells();
    const result = chord(
      range(5).map(() => t.hold.s(gate, 1)),
      t.sum.s(),
    ).delay();
    result.parent.results[4].revoke();
    expect(await failureOf(result)).to.be.instanceOf(TaskRevokedError);
    open(gate);
    expect(await result.parent.results[3]).to.equal(1);
  });

  it('revokes a middle step and what follows it, and runs what comes before', async () => {
    const { app, t } = start();
    const gate = cells();
    const started = next(app, 'task-started');
    const result = chain(t.hold.s(gate, 1), t.double.s(), t.double.s(), t.double.s()).delay();
    await started;
    result.parent.revoke();
    open(gate);
    await app.idle();
    expect(statesOf(app, result)).to.deep.equal(['SUCCESS', 'SUCCESS', 'REVOKED', 'REVOKED']);
  });

  it('revokes countdowns, retry waits and rate-limited tasks, and goes idle', async () => {
    const { app, t } = start();
    await t.rare.delay();
    const results = [t.echo.applyAsync({ countdown: '100d' }), t.again.delay({ countdown: '1h' }), t.rare.delay()];
    await next(app, 'task-retried');
    for (const result of results) result.revoke();
    await app.idle();
    expect(results.map(({ state }) => state)).to.deep.equal(['REVOKED', 'REVOKED', 'REVOKED']);
  });

  it('expires a task that waits for a slot', async () => {
    const { t } = start();
    const gate = cells();
    group(t.hold.s(gate), t.hold.s(gate)).applyAsync({ priority: 1 });
    expect((await failureOf(t.echo.applyAsync({ expires: '5ms' }))).cause).to.equal('expired');
    open(gate);
  });

  it('purges what waits and leaves what runs', async () => {
    const { app, t } = start();
    const [gate, arrived] = [cells(), cells()];
    const running = group(t.meet.s(arrived, 3), t.meet.s(arrived, 3)).delay();
    await reaches(arrived, 2);
    const waiting = [t.hold.delay(gate), t.echo.applyAsync({ countdown: '1h' }), chain(t.echo.s(), t.echo.s()).delay()];
    expect(app.purge()).to.equal(4);
    for (const result of waiting) expect(await failureOf(result)).to.be.instanceOf(TaskRevokedError);
    t.count(arrived);
    expect(await running).to.have.length(2);
  });
});

describe("a member's signal", () => {
  it('is let go when that member ends, so that a stream does not keep them all', async () => {
    const { t } = start();
    const { signal } = new AbortController();
    const result = group(t.echo.s(1).set({ signal }), t.hold.s(cells())).delay();
    await result.results[0];
    expect(getEventListeners(signal, 'abort')).to.have.length(0);
  });
});

describe('a lazy group that expires', () => {
  it('stops reading its source', async () => {
    const { app, t } = start();
    let read = 0;
    function* numbers() {
      while (read < 100_000) yield read++;
    }
    const error = await failureOf(t.echo.map(numbers()).applyAsync({ expires: new Date(0) }));
    await app.idle();
    expect(error.cause).to.equal('expired');
    expect(read).to.be.below(100);
  });
});

describe('a lazy group that its own source revokes', () => {
  it('closes that source', async () => {
    const { t } = start();
    const controller = new AbortController();
    let closed = false;
    function* numbers() {
      try {
        for (let n = 0; ; n++) yield n < 5 ? n : controller.abort();
      } finally {
        closed = true;
      }
    }
    await failureOf(t.echo.map(numbers()).applyAsync({ signal: controller.signal }));
    expect(closed).to.equal(true);
  });
});
