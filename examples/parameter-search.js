// Tries 10,000 settings of a forecast on a series of numbers, one to a line, and prints the best.
//   node parameter-search.js series.txt [good enough]
// It needs only lovage. Given an error that is good enough, it stops at the first setting that reaches it.
import { readFileSync } from 'node:fs';
import { createApp } from 'lovage';

const app = createApp();

// Holt's smoothing follows a level and a trend. Its error is the root mean square of its misses, one step ahead.
const trial = app.task('trial', ({ alpha, beta }, series) => {
  let [level, trend, squares] = [series[1], series[1] - series[0], 0];
  for (let i = 2; i < series.length; i++) {
    const miss = series[i] - (level + trend);
    squares += miss ** 2;
    level += trend + alpha * miss;
    trend += alpha * beta * miss;
  }
  return { alpha, beta, error: Math.sqrt(squares / (series.length - 2)) };
});

// This is read only a little ahead of the work, so it may be endless if something else stops the loop.
function* candidates() {
  for (let alpha = 1; alpha <= 100; alpha++) {
    for (let beta = 1; beta <= 100; beta++) yield { alpha: alpha / 100, beta: beta / 100 };
  }
}

function readSeries(path) {
  const lines = readFileSync(path, 'utf8').split('\n');
  const bad = lines.findIndex((line) => !Number.isFinite(Number(line)));
  if (bad >= 0)
    throw new Error(`${path}, line ${bad + 1}: ${JSON.stringify(lines[bad].slice(0, 40))} is not a number.`);
  const series = lines.filter((line) => line.trim() !== '').map(Number);
  if (series.length < 3) throw new Error(`${path} needs at least three numbers, one to a line.`);
  return series;
}

await app.main(async () => {
  try {
    const [path, target = '0', ...extra] = process.argv.slice(2);
    const goodEnough = Number(target);
    if (!path || !(goodEnough >= 0) || extra.length > 0) {
      throw new Error('Usage: node parameter-search.js <file of numbers> [error that is good enough]');
    }

    // Shared data is sent to each thread once, and not with each trial.
    const series = app.share(readSeries(path));
    let best;
    let trials = 0;
    // In order, so that every run gives the same answer. Leaving the loop revokes the trials that are under way.
    for await (const result of trial.s(series).map(candidates()).iterate({ ordered: true })) {
      trials++;
      if (!best || result.error < best.error) best = result;
      if (best.error <= goodEnough) break;
    }
    console.log(`Best of ${trials} trials: alpha ${best.alpha}, beta ${best.beta}, error ${best.error.toPrecision(6)}`);
  } catch (error) {
    console.error(error.message);
    process.exitCode = 1;
  }
});
