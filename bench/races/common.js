// What the rows have in common. A row is:
//   key, title
//   items()                 makes the input, off the clock
//   check(values, items)    throws if a value is wrong
//   contenders              by name, each a function from the items to their values
//   targets                 the least ratio of Lovage's rate to each rival's; `undefined` only prints the ratio
//   pools                   the rivals among which one is the fastest peer; by default, the pools of threads
//   fewer                   how many of the items are enough for the pools other than Piscina
import { deepStrictEqual } from 'node:assert';
import { isDeepStrictEqual } from 'node:util';
import { assertEach } from '../measure.js';
import { BY_HAND } from '../names.js';

export const FEWER = 5000;

/** The peers of a row in which each item is the argument of one call. All calls are made at once, their fastest way. */
export const oneCallEach = (peers, name, { pools = ['Piscina', 'poolifier'], more = () => [] } = {}) => ({
  ...peers.each(pools, (call, items) => Promise.all(items.map((item) => call(name, item, ...more())))),
  [BY_HAND]: (items) =>
    peers.batched(
      name,
      items.map((item) => [item, ...more()]),
    ),
});

export const overPiscina = (least) => ({ Piscina: least, poolifier: undefined, [BY_HAND]: undefined });

export const eachIs = (expected) => (values, items) => assertEach(values, items.length, (i) => expected(items[i]));

export const eachEquals = (expected) => (values, items) => {
  deepStrictEqual(values.length, items.length);
  items.forEach((item, i) => {
    if (!isDeepStrictEqual(values[i], expected(item))) throw new Error(`Value ${i} is wrong.`);
  });
};

export function* generate(items) {
  for (const item of items) yield item;
}

export async function* generateLater(items) {
  for (const item of items) yield item;
}

/** Reads a map under `for await`, in order. */
export async function readInOrder(signature) {
  const values = [];
  for await (const value of signature.iterate({ ordered: true })) values.push(value);
  return values;
}
