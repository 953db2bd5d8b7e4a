import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { context, propagation, trace } from '@opentelemetry/api';
import { expect } from 'chai';
import { Redis } from 'ioredis';
import { chain, group, xmap } from 'lovage';
import { range } from '../helpers/apps.js';
import { startRedis, startWorker, until } from './cluster.js';
import { linesOf } from './harness.js';

describe('a whole program on two workers', () => {
  const module = new URL('./program-tasks.js', import.meta.url);
  let folder;
  let server;
  let workers;
  let t;
  const notes = (key) =>
    linesOf(join(folder, 'notes'))
      .map((line) => JSON.parse(line))
      .filter((note) => key in note);

  before(async () => {
    folder = mkdtempSync(join(tmpdir(), 'lovage-program-'));
    server = await startRedis();
    const env = {
      BROKER: JSON.stringify({ connection: server.url, lockDuration: '2s' }),
      NOTES: join(folder, 'notes'),
    };
    Object.assign(process.env, env);
    t = await import(module);
    workers = await Promise.all([1, 2].map(() => startWorker(module, env)));
  });
  after(async () => {
    for (const api of [trace, context, propagation]) api.disable();
    await t.app.close({ force: true });
    await Promise.all(workers.map((worker) => worker.stop()));
    await server.stop();
    rmSync(folder, { recursive: true, force: true });
  });

  it('stores a shared value once, and opens it once in each thread', async () => {
    const redis = new Redis(server.url);
    const received = async () => Number(/total_net_input_bytes:(\d+)/.exec(await redis.info('stats'))[1]);
    const table = t.app.share(
      new Map([...range(60).map((n) => [n, new t.Price(n)]), ['padding', 'x'.repeat(500_000)]]),
    );
    const before = await received();
    const answers = await xmap(t.lookUp.s(table), range(60)).delay();
    const bytes = (await received()) - before;
    redis.disconnect();
    expect(answers.map(({ price }) => price.cents)).to.deep.equal(range(60));
    expect(answers.filter(({ isNew }) => isNew)).to.have.length(new Set(answers.map(({ here }) => here)).size);
    expect(bytes).to.be.within(500_000, 1_000_000);
  });

  it('passes on one that a task makes', async () => {
    const [table] = await group(t.makeTable.s()).delay();
    expect((await t.lookUp.delay(1, table)).price.cents).to.equal(5);
  });

  it('carries stores and spans through chains, retries and children', async () => {
    const call = () => chain(t.who.s(), t.asks.s()).delay();
    const traced = () => trace.getTracer('test').startActiveSpan('request', (span) => call().finally(() => span.end()));
    expect(await Promise.all([t.requests.run('a', traced), call()])).to.deep.equal([
      ['a', 'a'],
      [undefined, undefined],
    ]);
    const spans = notes('span');
    const pathOf = (span) => (span ? [...pathOf(spans.find(({ id }) => id === span.parent)), span.span] : []);
    const paths = spans.filter(({ span }) => span === 'query').map((span) => pathOf(span).join(' '));
    expect(paths.sort()).to.deep.equal(['asks who query', 'request asks who query', 'request who query', 'who query']);
  });

  it("caps a group's members across the workers", async () => {
    expect(await t.visit.map(range(12)).applyAsync({ concurrency: 2 })).to.deep.equal(range(12));
    let running = 0;
    expect(Math.max(...notes('change').map(({ change }) => (running += change)))).to.be.within(1, 2);
  });

  it('broadcasts to every thread of every worker, while all are busy', async () => {
    const work = group(range(4).map(() => t.held.s())).delay();
    await until(() => notes('arrived').length === 4);
    const threads = notes('arrived').map(({ arrived }) => arrived);
    expect(await t.app.broadcast(t.where.s())).to.have.members(threads);
    writeFileSync(join(folder, 'notes.gate'), '');
    await work;
  });

  it('closes resources as a worker stops, and leaves a dead worker out of a broadcast', async () => {
    const [dying, staying] = workers;
    const of = ({ child }, key) =>
      notes(key)
        .map((note) => note[key])
        .filter((id) => id.startsWith(`${child.pid}.`));
    dying.child.kill('SIGKILL');
    expect(await t.app.broadcast(t.where.s())).to.have.members(of(staying, 'opened'));
    staying.child.kill('SIGTERM');
    await staying.exited;
    expect(of(staying, 'closed')).to.have.members(of(staying, 'opened')).and.have.length(2);
  });
});
