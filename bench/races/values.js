// Values that go to a thread and come back. Each item is a value of its own, so no contender can send one for many.
import { group } from 'lovage';
import { range } from '../measure.js';
import * as tasks from '../tasks.js';
import { record } from '../work.js';
import { eachEquals, eachIs, FEWER, oneCallEach, overPiscina } from './common.js';

const order = (id) => ({
  id,
  customer: { name: `customer ${id}`, address: { city: 'Ghent', code: 9000 + (id % 50) } },
  lines: [
    { sku: `A${id}`, price: id / 7 },
    { sku: `B${id}`, price: 2.5 },
  ],
  paid: id % 2 === 0,
});

const dateOf = (id) => new Date(1.7e12 + id * 1000);
const datedOrder = (id) => ({ ...order(id), placed: dateOf(id), coupon: undefined });

const records = (n) => range(2000).map((i) => record(n + i));
const datedRecords = (n) => range(2000).map((i) => ({ ...record(n + i), seen: dateOf(n + i) }));
const bigMap = (n) => new Map(range(5000).map((i) => [`key ${i}`, n + i]));
const floats = (n) => range(100).map((y) => range(100).map((x) => Math.sin(n + x * 100 + y)));
const typed = (n) => new Float64Array(2 ** 17).map((_, i) => n + i / 3);
// Through a Buffer, so that it is one flat string, as text from a file is.
const text = (n) => Buffer.alloc(100_000, `Line ${n} of some ordinary text.\n`).toString();
const vectors = (n) => range(500).map((i) => new Float32Array(384).fill(n + i));
const lines = (n) => JSON.parse(JSON.stringify(range(5000).map((i) => `${n + i} ${'lorem ipsum '.repeat(8)}`)));

async function oneByOne(items, call) {
  const values = [];
  for (const item of items) values.push(await call(item));
  return values;
}

const echoRow = (peers) => (key, title, count, make, least) => ({
  key,
  title,
  items: () => range(count).map(make),
  fewer: FEWER,
  check: eachEquals((item) => item),
  contenders: { Lovage: (items) => tasks.echo.map(items).delay(), ...oneCallEach(peers, 'echo') },
  targets: overPiscina(least),
});

export function smallValueRows(peers) {
  const row = echoRow(peers);
  return [
    row('nested', '10,000 small nested records, there and back', 10_000, order, 8),
    row('dated', '10,000 small nested records with a Date and an undefined, there and back', 10_000, datedOrder, 6),
  ];
}

export function largeValueRows(peers) {
  const row = echoRow(peers);
  const table = Object.fromEntries(range(20_000).map((i) => [`key ${i}`, i]));
  return [
    row('records', 'Lists of 2,000 records, there and back', 24, records, 1),
    row('records-dated', 'Lists of 2,000 records with dates, there and back', 24, datedRecords, 1),
    row('big-map', 'Maps of 5,000 entries, there and back', 48, bigMap, 1),
    row('floats', 'Arrays of 100 by 100 floats, there and back', 96, floats, 1),
    row('text', 'Texts of 100 kB, there and back', 500, text, 1),
    row('typed', 'Typed arrays of 1 MB, there and back', 64, typed, 1),
    {
      ...row('typed-turns', 'The same as one awaited call after another', 64, typed, 1),
      contenders: {
        Lovage: (items) => oneByOne(items, (item) => tasks.echo.delay(item)),
        ...peers.each(['Piscina', 'poolifier'], (call, items) => oneByOne(items, (item) => call('echo', item))),
      },
    },
    row('vectors', 'Lists of 500 vectors of 384 floats, there and back', 48, vectors, 1),
    row('lines', 'Lists of 5,000 lines of text, there and back', 48, lines, 1),
    {
      key: 'shared',
      title: 'One object of 20,000 keys, as an argument of 100 members',
      items: () => range(100).map((i) => `key ${i * 199}`),
      check: eachIs((key) => table[key]),
      contenders: {
        Lovage: (keys) => group(keys.map((key) => tasks.lookUp.s(key, table))).delay(),
        ...oneCallEach(peers, 'lookUp', { more: () => [table] }),
      },
      targets: overPiscina(1.5),
    },
    {
      key: 'share',
      title: 'The same with app.share(), which is timed too',
      items: () => range(100).map((i) => `key ${i * 199}`),
      check: eachIs((key) => table[key]),
      contenders: {
        async Lovage(keys) {
          const shared = tasks.app.share(table);
          const values = await group(keys.map((key) => tasks.lookUp.s(key, shared))).delay();
          shared[Symbol.dispose]();
          return values;
        },
        ...oneCallEach(peers, 'lookUp', { more: () => [table] }),
      },
      targets: overPiscina(20),
    },
  ];
}
