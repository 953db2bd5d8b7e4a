import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { temporaryFolders } from '../examples/helpers.js';
import { collect, failureOf, range } from '../helpers/apps.js';
import { startRedis, startWorker } from './cluster.js';

describe('a pipeline on two workers that share their files', () => {
  const module = new URL('./pipeline-tasks.js', import.meta.url);
  const folderOf = temporaryFolders();
  const text = `amount\n${range(1001).join('\n')}\n`;
  const fileOf = (content) => join(folderOf({ 'in.csv': content }), 'in.csv');
  let server;
  let workers;
  let t;

  before(async () => {
    server = await startRedis();
    const env = { BROKER: JSON.stringify({ connection: server.url }) };
    Object.assign(process.env, env);
    t = await import(module);
    workers = await Promise.all([1, 2].map(() => startWorker(module, env)));
  });
  after(async () => {
    await t.app.close({ force: true });
    await Promise.all(workers.map((worker) => worker.stop()));
    await server.stop();
  });

  it("gives the plain loop's value, items and file", async () => {
    const path = fileOf(text);
    expect([...(await t.counted.delay(path))].flat()).to.deep.equal([0n, 501, 1n, 500]);
    expect(await collect(t.listed.s(path))).to.deep.equal(range(1001).map(BigInt));
    expect(await t.copied.delay(path, `${path}.out`)).to.equal(1001);
    expect(readFileSync(`${path}.out`, 'utf8')).to.equal(text);
  });

  it('names the first item that fails', async () => {
    const path = fileOf(text.replace('\n400\n', '\nx\n').replace('\n900\n', '\ny\n'));
    expect((await failureOf(t.counted.delay(path))).message).to.include(`${path}, line 402`);
  });
});
