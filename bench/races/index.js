// Throughput of warm pools, side by side in one process.
import { race } from '../measure.js';
import { POOLS } from '../names.js';
import { QUICK, ROUNDS } from '../settings.js';
import { callRows } from './calls.js';
import { computingRows } from './computing.js';
import { mapRows } from './maps.js';
import { processRows } from './processes.js';
import { largeValueRows, smallValueRows } from './values.js';

/** The rows, by family. */
export const defineRaces = (peers) => ({
  maps: mapRows(peers),
  small: smallValueRows(peers),
  large: largeValueRows(peers),
  canvas: callRows(peers),
  computing: computingRows(peers),
  processes: processRows(peers),
});

/** Gives the seconds that each contender took in each round, scaled to the whole row where it had fewer items. */
export async function runRace({ items, fewer, check, contenders, targets, pools = POOLS }) {
  const all = items();
  const some = all.slice(0, fewer);
  const itemsOf = (name) => (name !== 'Piscina' && pools.includes(name) ? some : all);
  const beside = Object.keys(contenders).filter(
    (name) => name !== 'Lovage' && name !== 'Piscina' && targets[name] === undefined,
  );
  const names = Object.keys(contenders).filter((name) => !QUICK || !beside.includes(name));
  const seconds = await race(
    Object.fromEntries(names.map((name) => [name, () => contenders[name](itemsOf(name))])),
    (values, name) => check(values, itemsOf(name)),
    ROUNDS,
    beside,
  );
  for (const name of names) seconds[name] = seconds[name].map((taken) => (taken * all.length) / itemsOf(name).length);
  return { count: all.length, seconds };
}
