// Counts the words of a text file of any size. Each thread reads its own parts of the file.
//   node examples/stream-lines.js [file]
// With no file it writes a sample of 200,000 lines.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createApp } from 'lovage';
import { lines } from 'lovage/pipeline';

const app = createApp();

// An apostrophe between letters is part of the word, whether it is straight or curly.
const WORD = /[\p{L}\p{M}]+(?:'[\p{L}\p{M}]+)*/gu;
const wordsOf = (line) => line.toLowerCase().normalize().replaceAll('’', "'").match(WORD) ?? [];

const add = (counts, word, count) => counts.set(word, (counts.get(word) ?? 0) + count);

// Words alone would be `.flatMap(wordsOf).countBy((word) => word)`. `reduce` counts the lines in the same pass.
const countWords = app.pipeline('countWords', (path) =>
  lines(path).reduce(
    () => ({ lineCount: 0, counts: new Map() }),
    (total, line) => {
      total.lineCount++;
      for (const word of wordsOf(line)) add(total.counts, word, 1);
      return total;
    },
    (earlier, later) => {
      earlier.lineCount += later.lineCount;
      for (const [word, count] of later.counts) add(earlier.counts, word, count);
      return earlier;
    },
  ),
);

function writeSample() {
  const folder = mkdtempSync(join(tmpdir(), 'lovage-lines-'));
  process.on('exit', () => rmSync(folder, { recursive: true }));
  const path = join(folder, 'sample.txt');
  writeFileSync(path, 'The cook chops the lovage.\nLovage goes in the soup, and the soup is good.\n'.repeat(100_000));
  return path;
}

await app.main(async () => {
  const path = process.argv[2] ?? writeSample();
  const { lineCount, counts } = await countWords.delay(path).catch((error) => {
    console.error(`Cannot read ${path}: ${error.message.replaceAll('\n', ' ')}`);
    process.exit(1);
  });
  console.log(`${lineCount} lines, ${counts.size} different words`);
  const commonest = [...counts].sort(([a, m], [b, n]) => n - m || (a < b ? -1 : 1));
  for (const [word, count] of commonest.slice(0, 5)) console.log(`${String(count).padStart(10)} ${word}`);
});
