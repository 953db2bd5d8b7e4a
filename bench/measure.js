import Benchmark from 'benchmark';
import { noteFigure } from './summary.js';

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The median distance from the median, as a share of it. */
export function spread(values) {
  const middle = median(values);
  return median(values.map((value) => Math.abs(value - middle))) / middle;
}

/** Seconds for one call of `run`. The value is checked off the clock. */
function sample(run, check) {
  const values = [];
  return new Promise((resolve, reject) => {
    new Benchmark({
      defer: true,
      minSamples: 1,
      maxTime: -Infinity,
      minTime: 1e-6,
      fn: (deferred) => Promise.resolve(run()).then((value) => values.push(value) && deferred.resolve(), reject),
      onError: (event) => reject(event.target.error),
      onComplete: (event) => resolve(event.target.stats.mean),
    }).run();
  }).then((seconds) => {
    for (const value of values) check(value);
    return seconds;
  });
}

/**
 * Times the contenders in turn, round after round, so that the machine's moods fall on all alike.
 * Nothing runs untimed, and no garbage is collected between turns, as in a script. Gives each round's seconds, by name.
 * `check` gets each value, and the name of the contender that gave it.
 * The contenders named in `occasional` sit out every second round.
 */
export async function race(contenders, check, rounds, occasional = []) {
  const names = Object.keys(contenders);
  const seconds = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const name of round % 2 ? names : names.toReversed()) {
      if (round % 2 === 1 && occasional.includes(name)) continue;
      const taken = await sample(contenders[name], (value) => check(value, name));
      seconds[name].push(taken);
    }
  }
  return seconds;
}

export const range = (length) => Array.from({ length }, (_, i) => i);

export function assertEach(values, count, expected) {
  if (values.length !== count) throw new Error(`Expected ${count} values, and got ${values.length}.`);
  for (let i = 0; i < count; i++) if (values[i] !== expected(i)) throw new Error(`Value ${i} is wrong: ${values[i]}.`);
}

export function printRace(title, count, seconds) {
  console.log(`\n${title}`);
  for (const [name, samples] of Object.entries(seconds)) {
    const rate = Math.round(count / median(samples)).toLocaleString('en');
    console.log(`  ${name.padEnd(26)}${rate.padStart(10)} /s  ± ${(100 * spread(samples)).toFixed(0)}%`);
  }
}

/** Prints a figure beside its target, which is a least or a most. */
export function printFigure(what, value, { least, most, unit = '' } = {}) {
  const target = least !== undefined ? `at least ${least}` : most !== undefined && `at most ${most}`;
  const met = value >= (least ?? -Infinity) && value <= (most ?? Infinity);
  const figure = `${Number(value.toPrecision(3))}${unit}`;
  console.log(`  ${what}: ${figure}${target ? `  (target: ${target}; ${met ? 'met' : 'MISSED'})` : ''}`);
  if (target) noteFigure({ what, figure, target: `${target}${unit}`, met });
}
