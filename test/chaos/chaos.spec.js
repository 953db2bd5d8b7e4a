import { expect } from 'chai';
import { optionalFeatures } from './dice.js';
import { drawRound } from './draw-round.js';
import { spawnChaos } from './spawn.js';

describe('chaos at length', function () {
  this.timeout(180_000);

  it('finds nothing in a minute', () => {
    const { report, totals } = spawnChaos('--seed 2 --seconds 60 --size 150');
    expect(report, report).to.equal('');
    expect(totals.rounds).to.be.above(1);
  });

  it('draws every feature', () => {
    const left = new Set(optionalFeatures);
    for (let round = 0; round < 300 && left.size > 0; round++) {
      for (const name of drawRound(2, round).drawn) left.delete(name);
    }
    expect([...left]).to.deep.equal([]);
  });

  for (const [fault, [complaint, rounds]] of Object.entries({
    bystander: [/failed without cause, with TaskRevokedError/, '--with disturbance.pause --size 150 --canvases 1500'],
    context: [/onSuccess ran in the context of no request/, '--with task.hooked --size 60 --canvases 600'],
    value: [/is wrong: 0/, '--with task.forgetful --size 60 --canvases 600'],
    retry: [/it was mended, and its retry failed/, '--with ending.afterRetries --size 30 --canvases 600'],
    join: [/ran \d+ times, and may run/, '--with disturbance.duplicates --size 40 --canvases 600'],
    memory: [/the closed app is still reachable/, '--size 10'],
  })) {
    it(`catches a sabotaged app: ${fault}`, () => {
      const options = { nodeFlags: ['--import', './test/chaos/sabotage.js'], env: { CHAOS_SABOTAGE: fault } };
      const flags = `--seed 2 --without scale.bulk,mode.processes ${rounds}`;
      expect(spawnChaos(flags, options).report).to.match(complaint);
    });
  }
});
