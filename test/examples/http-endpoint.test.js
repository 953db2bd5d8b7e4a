import http from 'node:http';
import { json } from 'node:stream/consumers';
import { expect } from 'chai';
import { examplePath, refusalOf, runningPrograms } from './helpers.js';

const NAME = 'http-endpoint.js';
const ENDLESS = '/primes?below=999999999999';

describe('the HTTP recipe', () => {
  const start = runningPrograms();

  async function serve() {
    const service = start([examplePath(NAME), '0'], { env: { LOVAGE_THREADS: '1' } });
    const [, origin, port] = await service.printed(/Listening on (http:\/\/127\.0\.0\.1:(\d+))\n/);
    // Not fetch(), which cannot connect under Wine.
    const get = (path, signal) =>
      new Promise((resolve, reject) => http.get(origin + path, { signal, agent: false }, resolve).on('error', reject));
    return { service, port, get };
  }

  it('counts primes, and refuses a bad request', async () => {
    const { get } = await serve();
    expect(await json(await get('/primes?below=100000'))).to.deep.equal({ primes: 9592 });
    for (const path of ['/', '/primes', '/primes?below=-1', '/primes?below=ten']) {
      expect(await get(path)).to.have.property('statusCode', 400);
    }
  });

  it('answers 503 when its queue is full, and revokes the work of clients that leave', async () => {
    const { service, get } = await serve();
    const clients = new AbortController();
    // One thread and a queue of eight cannot take ten requests.
    const responses = Array.from({ length: 10 }, () => get(ENDLESS, clients.signal));
    const refused = await Promise.race(responses);
    expect(refused.statusCode).to.equal(503);
    expect(refused.headers['retry-after']).to.equal('1');

    clients.abort();
    for (let n = 0; n < 8; n++) await service.printed(/^499 /m);
    // The only thread can answer this only if the endless work has stopped.
    expect(await json(await get('/primes?below=100'))).to.deep.equal({ primes: 25 });
    expect(service.stderr).to.equal('');
  });

  it('ends by itself on SIGTERM', async () => {
    const { service } = await serve();
    service.child.kill('SIGTERM');
    expect(await service.exitCode).to.equal(0);
  });

  it('refuses a bad port, and one that is taken', async () => {
    expect(await refusalOf(NAME, ['http'])).to.include('Usage');
    expect(await refusalOf(NAME, [(await serve()).port])).to.include('EADDRINUSE');
  });
});
