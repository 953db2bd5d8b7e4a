import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';

const root = fileURLToPath(new URL('../..', import.meta.url));

function chaos(cwd, canvases, seed) {
  const args = ['--expose-gc', 'test/chaos/run.js', canvases, seed];
  const { stdout, stderr } = spawnSync(process.execPath, args, { cwd, encoding: 'utf8', timeout: 110_000 });
  expect(stdout, stderr).to.match(/^\{/);
  return JSON.parse(stdout);
}

describe('chaos', function () {
  this.timeout(120_000);

  it('keeps the promise under revokes, deaths, time limits and retries', () => {
    const report = chaos(root, 250, 1);
    expect(report.first).to.deep.equal([]);
    for (const kind of ['revokes', 'deaths', 'timeLimits', 'retries']) expect(report[kind], kind).to.be.above(0);
  });

  it('catches a planted fault: running a lost task again without acksLate', () => {
    const copy = mkdtempSync(join(tmpdir(), 'lovage-fault-'));
    try {
      for (const path of ['package.json', 'dist', 'test/chaos'])
        cpSync(join(root, path), join(copy, path), { recursive: true });
      symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'), 'junction');
      const planted = readdirSync(join(copy, 'dist')).filter((name) => {
        const text = name.endsWith('.js') ? readFileSync(join(copy, 'dist', name), 'utf8') : '';
        const faulty = text.replace('const again = acksLate && ', 'const again = ');
        if (faulty !== text) writeFileSync(join(copy, 'dist', name), faulty);
        return faulty !== text;
      });
      expect(planted).to.have.length(1);
      expect(chaos(copy, 100, 1).first.join('\n')).to.match(/ran \d+ times, and may run/);
    } finally {
      rmSync(copy, { recursive: true, force: true });
    }
  });
});
