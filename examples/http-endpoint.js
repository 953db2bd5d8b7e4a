// An endpoint that makes five calls at once and reports on them. If its client leaves, the work is revoked.
//   node examples/http-endpoint.js
import { once } from 'node:events';
import { createServer } from 'node:http';
import { chord, createApp, TaskRevokedError } from 'lovage';

const SHOPS = ['north', 'south', 'east', 'west', 'central'];

// The calls mostly wait, so five of them can share the threads.
const app = createApp({ concurrency: SHOPS.length });

const askPrice = app.task('askPrice', { bind: true, timeLimit: '10s' }, async (self, origin, shop, item) => {
  const response = await fetch(`${origin}/${shop}?${new URLSearchParams({ item })}`, { signal: self.signal });
  if (!response.ok) throw new Error(`The ${shop} shop answered ${response.status}.`);
  return { shop, price: await response.json() };
});

const compare = app.task('compare', (offers, item) => ({
  item,
  offers: offers.length,
  best: offers.reduce((best, offer) => (offer.price < best.price ? offer : best)),
}));

async function handle(request, response, shopsOrigin) {
  const item = request.url.slice(1);
  const client = new AbortController();
  response.on('close', () => client.abort('The client left.'));
  const calls = SHOPS.map((shop) => askPrice.s(shopsOrigin, shop, item));
  try {
    const report = await chord(calls, compare.s(item)).applyAsync({ signal: client.signal });
    response.setHeader('content-type', 'application/json').end(JSON.stringify(report));
  } catch (error) {
    if (error instanceof TaskRevokedError) console.log(`Revoked: ${error.cause}`);
    else response.writeHead(502).end(error.message);
  }
}

// The rest stands in for the outside world: shops that take 200 ms to answer, and two clients.

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

await app.main(async () => {
  const impatient = new AbortController();
  const stalled = [];
  const shops = createServer((request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://shops');
    if (searchParams.get('item') !== 'unicorn') setTimeout(() => response.end(`${pathname.length * 3}`), 200);
    else if (stalled.push(once(response, 'close')) === SHOPS.length) impatient.abort();
  });
  const shopsOrigin = await listen(shops);
  const endpoint = createServer((request, response) => handle(request, response, shopsOrigin));
  const origin = await listen(endpoint);

  for (const item of ['kettle', 'teapot']) {
    const start = performance.now();
    const report = await (await fetch(`${origin}/${item}`)).text();
    console.log(`${report} in ${Math.round(performance.now() - start)} ms`);
  }

  // No shop answers about this item, and the client gives up once all have been asked.
  await fetch(`${origin}/unicorn`, { signal: impatient.signal }).catch(() => {});
  await Promise.all(stalled);
  console.log(`${stalled.length} calls to shops were dropped.`);

  for (const server of [endpoint, shops]) server.close().closeAllConnections();
});
