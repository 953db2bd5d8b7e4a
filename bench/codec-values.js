// The values that bench/codec.js encodes, by name.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);
const list = (length, make) => Array.from({ length }, (_, i) => make(i));

/** Through JSON, so that the strings are flat as those from a file or a socket are. */
const parsed = (value) => JSON.parse(JSON.stringify(value));

const flat = (i) =>
  parsed({
    id: i,
    name: `user ${i}`,
    email: `user${i}@example.com`,
    age: 20 + (i % 50),
    score: i / 7,
    active: i % 2 === 0,
    city: 'Lisbon',
    visits: i * 1000,
    plan: 'free',
    referrer: null,
  });
const nested = (i) =>
  parsed({
    id: i,
    name: `user ${i}`,
    tags: ['a', 'b', `t${i % 9}`],
    address: { city: 'Lisbon', zip: 1000 + i },
    score: i / 7,
  });
const dated = (record) => Object.assign(record, { at: new Date(1.7e12 + record.id), note: undefined });
const dictionary = (length, keyOf) => Object.fromEntries(list(length, (i) => [keyOf(i), i]));

function syntaxTree(file) {
  return require('acorn').parse(readFileSync(file, 'utf8'), { ecmaVersion: 'latest', sourceType: 'module' });
}

function family(depth, parent) {
  const node = { depth, parent, children: [] };
  if (depth > 0) node.children = list(4, () => family(depth - 1, node));
  return node;
}

export const VALUES = {
  'flat record': () => flat(1),
  'flat record, Date, undefined': () => dated(flat(1)),
  'nested record': () => nested(1),
  'nested record, Date, undefined': () => dated(nested(1)),
  error: () => Object.assign(new TypeError('no such thing'), { code: 'E_NO' }),
  '2,000 records': () => list(2000, nested),
  '2,000 records with dates': () => list(2000, (i) => dated(nested(i))),
  '2,000 records, optional keys': () =>
    list(2000, (i) => parsed(Object.fromEntries(Object.entries(flat(i)).filter((_, bit) => (i >> bit) & 1)))),
  '2,000 records, no key twice': () => list(2000, (i) => dictionary(5, (j) => `k${i}_${j}`)),
  '200 records of 200 keys': () => parsed(list(200, () => dictionary(200, (j) => `column${j}`))),
  '50 dictionaries of 400 keys': () => list(50, (i) => dictionary(400, (j) => `k${Math.imul(i * 400 + j, 40_503)}`)),
  '50 parsed dictionaries': () => parsed(list(50, (i) => dictionary(400, (j) => `p${i}_${j}`))),
  'Map of 5,000 records': () => new Map(list(5000, (i) => [`key${i}`, { id: i, score: i / 7 }])),
  'Map of 5,000 numbers': () => new Map(list(5000, (i) => [`key${i}`, i])),
  'Set of 5,000 strings': () => new Set(list(5000, (i) => `key${i}`)),
  'Set of 5,000 numbers': () => new Set(list(5000, (i) => i * 3)),
  '100 by 100 floats': () => list(100, (i) => list(100, (j) => i + j / 7 + 0.5)),
  '10,000 pairs': () => list(10_000, (i) => [i / 7, i / 3]),
  '20,000-key dictionary': () => dictionary(20_000, (i) => `word${i}`),
  '20,000 integer keys': () => dictionary(20_000, (i) => i * 3),
  '50,000 strings': () => parsed(list(50_000, (i) => `word${i}`)),
  '5,000 lines': () => parsed(list(5000, (i) => `${i} ${'lorem ipsum '.repeat(8)}`)),
  '1,000 pages': () => parsed(list(1000, (i) => `${i} ${'lorem ipsum '.repeat(200)}`)),
  '100,000 integers': () => list(100_000, (i) => i * 7),
  '100,000 floats': () => list(100_000, (i) => i / 7),
  '50,000 numbers and nulls': () => list(50_000, (i) => (i % 100 === 99 ? null : i / 7)),
  '10,000 of 30,000 slots': () =>
    Object.assign(
      [],
      dictionary(10_000, (i) => i * 3),
    ),
  '5,000 dates': () => list(5000, (i) => new Date(1.7e12 + i)),
  '5,000 bigints': () => list(5000, (i) => BigInt(i) ** 4n),
  '2,000 non-Latin records': () =>
    parsed(list(2000, (i) => ({ id: i, title: `書名 ${i}`, body: 'Привет, мир! '.repeat(5) }))),
  '100 kB of text': () => parsed({ text: 'lorem ipsum '.repeat(8500) }),
  '1 MB typed array': () => new Float64Array(131_072).fill(0.5),
  '2,000 small buffers': () => list(2000, (i) => Buffer.alloc(32, i)),
  '2,000 small typed arrays': () => list(2000, (i) => new Float32Array(16).fill(i)),
  '500 vectors of 384 floats': () => list(500, (i) => new Float32Array(384).fill(i)),
  'tree with parent links': () => family(6, null),
  'small syntax tree': () => syntaxTree(new URL('./measure.js', import.meta.url)),
  'large syntax tree': () => syntaxTree(require.resolve('acorn')),
};
