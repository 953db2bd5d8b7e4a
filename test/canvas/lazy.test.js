import { Readable } from 'node:stream';
import { expect } from 'chai';
import { chain, chord, group, UsageError } from 'lovage';
import { collect, failureOf, inEveryMode, next, range, record } from '../helpers/apps.js';
import { atRest, until } from '../helpers/rough.js';
import { cells, open } from '../helpers/tasks.js';

function endless(make) {
  const state = { read: 0, closed: false };
  state.source = (function* () {
    try {
      for (;;) yield make(state.read++);
    } finally {
      state.closed = true;
    }
  })();
  return state;
}

inEveryMode('lazy groups', (start) => {
  it('starts work at the first item of a slow source', async () => {
    const { app, t } = start();
    const firstDone = next(app, 'task-succeeded');
    async function* slow() {
      yield t.echo.s(1);
      await firstDone;
      yield t.echo.s(2);
    }
    expect(await chord(slow(), t.sum.s()).delay()).to.equal(3);
  });

  it('finds its app from its first member when there are several', async () => {
    const { app, t } = start();
    start();
    const done = record(app, 'task-succeeded');
    expect(await group([t.echo.s(1)].values()).delay()).to.deep.equal([1]);
    const result = group(Readable.from([t.echo.s(2)])).delay();
    expect(await result).to.deep.equal([2]);
    expect(await app.asyncResult(result.id)).to.deep.equal([2]);
    expect(done).to.have.length(2);
  });

  it('closes an endless source and revokes the rest on break', async () => {
    const { app, t } = start();
    const state = endless((i) => t.echo.s(i));
    const values = [];
    for await (const value of group(state.source).iterate({ ordered: true })) if (values.push(value) === 3000) break;
    await app.idle();
    expect(values).to.deep.equal(range(3000));
    expect(state.closed).to.equal(true);
    expect(state.read).to.be.at.most(3000 + 1024);
  });

  it('holds the source back for a reader that has stopped reading', async () => {
    const { app, t } = start();
    const state = endless((i) => i);
    const done = record(app, 'task-succeeded');
    const iterator = t.echo.map(state.source).iterate();
    await iterator.next();
    await until(() => done.length >= 17);
    expect(await atRest(() => state.read)).to.equal(17);
    await iterator.return();
    expect(state.closed).to.equal(true);
  });

  it('reads only a window ahead of work that does not finish', async () => {
    const { t } = start();
    const gate = cells();
    const state = endless(() => t.hold.s(gate));
    const result = group(state.source).delay();
    await until(() => state.read >= 16);
    expect(await atRest(() => state.read)).to.equal(16);
    result.revoke();
    open(gate);
    expect((await failureOf(result)).name).to.equal('TaskRevokedError');
    expect(state.closed).to.equal(true);
  });

  it("gives the caller the source's error, after the values before it", async () => {
    const { t } = start();
    const error = new Error('source');
    function* broken() {
      yield t.echo.s(1);
      throw error;
    }
    async function* brokenSlowly() {
      yield* broken();
    }
    for (const source of [broken, brokenSlowly]) {
      expect(await failureOf(group(source()).delay())).to.equal(error);
      expect(await failureOf(chord(source(), t.sum.s()).delay())).to.equal(error);
      const iterator = group(source()).iterate();
      expect((await iterator.next()).value).to.equal(1);
      expect(await failureOf(iterator.next())).to.equal(error);
    }
    expect(await failureOf(group([t.echo.s(1), 7].values()).delay())).to.be.instanceOf(UsageError);
  });

  it('flattens lazy groups in order, and passes the incoming arguments', async () => {
    const { app, t } = start();
    const links = record(app, 'task-succeeded');
    const inner = group(Readable.from([t.add.s(2), group(t.add.s(3), t.add.s(4))])).link(t.args.s('linked'));
    expect(await chain(t.echo.s(10), group(t.add.s(1), inner, t.add.s(5))).delay()).to.deep.equal([11, 12, 13, 14, 15]);
    await app.idle();
    expect(links.filter(({ name }) => name === 'args').map(({ result }) => result)).to.deep.equal([['linked']]);
  });

  it('refuses to run a generator twice, and runs a reusable iterable twice', async () => {
    const { t } = start();
    const once = t.double.map([1].values());
    await once.delay();
    expect(() => once.delay()).to.throw(UsageError, 'used up');
    const twice = t.double.map({ [Symbol.iterator]: () => [1].values() });
    expect([await twice.delay(), await collect(twice.iterate())]).to.deep.equal([[2], [2]]);
  });

  it('streams more items than maxQueued', async () => {
    const { t } = start({ maxQueued: 100 });
    expect(await t.echo.map(range(5000).values()).delay()).to.deep.equal(range(5000));
  });
});
