// Measures what the monitor costs at 100,000 tasks that do nothing, its worst case. Build first.
//   node --expose-gc scripts/monitor-cost.js
import { chord, createApp } from 'lovage';
import { monitor } from 'lovage/monitor';

const TASKS = 100_000;
const ROUNDS = 7;

const app = createApp({ threads: 2 });
const add = app.task('add', (x, y) => x + y);
const count = app.task('count', (values) => values.length);

const each = (make) => Array.from({ length: TASKS }, (_, n) => make(n, n));
const loads = {
  'one chord': () => chord(each(add.s), count.s()).delay(),
  'separate calls': () => Promise.all(each(add.delay)),
};
const median = (values) => Math.round(values.toSorted((a, b) => a - b)[values.length >> 1]);

async function timed(run) {
  const start = performance.now();
  await run();
  return performance.now() - start;
}

function heap() {
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

await app.main(async () => {
  const rows = {};
  for (const [name, load] of Object.entries(loads)) {
    const samples = { 'off, ms': [], 'on, ms': [], 'answer, ms': [], 'answer, kB': [], 'kept, kB': [] };
    for (let round = 0; round < ROUNDS; round++) {
      heap();
      samples['off, ms'].push(await timed(load));
      const before = heap();
      const { url, close } = await monitor(app);
      samples['on, ms'].push(await timed(load));
      samples['kept, kB'].push((heap() - before) / 1000);
      const ask = async () => (await fetch(`${url}?lovage=state&window=1000`)).text();
      samples['answer, kB'].push((await ask()).length / 1000);
      samples['answer, ms'].push(await timed(ask));
      await close();
    }
    rows[name] = Object.fromEntries(Object.entries(samples).map(([column, values]) => [column, median(values)]));
  }
  console.table(rows);
});
