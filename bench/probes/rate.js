// Lovage's time for one race, by itself. Prints the median seconds.
import { median, range } from '../measure.js';
import { defineRaces } from '../races.js';

const { contenders, check } = defineRaces({ calls: {} }).find(({ key }) => key === process.argv[2]);
const seconds = [];
for (const _ of range(7)) {
  globalThis.gc();
  const start = performance.now();
  const value = await contenders.Lovage();
  seconds.push((performance.now() - start) / 1000);
  check(value);
}
console.log(median(seconds.slice(2)));
