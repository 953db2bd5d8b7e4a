// Lovage's time for one race, by itself. Prints the median seconds. Usage: node --expose-gc rate.js <key>
import { median, range } from '../measure.js';
import { definePeers } from '../peers/index.js';
import { defineRaces } from '../races/index.js';

const rows = Object.values(defineRaces(definePeers())).flat();
const { items, contenders, check } = rows.find(({ key }) => key === process.argv[2]);
const input = items();
const seconds = [];
for (const _ of range(7)) {
  globalThis.gc();
  const start = performance.now();
  const value = await contenders.Lovage(input);
  seconds.push((performance.now() - start) / 1000);
  check(value, input);
}
console.log(median(seconds.slice(2)));
