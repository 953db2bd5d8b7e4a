// A script that parses its command line strictly, and that a worker imports all the same.
import { appendFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { createApp } from 'lovage';
import { bullmq } from 'lovage/bullmq';

const { REDIS_URL, RUNS, IS_WORKER } = process.env;
export const app = createApp({ threads: 1, broker: bullmq({ connection: REDIS_URL }) });
app.configure({ threads: 2 });

const { scale } = await app.constant('options', async () => {
  if (!IS_WORKER) return {};
  appendFileSync(RUNS, 'run\n');
  await null;
  return parseArgs({ options: { scale: { type: 'string', default: '1' } } }).values;
});

function* below(n) {
  for (let i = 0; i < n; i++) yield i;
}

export const times = app.task('times', (n) => n * scale);
export const parse = app.task('parse', (text) => BigInt(text));
export const wrapped = app.task('wrapped', (n) => below(n));

await app.warmUp();
