// Seeded inputs, which are written once and kept. Each function takes a size in bytes and gives a path.
import { appendFileSync, existsSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const FOLDER = fileURLToPath(new URL('../../.cache/bench', import.meta.url));

/** `lineOf` gets the line's number, and a function that draws a whole number below its argument. */
const generated = (name, header, lineOf) => (bytes) => {
  const path = join(FOLDER, `${Math.round(bytes)}-${name}`);
  if (existsSync(path)) return path;
  let state = 2463534242;
  const below = (end) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * end);
  };
  mkdirSync(FOLDER, { recursive: true });
  const draft = `${path}.${process.pid}.tmp`;
  writeFileSync(draft, header);
  for (let written = 0, id = 0; written < bytes; ) {
    let block = '';
    while (block.length < 2 ** 18) block += `${lineOf(id++, below)}\n`;
    appendFileSync(draft, block);
    written += block.length;
  }
  renameSync(draft, path);
  return path;
};

const AGENTS = ['Firefox/140.0 (Linux)', 'Chrome/138.0 (Windows)', 'Safari/18.5 (iPhone)'];

export const hits = generated(
  'hits.jsonl',
  '',
  (id, below) =>
    `{"id":${id},"time":${1.7e9 + id},"url":"/pages/${below(2000)}","user":"user-${below(500_000)}",` +
    `"status":${below(20) ? 200 : 404},"ms":${below(1000)},"agent":"${AGENTS[below(3)]}"}`,
);

const spell = (n) => (n < 26 ? '' : spell(Math.floor(n / 26))) + String.fromCharCode(97 + (n % 26));
let words;

// As in prose, a few words are common and most are rare.
export const text = generated('text.txt', '', (_id, below) => {
  words ??= Array.from({ length: 50_000 }, (_, n) => spell(n) + 'ing'.slice(n % 4));
  return Array.from({ length: 12 }, () => words[Math.floor(words.length * (below(1e6) / 1e6) ** 3)]).join(' ');
});

export const sales = generated('sales.csv', 'id,date,city,product,note,cents\n', (id, below) => {
  const note = below(10) ? 'paid by card' : '"late, and marked ""fragile"""';
  return `${id},2024-0${1 + below(9)}-${10 + below(19)},City ${below(300)},SKU-${below(9000)},${note},${below(1e5)}`;
});
