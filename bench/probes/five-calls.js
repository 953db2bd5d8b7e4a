// Five HTTP calls of 200 ms and a report, as a chord and one after another. Prints the seconds of each round.
import { strictEqual } from 'node:assert';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { chord, createApp } from 'lovage';
import { sum } from '../work.js';

const app = createApp({ threads: 2, concurrency: 5 });
const call = app.task('call', async (url) => Number(await (await fetch(url)).text()));
const report = app.task('report', sum);

await app.main(async () => {
  const { race, range } = await import('../measure.js');
  const server = createServer((request, response) => setTimeout(() => response.end(request.url.slice(1)), 200));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const urls = range(5).map((n) => `http://127.0.0.1:${server.address().port}/${n}`);
  const contenders = {
    chord: () => chord(call.map(urls), report.s()).delay(),
    async sequence() {
      const values = [];
      for (const url of urls) values.push(await call(url));
      return report(values);
    },
  };
  console.log(JSON.stringify(await race(contenders, (value) => strictEqual(value, 10), 3)));
  process.exit();
});
