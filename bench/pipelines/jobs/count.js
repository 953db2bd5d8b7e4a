import { blocksOf, linesOf } from '../read.js';

export { addCounts as merge } from '../merge.js';

const isSlow = (hit) => hit.ms > 200;

export function loop({ path, field }, part, parts) {
  const counts = new Map();
  for (const block of blocksOf(path, part, parts)) {
    for (const line of linesOf(block)) {
      const hit = JSON.parse(line);
      if (isSlow(hit)) counts.set(hit[field], (counts.get(hit[field]) ?? 0) + 1);
    }
  }
  return counts;
}

export const pipeline = ({ jsonLines }, { path, field }) =>
  jsonLines(path)
    .filter(isSlow)
    .countBy((hit) => hit[field]);
