// Reads each file, and gives a Map of how often each word is in it.
import { readFileSync } from 'node:fs';

export default function countWords(path) {
  const counts = new Map();
  for (const word of readFileSync(path, 'utf8').match(/\w+/g) ?? []) counts.set(word, (counts.get(word) ?? 0) + 1);
  return counts;
}

export const source = (list) => readFileSync(list, 'utf8').split('\n');

export const tally = (counts) => counts.size;
