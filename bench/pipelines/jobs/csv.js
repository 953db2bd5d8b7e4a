import { blocksOf } from '../read.js';

export { add as merge } from '../merge.js';

/** No field of the input holds a line end, so a Worker may begin at any line. */
export async function loop({ path }, part, parts) {
  const { inferSchema, initParser } = await import('udsv');
  const [head] = blocksOf(path, 0, 1);
  const header = head.slice(0, head.indexOf('\n') + 1);
  const parser = initParser(inferSchema(head));
  const column = parser.schema.cols.findIndex(({ name }) => name === 'cents');
  let sum = 0;
  const onRow = (row) => {
    sum += Number(row[column]);
  };
  let prefix = part === 0 ? '' : header;
  for (const block of blocksOf(path, part, parts)) {
    parser.chunk(prefix + block, parser.stringArrs, onRow);
    prefix = '';
  }
  parser.end();
  return sum;
}

export const pipeline = ({ csv }, { path }) => csv(path).sum((row) => Number(row.cents));
