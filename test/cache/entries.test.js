// Single entries: finding and deleting them, the files that they stand for, and where they were made.
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { group, transfer, UsageError } from 'lovage';
import { failureOf, inEveryMode, start } from '../helpers/apps.js';
import { HEAD, newFolder, newProject, warningsOf, withCache } from './helpers.js';

inEveryMode('an entry of a cache', (start) => {
  it('is found and deleted by its call', async () => {
    const { c, cache, runs, folder } = withCache(start);
    const calls = [c.square.s(2), c.square.s(3), c.keyed.s('late'), c.echo.s(1).set({ kwargs: { a: 1 } })];
    const found = () => Promise.all(calls.map((call) => cache.has(call)));
    expect(await found()).to.deep.equal([false, false, false, false]);
    expect([await cache.delete(calls[0]), existsSync(join(folder, 'v1'))]).to.deep.equal([false, false]);
    for (const call of calls) await call.delay();
    expect([await found(), runs()]).to.deep.equal([[true, true, true, true], 4]);
    expect([await cache.delete(calls[0]), await cache.delete(calls[0])]).to.deep.equal([true, false]);
    expect(await found()).to.deep.equal([false, true, true, true]);
    expect(await cache.has(c.echo.s(1))).to.equal(false);
    for (const call of calls) await call.delay();
    expect(runs()).to.equal(1);
  });

  it('is a hit only while its outputs are as the task left them', async () => {
    const { c, cache, runs } = withCache(start);
    const page = join(newFolder(), 'page.html');
    const build = async (text) => [await c.writes.delay(page, text), readFileSync(page, 'utf8'), runs()];
    expect([await build('one'), await build('one')]).to.deep.equal([
      [3, 'one', 1],
      [3, 'one', 0],
    ]);
    expect([await build('four'), await build('one')]).to.deep.equal([
      [4, 'four', 1],
      [3, 'one', 1],
    ]);
    rmSync(page);
    expect(await cache.has(c.writes.s(page, 'one'))).to.equal(false);
    expect(await build('one')).to.deep.equal([3, 'one', 1]);
    writeFileSync(page, 'one');
    expect(await build('one')).to.deep.equal([3, 'one', 0]);
  });

  it('is looked for without moving a buffer that the call is to take', async () => {
    const { c, cache } = withCache(start);
    const given = () => [Uint8Array.of(1, 2)].map((bytes) => c.total.s(transfer(bytes, [bytes.buffer])))[0];
    const call = given();
    expect([await cache.has(call), await call.delay(), await cache.has(given())]).to.deep.equal([false, 3, true]);
  });

  it('is stored for a task that has the output of the task that it calls', async () => {
    const { c, runs } = withCache(start);
    const page = join(newFolder(), 'page.html');
    for (const expected of [2, 0]) expect([await c.hasWritten.delay(page), runs()]).to.deep.equal([4, expected]);
  });

  it('fails a call whose outputs are not paths', async () => {
    const error = await failureOf(withCache(start).c.writes.delay(7, ''));
    expect(error).to.be.instanceOf(UsageError);
    expect(error.message).to.match(/what cache\.outputs gives.*a path or a file URL/);
  });
});

describe('an entry of a cache', function () {
  this.timeout(60_000);

  it('is not stored for two calls that write one file at once', async () => {
    const { c, cache } = withCache(start, { threads: 2 });
    const page = join(newFolder(), 'page.html');
    const warnings = await warningsOf(() => group(c.writes.s(page, 'a'), c.writes.s(page, 'b')).delay());
    expect(warnings.join()).to.include(`two calls at once have the output ${page}`);
    expect((await cache.stats()).entries).to.equal(0);
  });

  it('that the program made is not served to a thread, though one that a thread made serves both', async () => {
    const folder = newFolder();
    const runsOf = async (config, n) => {
      const { app, c, cache, runs } = withCache(start, { folder, ...config });
      const isThere = await cache.has(c.square.s(n));
      await c.square.delay(n);
      await app.close();
      return [isThere, runs()];
    };
    const [HIT, MISS] = [
      [true, 0],
      [false, 1],
    ];
    expect([await runsOf({ alwaysEager: true }, 1), await runsOf({ threads: 0 }, 1)]).to.deep.equal([MISS, HIT]);
    expect(await runsOf({ threads: 1 }, 1)).to.deep.equal(MISS);
    expect([await runsOf({ threads: 1 }, 2), await runsOf({ alwaysEager: true }, 2)]).to.deep.equal([MISS, HIT]);
  });

  it('is asked for by one call of a cached task, and nothing else', async () => {
    const { c, cache } = withCache(start, { threads: 0 });
    const wrong = [
      [c.square, /it got the task itself/],
      [group(c.square.s(1)), /it got a group/],
      [c.plain.s(1), /"cached.plain" is not cached/],
    ];
    for (const [call, message] of wrong) {
      for (const method of ['has', 'delete']) expect((await failureOf(cache[method](call))).message).to.match(message);
    }
  });

  it('is not poisoned by a mock of node:test in an eager run', async () => {
    const { run } = newProject({
      'main.mjs': `${HEAD} import { mock } from 'node:test';
        const app = createApp({ threads: 1, cache: diskCache('.cache') });
        const get = app.task('get', { cache: true }, async () => (await fetch('data:,real')).text());
        await app.main(async () => {
          if (app.conf.alwaysEager) mock.method(globalThis, 'fetch', async () => new Response('mock'));
          console.log(await get.delay());
        });`,
    });
    expect((await run(undefined, { env: { LOVAGE_ALWAYS_EAGER: '1' } })).stdout).to.equal('mock\n');
    expect(await run()).to.deep.equal({ code: 0, stdout: 'real\n', stderr: '' });
  });

  for (const config of ['threads: 1', 'alwaysEager: true']) {
    it(`is run again and compared under LOVAGE_CACHE=verify, with ${config}`, async () => {
      const { run, write, folder } = newProject({
        a: '1',
        b: '2',
        c: '3',
        d: '4',
        'main.mjs': `${HEAD} import { copyFileSync, readFileSync } from 'node:fs';
          const app = createApp({ ${config}, cache: diskCache('.cache') });
          const read = app.task('read', { cache: true }, (path) => JSON.parse(readFileSync(path, 'utf8')));
          const copy = app.task('copy', { cache: { outputs: () => 'out' } }, (path) => copyFileSync(path, 'out'));
          await app.main(async () => {
            const outcomes = await group([...'abc'].map((path) => read.s(path))).settled().delay();
            await copy.delay('d');
            console.log(outcomes.map(({ value }) => value).join(), app.inspect().queues.default.cached);
          });`,
      });
      const verify = () => run(undefined, { env: { LOVAGE_CACHE: 'verify' } });
      expect((await verify()).stderr).to.include('has checked nothing');
      expect(await verify()).to.deep.equal({ code: 0, stdout: '1,2,3 0\n', stderr: '' });
      rmSync(join(folder, 'out'));
      write({ a: '7', b: '{', d: '8' });
      const { code, stdout, stderr } = await verify();
      expect([code, stdout]).to.deep.equal([1, '7,,3 0\n']);
      expect(stderr.match(/stale result/g)).to.have.length(3);
      expect(stderr).to.include(`"read" has a stale result for ('a'): the cache has 1, and the task now gives 7`);
      expect(stderr).to.include(`('b'): the cache has 2, and the task now fails with SyntaxError`);
      expect(stderr).to.match(/"copy" .* now writes something else to .*out/);
      expect((await run()).stdout).to.match(/^7,/);
    });
  }
});
