import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { expect } from 'chai';
import { examplePath, temporaryFolders } from './helpers.js';

describe('examples/parcel-service', () => {
  const makeFolder = temporaryFolders();

  it('prices and stores a quote, with its request in the logs and traces of the threads', async () => {
    const env = { ...process.env, LOVAGE_THREADS: '2', QUOTES_DB: makeFolder() };
    const options = { env, stdio: ['ignore', 'pipe', 'inherit'], timeout: 25_000, killSignal: 'SIGKILL' };
    const service = spawn(process.execPath, [examplePath('parcel-service/server.js'), '0'], options);
    const closed = once(service, 'close');
    const log = [];
    const lines = createInterface(service.stdout).on('line', (line) => log.push(JSON.parse(line)));
    try {
      await once(lines, 'line');
      const url = `http://127.0.0.1:${log[0].port}/quotes`;
      const post = (id, body) => fetch(url, { method: 'POST', headers: { 'x-request-id': id }, body });
      // The corners of a rectangle of 37 by 100 km, in an order that crosses it.
      const answers = await Promise.all([
        post('a', '[["10000", "20001", "10001", "20000"]]'),
        post('b', '[["1"]]'),
        post('c', '{'),
      ]);
      expect(answers.map(({ status }) => status)).to.deep.equal([201, 400, 400]);
      const quote = await answers[0].json();
      expect([quote.routes[0].kilometres, quote.price]).to.deep.equal([274, 98]);
      expect(await (await fetch(`${url}/${quote.id}`)).json()).to.deep.equal(quote);
    } finally {
      service.kill();
    }
    expect(await closed).to.deep.equal([0, null]);
    const said = (text) => log.filter(({ msg }) => msg === text);
    for (const text of ['planned a route', 'saved a quote'])
      expect(said(text).map(({ requestId, threadId }) => [requestId, threadId > 0])).to.deep.equal([['a', true]]);
    const pathOf = (line) =>
      line ? [...pathOf(said('span').find(({ spanId }) => spanId === line.parentId)), line.span] : [];
    expect(pathOf(log.find(({ span }) => span === 'quotes.put'))).to.deep.equal(['POST', 'saveQuote', 'quotes.put']);
    expect(said('closed the database')).to.have.length.within(1, 2);
  });
});
