// Counts the words of a text file of any size. The file is read only as fast as the threads take its lines.
//   node examples/stream-lines.js [file]
// With no file it writes a sample of 200,000 lines.
import { createReadStream, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { chunks, createApp } from 'lovage';

const app = createApp();

const countWords = app.task('countWords', (lines) => {
  const counts = new Map();
  for (const line of lines) {
    for (const word of line
      .toLowerCase()
      .normalize()
      .match(/[\p{L}\p{M}]+/gu) ?? []) {
      counts.set(word, (counts.get(word) ?? 0) + 1);
    }
  }
  return { lines: lines.length, counts };
});

/** Reads UTF-8, or UTF-16 with a byte-order mark. Other bytes are an error rather than a wrong count. */
async function* linesOf(path) {
  let decoder;
  let rest = '';
  for await (const bytes of createReadStream(path)) {
    const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)] ?? 'utf-8';
    decoder ??= new TextDecoder(encoding, { fatal: true });
    // A final \r may be half of a \r\n.
    const lines = (rest + decoder.decode(bytes, { stream: true })).split(/\r?\n|\r(?!$)/);
    rest = lines.pop();
    yield* lines;
  }
  rest += decoder?.decode() ?? '';
  if (rest !== '') yield rest;
}

function writeSample() {
  const folder = mkdtempSync(join(tmpdir(), 'lovage-lines-'));
  process.on('exit', () => rmSync(folder, { recursive: true }));
  const path = join(folder, 'sample.txt');
  writeFileSync(path, 'The cook chops the lovage.\nLovage goes in the soup, and the soup is good.\n'.repeat(100_000));
  return path;
}

await app.main(async () => {
  const path = process.argv[2] ?? writeSample();
  const totals = new Map();
  let lineCount = 0;
  try {
    for await (const { lines, counts } of chunks(linesOf(path), 2000, countWords.s()).iterate()) {
      lineCount += lines;
      for (const [word, count] of counts) totals.set(word, (totals.get(word) ?? 0) + count);
    }
  } catch (error) {
    console.error(`Cannot read ${path}: ${error.message}`);
    process.exit(1);
  }
  console.log(`${lineCount} lines, ${totals.size} different words`);
  const commonest = [...totals].sort(([a, m], [b, n]) => n - m || (a < b ? -1 : 1));
  for (const [word, count] of commonest.slice(0, 5)) console.log(`${String(count).padStart(10)} ${word}`);
});
