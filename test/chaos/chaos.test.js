import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { linkPackages } from '../helpers/links.js';
import { drawRound } from './draw-round.js';
import { root, spawnChaos } from './spawn.js';

/** The first short round in which a task without acksLate is sure to lose its thread. */
function roundWithAnExit() {
  const exits = ({ behaviour, task }) => behaviour?.key === 'exits' && !task.options.acksLate;
  const isSure = ({ root: { members, reader }, disturbance }) =>
    members?.some(exits) && reader.key === 'awaits' && disturbance.key === 'none';
  for (let round = 0; ; round++) {
    const { canvases, ending } = drawRound(1, round, { size: 40 });
    if (!ending.force && canvases.some(isSure)) return round;
  }
}

describe('chaos', function () {
  this.timeout(180_000);

  it('finds nothing in eight short rounds', () => {
    const { report, totals } = spawnChaos('--seed 1 --size 50 --canvases 400');
    expect(report, report).to.equal('');
    for (const kind of ['runs', 'retries', 'losses', 'threads']) expect(totals[kind], kind).to.be.above(0);
  });

  it('catches a planted fault, running a lost task again without acksLate, and says how to see it again', () => {
    const copy = mkdtempSync(join(tmpdir(), 'lovage-fault-'));
    try {
      for (const path of ['package.json', 'dist', 'test/chaos', 'test/helpers'])
        cpSync(join(root, path), join(copy, path), { recursive: true });
      linkPackages(copy, ...readdirSync(join(root, 'node_modules')));
      const planted = readdirSync(join(copy, 'dist')).filter((name) => {
        const text = name.endsWith('.cjs') ? readFileSync(join(copy, 'dist', name), 'utf8') : '';
        const faulty = text.replace('const again = acksLate && ', 'const again = ');
        if (faulty !== text) writeFileSync(join(copy, 'dist', name), faulty);
        return faulty !== text;
      });
      expect(planted).to.have.length(1);
      const { report, status } = spawnChaos(`--seed 1 --round ${roundWithAnExit()} --size 40 --canvases 2000`, {
        cwd: copy,
      });
      expect(report).to.match(/ran \d+ times, and may run/);
      expect(report).to.match(/^Again: .* --seed 1 --round \d+ /m);
      expect(status).to.equal(1);
    } finally {
      rmSync(copy, { recursive: true, force: true });
    }
  });
});
