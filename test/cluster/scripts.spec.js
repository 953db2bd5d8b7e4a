import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { UsageError } from 'lovage';
import { collect, failureOf } from '../helpers/apps.js';
import { startRedis, startWorker } from './cluster.js';
import { linesOf } from './harness.js';

describe('a script on a worker', () => {
  const module = new URL('./script-tasks.js', import.meta.url);
  let folder;
  let server;
  let worker;
  let t;

  before(async () => {
    folder = mkdtempSync(join(tmpdir(), 'lovage-script-'));
    server = await startRedis();
    process.env.REDIS_URL = server.url;
    t = await import(module);
    const env = { REDIS_URL: server.url, RUNS: join(folder, 'runs'), IS_WORKER: '1' };
    worker = await startWorker(module, env, '--concurrency', '3', '--', '--scale', '10');
  });
  after(async () => {
    await t.app.close({ force: true });
    await worker.stop();
    await server.stop();
    rmSync(folder, { recursive: true, force: true });
  });

  it("computes a constant once, from the arguments that follow the worker's own", async () => {
    expect(await t.times.map([1, 2, 3, 4]).delay()).to.deep.equal([10, 20, 30, 40]);
    expect(linesOf(join(folder, 'runs'))).to.deep.equal(['run']);
  });

  it("takes configure() under the worker's flags, and warms no thread in a submitter", () => {
    expect(worker.output).to.include('threads: 2; concurrency: 3');
    expect(t.app.inspect().threads).to.deep.equal([]);
  });

  it('names the item that failed', async () => {
    const error = await failureOf(t.parse.map(['1', 'two']).delay());
    expect(error.memberIndex).to.equal(1);
    expect(error.stack)
      .to.include("--- member 1: parse('two') ---")
      .and.not.match(/chunk-\w+\.cjs/);
  });

  it('yields outcomes, items, and just what a returned generator yields', async () => {
    const canvas = t.parse.map(['1', 'two']);
    const outcomes = await collect(canvas.settled().iterate({ ordered: true }));
    expect(outcomes.map(({ status }) => status)).to.deep.equal(['fulfilled', 'rejected']);
    expect((await collect(canvas.entries({ ordered: true }))).map(({ item }) => item)).to.deep.equal(['1', 'two']);
    expect([await collect(t.wrapped.s(0)), await collect(t.wrapped.s(2))]).to.deep.equal([[], [0, 1]]);
    expect(await failureOf(collect(t.wrapped.map([1])))).to.be.instanceOf(UsageError);
  });
});
