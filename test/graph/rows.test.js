import { expect } from 'chai';
import { chain, chord, group, TaskRevokedError } from 'lovage';
import { collect, failureOf, inEveryMode, range, record } from '../helpers/apps.js';
import { checkpoint, rough, start, until } from '../helpers/rough.js';
import { cells } from '../helpers/tasks.js';

const COUNT = 500;
const MIDDLE = 300;

/** Like members, which have no nodes until something asks. Each gives its index. */
const SHAPES = {
  'a map': (task, args) => task.starmap(range(COUNT).map((n) => [...args, n])),
  'a group of chains': (task, args, t) => group(range(COUNT).map((n) => chain(task.s(...args, n), t.echo.s()))),
};

/** An app of one thread that has no `task-failed` listener, since that one would not be a plain run. */
const startUnheard = () => start({ threads: 1 }, { quiet: false });

for (const [shape, make] of Object.entries(SHAPES)) {
  describe(`${shape}, stopped in the middle of a slice`, () => {
    async function stoppedAt(index) {
      const { app, t } = startUnheard();
      const stop = checkpoint();
      const result = make(t.stopAt, [stop.cells, index], t).delay();
      await stop.reached();
      await until(() => result.completedCount() === index);
      return { app, t, result, stop };
    }

    it('gives each member a handle with its state, which then settles', async () => {
      const { app, result, stop } = await stoppedAt(MIDDLE);
      await until(() => app.inspect().active.length === 1);
      const [before, current, after] = result.results.slice(MIDDLE - 1);
      expect([before.state, before.result, after.state]).to.deep.equal(['SUCCESS', MIDDLE - 1, 'PENDING']);
      expect((current.parent ?? current).state).to.equal('STARTED');
      stop.open();
      expect([await current, await after]).to.deep.equal([MIDDLE, MIDDLE + 1]);
      expect(await result).to.deep.equal(range(COUNT));
    });

    it('tells a listener that comes then of each later task, once', async () => {
      const { app, result, stop } = await stoppedAt(MIDDLE);
      const log = record(app, 'task-succeeded');
      stop.open();
      await result;
      const heard = log.filter(({ name }) => name === 'stopAt').map(({ result }) => result);
      expect(heard).to.deep.equal(range(COUNT).slice(MIDDLE));
      expect(result.ids()).to.include.members(log.map(({ id }) => id));
      expect(app.inspect().tasks.stopAt.succeeded).to.equal(COUNT);
    });

    it('revokes one member that was sent, and no other', async () => {
      const { result, stop } = await stoppedAt(MIDDLE);
      result.results[MIDDLE + 1].revoke();
      stop.open();
      const outcomes = await result.get({ propagate: false });
      const expected = range(COUNT).with(MIDDLE + 1, 'TaskRevokedError');
      expect(outcomes.map((outcome) => outcome.name ?? outcome)).to.deep.equal(expected);
    });

    // At 0 the thread has been sent only the member that it runs.
    for (const index of [0, MIDDLE]) {
      for (const how of ['revoke', 'purge']) {
        it(`rejects after a ${how} at member ${index}, and starts no later member`, async () => {
          const { app, result, stop } = await stoppedAt(index);
          if (how === 'revoke') result.revoke();
          else app.purge();
          stop.open();
          expect(await failureOf(result)).to.be.instanceOf(TaskRevokedError);
          await app.idle();
          expect(app.inspect().tasks.stopAt).to.include({ succeeded: index + 1, revoked: COUNT - index - 1 });
          expect(new Set(result.results.slice(index + 1).map(({ state }) => state))).to.deep.equal(
            new Set(['REVOKED']),
          );
        });
      }
    }
  });

  inEveryMode(`one member of ${shape}`, (startAny) => {
    for (const what of ['retry', 'replace', 'child', 'progress']) {
      it(`keeps its place through a ${what}`, async () => {
        const { t } = rough(startAny)();
        const result = make(t.odd, [MIDDLE, what], t).delay();
        expect(await result).to.deep.equal(range(COUNT));
        const [plain, odd] = result.results.slice(MIDDLE - 1).map((member) => member.ids().length);
        expect(odd - plain).to.equal(what === 'child' || what === 'replace' ? 1 : 0);
      });
    }

    it('fails alone, under its own id, and leaves its arguments in a dead letter', async () => {
      const { app, t } = rough(startAny)({ deadLetterMax: 5 }, { quiet: false });
      const entries = await collect(make(t.odd, [MIDDLE, 'fail'], t).delay().entries());
      const [failed, ...others] = entries.filter(({ status }) => status === 'rejected');
      expect([failed.index, others]).to.deep.equal([MIDDLE, []]);
      expect(app.asyncResult(failed.reason.taskId).state).to.equal('FAILURE');
      expect(app.deadLetters().map(({ signature }) => signature.args)).to.deep.equal([[MIDDLE, 'fail', MIDDLE]]);
    });
  });
}

inEveryMode('the ids of like members', (startAny) => {
  it('are the same to the task, an iterator, a handle and a search', async () => {
    const { app, t } = rough(startAny)();
    const result = t.whoAmI.map(range(300).values()).delay();
    const entries = await collect(result.entries({ ordered: true }));
    for (const { id, index, value } of entries) {
      expect(value).to.include({ id, groupIndex: index, groupId: result.id });
      expect(app.asyncResult(id).result).to.deep.equal(value);
    }
    expect(result.results.map(({ id }) => id)).to.deep.equal(entries.map(({ id }) => id));
    expect(result.ids()).to.deep.equal(entries.map(({ id }) => id));
  });

  it('are found in nested maps and in a source read after the first search, until they are let go', async () => {
    const { app, t } = rough(startAny)();
    const nested = group(range(20).map(() => t.whoAmI.map(range(3)))).delay();
    for (const { id } of (await nested).flat()) expect(app.asyncResult(id).result.id).to.equal(id);
    const lazy = t.echo.map(range(500).values()).delay();
    for await (const { id, value } of lazy.entries()) expect(app.asyncResult(id).result).to.equal(value);
    const [{ id }] = await collect(t.echo.map(range(500).values()).entries());
    expect(() => app.asyncResult(id)).to.throw(/No result|not/i);
  });
});

describe('like members', () => {
  it('run once each across a pause, a higher priority and recycled threads', async () => {
    const { app, t } = start({ maxTasksPerThread: 220 }, { quiet: false });
    const runs = cells(COUNT);
    const result = t.tally.starmap(range(COUNT).map((n) => [runs, n])).delay();
    for await (const _ of result) break;
    app.pause();
    const urgent = t.add.applyAsync([1, 1], { priority: 1 });
    app.resume();
    expect([await urgent, await result]).to.deep.equal([2, range(COUNT)]);
    expect(new Set(runs)).to.deep.equal(new Set([1]));
  });

  it('give no body a list with holes, when its header is revoked while the first runs', async () => {
    const { t } = startUnheard();
    const stop = checkpoint();
    const result = chord(t.stopAt.starmap(range(5).map((n) => [stop.cells, 0, n])), t.echo.s()).delay();
    await stop.reached();
    result.parent.revoke();
    stop.open();
    expect(await failureOf(result)).to.be.instanceOf(TaskRevokedError);
  });
});
