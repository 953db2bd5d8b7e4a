import { appendFileSync, closeSync, openSync, readSync, rmSync, writeSync } from 'node:fs';
import { z } from 'zod';
import { blocksOf, linesOf } from '../read.js';

const Hit = z.object({
  id: z.int(),
  time: z.int().positive(),
  url: z.string().startsWith('/'),
  user: z.string().min(1),
  status: z.int().min(100).max(599),
  ms: z.number().nonnegative(),
});

export function loop({ path, output }, part, parts) {
  const file = openSync(part === 0 ? output : `${output}.later`, 'w');
  let count = 0;
  for (const block of blocksOf(path, part, parts)) {
    const lines = linesOf(block).map((line) => JSON.stringify(Hit.parse(JSON.parse(line))));
    writeSync(file, `${lines.join('\n')}\n`);
    count += lines.length;
  }
  closeSync(file);
  return count;
}

export function merge(earlier, later, { output }) {
  const file = openSync(`${output}.later`);
  const bytes = Buffer.allocUnsafe(2 ** 22);
  for (let read = readSync(file, bytes); read > 0; read = readSync(file, bytes))
    appendFileSync(output, bytes.subarray(0, read));
  closeSync(file);
  rmSync(`${output}.later`);
  return earlier + later;
}

export const pipeline = ({ jsonLines }, { path, output }) =>
  jsonLines(path)
    .map((hit) => Hit.parse(hit))
    .toFile(output);
