import { expect } from 'chai';
import { chord, chunks, group, LimitError, xmap } from 'lovage';
import { failureOf, inEveryMode, next, range, whenScheduled } from '../helpers/apps.js';
import { cells, open, submitSquare } from '../helpers/tasks.js';

inEveryMode('a canvas far past maxQueued', (start) => {
  it('is refused before any argument is captured, in the program and in a task', async () => {
    const { t } = start({ maxQueued: 300 });
    expect(submitSquare(t, 30)).to.deep.equal(['LimitError', 0]);
    expect(await t.submitsSquare.delay(30)).to.deep.equal(['LimitError', 0]);
  });

  it('is refused as early when it is a member of a lazy source', async () => {
    const { t } = start({ maxQueued: 300 });
    const item = {
      get n() {
        throw new Error('It was captured.');
      },
    };
    const member = t.echo.map(Array(301).fill(item));
    expect((await failureOf(group([member].values()).delay())).message).to.include('301 or more');
    expect(() => xmap(member, [1].values()).delay()).to.throw(LimitError);
  });

  it('is told from one that just fits', async () => {
    const { app, t } = start({ maxQueued: 300 });
    const fits = [
      chunks(range(3000), 10, t.sum.s()),
      chord(t.echo.map(range(299)), t.sum.s()).link(t.echo.s()),
      t.add.chunks(Array(300).fill([1, 2]), 7),
    ];
    for (const canvas of fits) {
      await canvas.delay();
      await app.idle();
    }
  });
});

whenScheduled('work that was accepted before the queue filled', (start) => {
  const config = { maxQueued: 10, queues: { parked: {} } };

  for (const how of ['child', 'calls', 'lazy', 'replace', 'retry', 'add']) {
    it(`goes on, while newcomers are refused: ${how}`, async () => {
      const { app, t } = start(config);
      const gate = cells();
      const waiting = next(app, 'task-progress');
      const linked = next(app, 'task-succeeded', ({ name }) => name === 'args');
      const result = chord([t.fanOutWhenOpen.s(gate, how).link(t.args.s())], t.echo.s()).delay();
      await waiting;
      app.pause('parked');
      expect(() => range(10).map(() => t.echo.applyAsync([0], { queue: 'parked' }))).to.throw(LimitError);
      open(gate);
      expect(await result).to.deep.equal(Array(how === 'add' ? 2 : 1).fill([2, 4, 6]));
      await linked;
    });
  }

  it("is stopped once 100,000 of its children wait, which costs another workflow's children nothing", async () => {
    const { app, t } = start({ ...config, maxQueued: 5000 });
    const gate = cells();
    const other = t.fanOutWhenOpen.delay(gate, 'child');
    app.pause('parked');
    expect(await t.submitsWithoutEnd.delay(5000)).to.deep.equal(['LimitError', 100_000]);
    open(gate);
    expect(await other).to.deep.equal([2, 4, 6]);
  });
});
