import { join } from 'node:path';
import { expect } from 'chai';
import { outputOf, refusalOf, temporaryFolders } from './helpers.js';

const NAME = 'parameter-search.js';
const SERIES = Array.from({ length: 60 }, (_, t) => 2 * t + 20 * Math.sin(t / 7) + ((t * t * 7) % 11));

/** The textbook's form of Holt's smoothing. The recipe has the error-correction form. */
function errorOf(alpha, beta) {
  let level = SERIES[1];
  let trend = SERIES[1] - SERIES[0];
  const misses = SERIES.slice(2).map((value) => {
    const [forecast, lastLevel] = [level + trend, level];
    level = alpha * value + (1 - alpha) * forecast;
    trend = beta * (level - lastLevel) + (1 - beta) * trend;
    return value - forecast;
  });
  return Math.hypot(...misses) / Math.sqrt(misses.length);
}

const STEPS = Array.from({ length: 100 }, (_, n) => (n + 1) / 100);
const TRIALS = STEPS.flatMap((alpha) => STEPS.map((beta) => ({ alpha, beta, error: errorOf(alpha, beta) })));
const BEST = TRIALS.reduce((best, trial) => (trial.error < best.error ? trial : best));
const report = (count, { alpha, beta, error }) =>
  `Best of ${count} trials: alpha ${alpha}, beta ${beta}, error ${error.toPrecision(6)}\n`;

describe('the search recipe', () => {
  const folderOf = temporaryFolders();
  const fileOf = (text) => join(folderOf({ text }), 'text');

  it('finds the setting that a plain loop finds', async () => {
    expect(await outputOf(NAME, [fileOf(`\ufeff${SERIES.join('\r\n')}\r\n\r\n`)])).to.equal(report(10_000, BEST));
  });

  it('stops at the first setting that is good enough', async () => {
    const target = BEST.error * 1.1;
    const first = TRIALS.findIndex(({ error }) => error <= target);
    expect(first).to.be.within(100, 9000);
    expect(await outputOf(NAME, [fileOf(SERIES.join('\n')), `${target}`])).to.equal(report(first + 1, TRIALS[first]));
  });

  it('refuses bad arguments, a missing file, a line that is no number, and too few numbers', async () => {
    expect(await refusalOf(NAME, [])).to.include('Usage');
    expect(await refusalOf(NAME, [fileOf('1\n2\n3'), 'low'])).to.include('Usage');
    expect(await refusalOf(NAME, [join(folderOf(), 'missing')])).to.include('ENOENT');
    expect(await refusalOf(NAME, [fileOf('1\n2,5\n3')])).to.include('line 2: "2,5" is not a number');
    expect(await refusalOf(NAME, [fileOf('1\n2\n')])).to.include('at least three');
  });
});
