// A merge sort in shared memory. A task that awaits its two halves gives up its slot, so one thread is enough.
//   node examples/divide-and-conquer.js [count]
import { createApp, group } from 'lovage';

const SMALL = 250_000;

const app = createApp();

const sort = app.task('sort', async (numbers, from, to) => {
  if (to - from <= SMALL) {
    numbers.subarray(from, to).sort();
    return;
  }
  const middle = Math.floor((from + to) / 2);
  await group(sort.s(numbers, from, middle), sort.s(numbers, middle, to)).delay();

  const left = numbers.slice(from, middle);
  for (let i = 0, j = middle, at = from; i < left.length; at++) {
    numbers[at] = j < to && numbers[j] < left[i] ? numbers[j++] : left[i++];
  }
});

await app.main(async () => {
  const count = Number(process.argv[2] ?? 4_000_000);
  if (!Number.isSafeInteger(count) || count < 0) {
    console.error('Usage: node examples/divide-and-conquer.js [count]');
    process.exit(1);
  }
  // Tasks get a view of the same SharedArrayBuffer, not a copy.
  const numbers = new Float64Array(new SharedArrayBuffer(count * Float64Array.BYTES_PER_ELEMENT));
  for (let i = 0; i < count; i++) numbers[i] = Math.random();
  const expected = numbers.toSorted();

  const result = sort.delay(numbers, 0, count);
  await result;
  const right = numbers.every((number, i) => number === expected[i]);
  console.log(`Sorted ${count} numbers in ${result.ids().length} tasks: ${right ? 'correct' : 'WRONG'}.`);
});
