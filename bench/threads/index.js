// Many threads. Each pool runs in a process of its own, so that the other's threads are not in its way.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { printFigure } from '../measure.js';
import { SHAPES } from './shapes.js';

function measure(pool, threads, ...keys) {
  const path = fileURLToPath(new URL('./script.js', import.meta.url));
  return JSON.parse(execFileSync(process.execPath, [path, pool, threads, ...keys], { encoding: 'utf8' }));
}

function overIdeal(threads) {
  const [ours, theirs] = ['Lovage', 'Piscina'].map((pool) => measure(pool, threads, ...Object.keys(SHAPES)));
  console.log(`\nWall time over the ideal, on ${threads} threads`);
  for (const [key, { title }] of Object.entries(SHAPES)) {
    printFigure(title, ours[key], { most: 1.15 });
    printFigure(`${title}, in Piscina`, theirs[key]);
  }
}

function mainThread() {
  console.log("\nThe main thread's time for each tiny item");
  const clocks = process.platform === 'linux' ? ['processor', 'busy'] : ['busy'];
  for (const threads of [2, 8, 32, 64])
    for (const pool of ['Lovage', 'Piscina'])
      for (const [clock, time] of Object.entries(measure(pool, threads, ...clocks)))
        printFigure(`${pool}, ${threads} threads, ${clock} time`, time, { unit: ' µs' });
}

export const threadRows = [
  ['ideal-8', () => overIdeal(8)],
  ['ideal-32', () => overIdeal(32)],
  ['main-thread', mainThread],
];
