// One whole script, for tricks.js to time from outside. Usage: node script.js <key>
import { strictEqual } from 'node:assert';
import { chain } from 'lovage';
import * as tasks from '../tasks.js';
import { record } from '../work.js';

const range = (length) => Array.from({ length }, (_, n) => n);
const copiesOf = (list, count) => range(count).map(() => list.slice());

async function countOf(values) {
  let count = 0;
  for await (const _ of values) count++;
  return count;
}

async function inTurn(count, step) {
  let value = 0;
  for (let n = 0; n < count; n++) value = await step(value);
  return value;
}

/** Each is the value that a script must give, and the script. */
const SCRIPTS = {
  map: [500_000, () => countOf(tasks.increment.map(range(500_000).values()))],
  short: [50_000, () => countOf(tasks.burn.map(new Array(50_000).fill(10_000)))],
  lists: [400, () => countOf(tasks.echo.map(copiesOf(range(2000).map(record), 400)))],
  calls: [200_000, async () => (await Promise.all(range(200_000).map((n) => tasks.add.delay(n, 1)))).length],
  turns: [20_000, () => inTurn(20_000, (value) => tasks.add.delay(value, 1))],
  chain: [50_000, () => chain(range(50_000).map(() => tasks.add.s(1))).delay(0)],
  nested: [20_000, () => countOf(tasks.incrementInChild.map(range(20_000)))],
  buffer: [
    4,
    () =>
      inTurn(30, () => {
        const { stamp, lastStamp } = tasks;
        return chain(stamp.s(new Uint8Array(8 * 2 ** 20)), stamp.s(), stamp.s(), lastStamp.s()).delay();
      }),
  ],
};

const [expected, run] = SCRIPTS[process.argv[2]];
strictEqual(await run(), expected);
