// A stage that blocks needs no core, so this shows how well the work spreads over more threads than there are cores.
import { strictEqual } from 'node:assert';
import { threadId } from 'node:worker_threads';
import { createApp, group } from 'lovage';
import { range } from 'lovage/pipeline';
import { work } from './script.js';

const THREADS = 16;
const COUNT = Math.ceil(3200 * work.scale);

/** Each shape waits 32 seconds in all. In the second, a tenth of the items has nine tenths of that. */
const msOf = work.shape === 'evenly' ? () => 10 : (n) => (n >= 0.6 * COUNT && n < 0.7 * COUNT ? 91 : 1);

const cell = new Int32Array(new SharedArrayBuffer(4));
function block(ms) {
  Atomics.wait(cell, 0, 0, ms);
  return ms;
}

const app = createApp({ threads: THREADS });
const whichThread = app.task('whichThread', () => block(100) && threadId);
const waits = app.pipeline('waits', () => range(COUNT).map(msOf).map(block).sum());

await app.main(async () => {
  const up = new Set();
  while (up.size < THREADS) {
    for (const id of await group(Array.from({ length: 2 * THREADS }, () => whichThread.s())).delay()) up.add(id);
  }
  const start = performance.now();
  const waited = await waits.delay();
  const ratio = waited / (performance.now() - start);
  let expected = 0;
  for (let n = 0; n < COUNT; n++) expected += msOf(n);
  strictEqual(waited, expected);
  console.log(JSON.stringify({ ratio }));
});
