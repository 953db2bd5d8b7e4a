import { expect } from 'chai';
import { chain, chord } from 'lovage';
import { captureStderr, collect, failureOf, inEveryMode, next } from '../helpers/apps.js';
import { rough, start } from '../helpers/rough.js';
import { LARGE_ERROR_KINDS } from '../helpers/rough-tasks.js';

function depthOf(node) {
  let depth = 0;
  for (let at = node; at !== null; at = at.next) depth++;
  return depth;
}

describe('an error that is deep or wide', () => {
  for (const kind of LARGE_ERROR_KINDS) {
    it(`fails its task alone, with ${kind}: awaited, passed on, unread or from a callback`, async () => {
      const { app, t } = start({ threads: 1 }, { quiet: false });
      const signature = t.throwLarge.s(kind);
      expect((await failureOf(signature.delay())).message).to.equal('large');
      expect((await failureOf(t.run.delay(signature.toJSON()))).message).to.equal('large');
      const unread = await captureStderr(async () => {
        chord([signature], t.echo.s()).delay();
        await app.idle();
      });
      expect(unread).to.include('large');
      const lost = await failureOf(t.throwLargeLater.delay(kind));
      expect([lost.name, lost.cause.message]).to.deep.equal(['WorkerLostError', 'large']);
      expect(await t.add.delay(1, 2)).to.equal(3);
    });
  }
});

inEveryMode('a value that is deep or wide', (startAny) => {
  it('arrives as progress, and as what a generator yields', async () => {
    const { app, t } = rough(startAny)();
    const progress = next(app, 'task-progress');
    expect((await collect(t.deepReports.s(50_000).iterate())).map(depthOf)).to.deep.equal([50_000]);
    expect(depthOf((await progress).meta)).to.equal(50_000);
  });

  it('stays one argument of the next step, however long', async () => {
    const { t } = rough(startAny)();
    expect(await chain(t.wide.s(300_000), t.length.s()).delay()).to.equal(300_000);
  });

  it('fails only its own task when it is more arguments than a call can take', async () => {
    const { t } = rough(startAny)();
    const outcomes = await t.countArgs
      .starmap([[1], new Array(1_000_000).fill(0), [1, 2]])
      .settled()
      .delay();
    expect(outcomes.map(({ value, reason }) => value ?? reason.name)).to.deep.equal([1, 'RangeError', 2]);
  });
});

describe('a log that is deep or wide', () => {
  it('is written, before the result arrives', async () => {
    const { t } = start({ threads: 1 });
    const text = await captureStderr(async (soFar) => {
      await t.logDeep.delay(100_000);
      expect(soFar()).to.include('99900 more items');
      await t.log.delay(20_000, 50);
    });
    expect(text.slice(text.lastIndexOf('\n') + 1)).to.have.length(1_000_000);
  });
});
