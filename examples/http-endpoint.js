// An HTTP service that counts primes on threads. It answers 503 when its queue is full, and stops work for a client
// that has left.
//   node http-endpoint.js [port]
//   curl -i "http://127.0.0.1:3000/primes?below=1000000"
// It needs only lovage, and listens only on this machine.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createApp, LimitError, TaskRevokedError, TimeLimitExceeded } from 'lovage';

// Eight requests may wait for a thread. The next is refused at once.
const app = createApp({ maxQueued: 8 });

const countPrimes = app.task('countPrimes', { bind: true, timeLimit: '30s' }, (self, below) => {
  let count = 0;
  for (let n = 2; n < below; n++) {
    // A task that checks its signal stops at once. One that does not loses its thread half a second later.
    if (n % 1000 === 0) self.signal.throwIfAborted();
    let divisor = 2;
    while (divisor * divisor <= n && n % divisor !== 0) divisor++;
    if (divisor * divisor > n) count++;
  }
  return count;
});

async function answer(request, signal) {
  const below = /^\/primes\?below=(\d{1,12})$/.exec(request.url)?.[1];
  if (request.method !== 'GET' || !below) return [400, { error: 'Ask for GET /primes?below=1000000' }];
  try {
    return [200, { primes: await countPrimes.applyAsync([Number(below)], { signal }) }];
  } catch (error) {
    if (error instanceof LimitError) return [503, { error: 'The service is busy.' }, { 'retry-after': '1' }];
    if (error instanceof TimeLimitExceeded) return [504, { error: 'That took too long.' }];
    // Only the log sees this. 499 is nginx's status for a client that has left.
    if (error instanceof TaskRevokedError) return [499, { error: 'The client left.' }];
    console.error(error);
    return [500, { error: 'The request failed.' }];
  }
}

async function handle(request, response) {
  const client = new AbortController();
  response.on('close', () => client.abort());
  const [status, body, headers] = await answer(request, client.signal);
  response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(`${JSON.stringify(body)}\n`);
  console.log(`${status} ${request.url}`);
}

await app.main(async () => {
  try {
    const [port = '3000', ...extra] = process.argv.slice(2);
    if (!/^\d+$/.test(port) || extra.length > 0) throw new Error('Usage: node http-endpoint.js [port]');
    await app.warmUp();
    const server = createServer(handle);
    await once(server.listen(Number(port), '127.0.0.1'), 'listening');
    // Requests that were accepted are answered, and then the program ends by itself.
    process.once('SIGTERM', () => server.close());
    console.log(`Listening on http://127.0.0.1:${server.address().port}`);
  } catch (error) {
    console.error(error.message);
    process.exitCode = 1;
  }
});
