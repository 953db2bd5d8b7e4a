import { expect } from 'chai';
import { group } from 'lovage';
import { collect, inEveryMode } from '../helpers/apps.js';
import { slowSource } from '../helpers/slow-source.js';

/** Node may arm a timer that is set inside another timer's callback a millisecond late, so it can miss one turn. */
const MOST_IN_ONE_TURN = 2;

inEveryMode('a source that is slow to give its items', (start, mode) => {
  for (const kind of ['sync', 'async']) {
    for (const how of ['awaited', 'iterated']) {
      // An eager call is over when it returns.
      if (mode === 'eager' && kind === 'sync' && how === 'awaited') continue;
      for (const quick of [0, 3000]) {
        it(`lets timers run after each: ${kind}, ${how}, after ${quick} quick ones`, async () => {
          const { t } = start();
          const { items, state } = slowSource(kind, quick);
          const map = t.echo.map(items);
          expect(await (how === 'awaited' ? map.delay() : collect(map))).to.have.length(quick + state.count);
          expect(state.mostInOneTurn).to.be.within(1, MOST_IN_ONE_TURN);
        });
      }
    }

    it(`takes turns with other slow sources: ${kind}`, async () => {
      const { t } = start();
      const sources = [slowSource(kind, 0, 3)];
      while (sources.length < 4) sources.push(slowSource(kind, 0, 3, sources[0].state));
      expect(await collect(group(sources.map(({ items }) => t.echo.map(items))))).to.have.length(4);
      if (mode !== 'eager' || kind === 'async')
        expect(sources[0].state.mostInOneTurn).to.be.within(1, MOST_IN_ONE_TURN);
    });

    if (mode === 'eager') continue;
    it(`lets the timers of a task's thread run: ${kind}`, async () => {
      const { t } = start();
      expect(await t.mapSlowSource.delay(kind, 1000)).to.be.within(1, MOST_IN_ONE_TURN);
    });
  }

  if (mode === 'eager') return;
  it("lets a task's other source be read beside an eager one that never ends", async () => {
    expect(await start().t.mapBesideEagerSource.delay()).to.equal(100);
  });
});
