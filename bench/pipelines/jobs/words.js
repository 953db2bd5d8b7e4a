import { blocksOf, linesOf } from '../read.js';

export { addCounts as merge } from '../merge.js';

const wordsOf = (line) => line.toLowerCase().match(/[a-z']+/g) ?? [];

export function loop({ path }, part, parts) {
  const counts = new Map();
  for (const block of blocksOf(path, part, parts)) {
    for (const line of linesOf(block)) {
      for (const word of wordsOf(line)) counts.set(word, (counts.get(word) ?? 0) + 1);
    }
  }
  return counts;
}

export const pipeline = ({ lines }, { path }) =>
  lines(path)
    .flatMap(wordsOf)
    .countBy((word) => word);
