import { expect } from 'chai';
import { chain, chord, group } from 'lovage';
import { collect, failureOf, inEveryMode, whenScheduled } from '../helpers/apps.js';
import { cells, open } from '../helpers/tasks.js';

const ignored = (signature) => signature.set({ ignoreResult: true });

inEveryMode('a header whose members have ignoreResult', (start) => {
  it('gives the body every value, and keeps only those of its other members', async () => {
    const { t } = start();
    const result = chord([ignored(t.echo.s(1)), t.echo.s(2), ignored(t.echo.map([3, 4]))], t.echo.s()).delay();
    expect(await result).to.deep.equal([1, 2, [3, 4]]);
    expect(await result.parent).to.deep.equal([undefined, 2, [undefined, undefined]]);
    expect(await result.parent.results[0]).to.equal(undefined);
  });

  it('keeps the values of a group that nothing follows', async () => {
    const { t } = start();
    const result = ignored(chain(t.echo.map([1, 2]), group(t.sum.s(), t.echo.s()))).delay();
    expect(await result).to.deep.equal([3, [1, 2]]);
    expect(await result.results[0]).to.equal(3);
  });

  it('keeps them when it fails, for a reader that wants the other values', async () => {
    const { t } = start();
    const result = chord([t.boom.s('no'), ignored(t.echo.s(1)), t.echo.s(2)], t.echo.s()).delay();
    const outcomes = result.parent.get({ propagate: false });
    await failureOf(result);
    expect((await outcomes).slice(1)).to.deep.equal([1, 2]);
  });
});

whenScheduled('a reader of a header whose members have ignoreResult', (start) => {
  it('gets every value if it began in time, however late it takes them', async () => {
    const { t } = start();
    const gate = cells();
    const result = chord([ignored(t.hold.s(gate, 1)), ignored(t.hold.s(gate, 2))], t.sum.s()).delay();
    const [list, values] = [result.parent.get(), result.parent.iterate({ ordered: true })];
    open(gate);
    expect(await result).to.equal(3);
    expect(await list).to.deep.equal([1, 2]);
    expect(await collect(values)).to.deep.equal([1, 2]);
  });
});
