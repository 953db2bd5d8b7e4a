import { mkdirSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { install } from '@sinonjs/fake-timers';
import { expect } from 'chai';
import { chain, chord, createApp, group, showProgress, transfer, UsageError } from 'lovage';
import { diskCache, fileKey } from 'lovage/cache';
import { monitor } from 'lovage/monitor';
import { collect, failureOf, inEveryMode, next, range, record, start, whenScheduled } from '../helpers/apps.js';
import { stateOf } from '../helpers/monitor-client.js';
import { newFolder, warningsOf, withCache } from './helpers.js';
import { Money, Point } from './tasks.js';

inEveryMode('a cache', (start, mode) => {
  it('runs no call of a canvas again in a later app, and starts no thread for it', async () => {
    const canvas = (c) =>
      chord(
        range(50).map((n) => chain(c.square.s(n + 100), c.same.s())),
        c.total.s(),
      );
    const first = withCache(start);
    const value = await canvas(first.c).delay();
    expect([value, first.runs()]).to.deep.equal([785_425, 101]);
    await first.app.close();

    const { app, c, runs } = withCache(start, { folder: first.folder });
    const events = record(app, 'task-succeeded', 'worker-online');
    expect([await canvas(c).delay(), runs()]).to.deep.equal([value, 0]);
    expect(events.map(({ cached }) => cached)).to.deep.equal(Array(101).fill(true));
    expect(app.inspect().tasks['cached.square']).to.include({ succeeded: 50, cached: 50, totalRuntime: 0 });
    expect(app.inspect().queues.default).to.include({ succeeded: 101, cached: 101 });
    expect(app.inspect().threads).to.deep.equal([]);
  });

  it('gives back each kind of value exactly', async () => {
    const { c, runs } = withCache(start);
    const cyclic = { name: 'loop' };
    cyclic.self = cyclic;
    const values = [undefined, null, -0, NaN, 10n ** 30n, '', 'é\ud800😀'.repeat(9000), new Date(5), /a/g, cyclic];
    values.push(new Map([[1, new Set([2n])]]), Buffer.alloc(70_000, 3), new Float64Array([1.5]), new Point(1, 2));
    for (let round = 0; round < 2; round++) {
      for (const value of values) expect(await c.same.delay(value)).to.deep.equal(value);
      expect(await c.same.delay(new Point(1, 2))).to.be.instanceOf(Point);
      expect((await c.same.delay(new Money(5))).cents).to.equal(5);
      expect(runs()).to.equal(round === 0 ? values.length + 1 : 0);
    }
  });

  it('takes a shared value by its content, and stores one that a task returns', async () => {
    const { app, c, runs } = withCache(start);
    const table = () => new Map(range(2000).map((n) => [`key ${n}`, { n }]));
    for (const each of [app.share(table()), app.share(table()), table()]) {
      expect(await c.echo.delay(1, { each })).to.deep.equal([1, { each: table() }]);
    }
    await c.echo.delay(1, { each: app.share(table().set('key 0', 1)) });
    expect(runs()).to.equal(2);
  });

  it('serves a stream, a step that keeps no result, links and moved buffers', async () => {
    const { app, c, runs } = withCache(start);
    for (const expected of [304, 0]) {
      const squares = await collect(c.square.map(range(300).values()).iterate({ ordered: true }));
      expect(squares).to.deep.equal(range(300).map((n) => n * n));
      expect(await chain(c.forgetful.s(1), c.plain.s()).delay()).to.deep.equal({ n: 1 });
      const linked = next(app, 'task-succeeded', ({ name }) => name === 'cached.echo');
      await c.bytes.applyAsync([5000], { link: c.echo.s() });
      expect((await linked).result).to.deep.equal([new Uint8Array(5000).fill(7)]);
      const bytes = new Uint8Array(5000).fill(1);
      expect(await c.same.delay(transfer(bytes, [bytes.buffer]))).to.deep.equal(new Uint8Array(5000).fill(1));
      expect(runs() - 1).to.equal(expected);
    }
  });

  it('runs equal calls in flight once, each with its own id, event and copy', async () => {
    const { app, c, runs, folder } = withCache(start);
    const events = record(app, 'task-succeeded');
    const results = range(4).map(() => c.gated.delay(join(folder, 'gate')));
    results[2].revoke();
    writeFileSync(join(folder, 'gate'), 'open');
    const values = await Promise.all([results[0], results[1], results[3]]);
    expect([runs(), new Set(values).size, results[2].state]).to.deep.equal([1, 3, 'REVOKED']);
    expect(values).to.deep.equal(Array(3).fill({ text: 'open' }));
    expect(events.map(({ id, cached }) => [id, cached])).to.deep.equal([0, 1, 3].map((i) => [results[i].id, i > 0]));
  });

  it("keeps a leader's failure or revoke to itself, and stores neither", async () => {
    const { c, runs, folder } = withCache(start);
    const gate = join(folder, 'gate');
    const results = ['revoked', 'first', 'second', 'third'].map((taskId) =>
      c.failsFirst.applyAsync([gate], { taskId }),
    );
    results[0].revoke({ terminate: true });
    writeFileSync(gate, 'open');
    const outcomes = await Promise.allSettled(results);
    expect(outcomes.map(({ value, reason }) => value ?? reason.name)).to.deep.equal([
      'TaskRevokedError',
      'RangeError',
      'second',
      'second',
    ]);
    expect(runs()).to.equal(mode === 'eager' ? 3 : 2);
  });

  it('stores what a leader ends with after retries, or through its replacement', async () => {
    const { c, runs } = withCache(start);
    const both = () => group(c.retries.s(5), c.retries.s(5), c.replaced.s(3), c.replaced.s(3)).delay();
    expect([await both(), runs()]).to.deep.equal([[5, 5, [9, 16], [9, 16]], 6]);
    expect([await both(), runs()]).to.deep.equal([[5, 5, [9, 16], [9, 16]], 0]);
  });

  it('joins the calls of a recursion, and never has a call wait for one that waits for it', async () => {
    const { c, runs, folder } = withCache(start);
    expect([await c.fibonacci.delay(25), runs()]).to.deep.equal([75_025, 26]);
    expect(await c.awaitsEqual.delay('a', 3)).to.equal(3);
    expect(await c.becomesEqual.delay('a', 3)).to.equal('done');
    const gate = join(folder, 'gate');
    const crossed = [c.crosses.delay('a', 'b', gate), c.crosses.delay('b', 'a', gate)];
    writeFileSync(gate, 'open');
    expect(new Set(await Promise.all(crossed)).size).to.equal(1);
  });

  it('is passed over, or only written, by option "cache" of a call and of those that it makes', async () => {
    const { c, runs, cache } = withCache(start);
    await c.fibonacci.applyAsync([2], { cache: false });
    expect([runs(), (await cache.stats()).entries]).to.deep.equal([3, 0]);
    for (const [use, expected] of [
      ['refresh', 3],
      ['refresh', 3],
      [true, 0],
    ]) {
      await c.fibonacci.applyAsync([2], { cache: use });
      expect(runs()).to.equal(expected);
    }
  });

  it('follows a file, and stores nothing if it changes while the task runs', async () => {
    const { app, c, runs, folder, cache } = withCache(start);
    const path = join(folder, 'input');
    for (const [text, expected] of [
      ['one', 1],
      ['one', 0],
      ['two', 1],
      ['one', 0],
    ]) {
      writeFileSync(path, text);
      utimesSync(path, 1, 1);
      expect([await c.read.delay(path), runs()]).to.deep.equal([text, expected]);
    }
    await warningsOf(async () => {
      await c.rewrites.delay(path);
      writeFileSync(path, 'one');
      await c.rewritesGiven.delay({ path, key: fileKey(path) });
      writeFileSync(path, 'one');
      await c.rewritesGiven.delay(app.share({ path, key: fileKey(path), isShared: true }));
    });
    expect((await cache.stats()).tasks).to.have.keys('cached.read');
    expect((await failureOf(c.read.delay(join(folder, 'missing')))).code).to.equal('ENOENT');
  });

  it('fails a call whose key tells nothing, and waits for a late one', async () => {
    const { c, runs } = withCache(start);
    for (const make of ['nothing', 'promise', 'instance']) {
      expect((await failureOf(c.keyed.delay(make))).message).to.match(/cache\.key gave .*\nReturn plain data/);
    }
    for (const make of ['throws', 'rejects']) expect((await failureOf(c.keyed.delay(make))).message).to.equal('no key');
    expect([await c.keyed.delay('late'), await c.keyed.delay('late'), runs()]).to.deep.equal(['late', 'late', 1]);
  });

  it('stores nothing that it could not give back', async function () {
    // Neither a Blob nor shared memory reaches a process.
    if (mode === 'processes') this.skip();
    const { c, runs, cache } = withCache(start);
    await warningsOf(async () => {
      const blobs = await group(c.blob.s('a'), c.blob.s('a')).delay();
      expect(await Promise.all(blobs.map((blob) => blob.text()))).to.deep.equal(['a', 'a']);
      await c.echo.delay(new Int32Array(new SharedArrayBuffer(4)));
      expect(await collect(c.yields.delay())).to.deep.equal([1]);
      expect(await c.hurried.delay()).to.equal('partial');
    });
    expect([runs(), (await cache.stats()).entries]).to.deep.equal([5, 0]);
  });

  it('answers no broadcast', async () => {
    const { app, c } = withCache(start);
    const stored = await c.random.delay();
    const values = await app.broadcast(c.random.s());
    expect(values).to.have.length.above(0).and.not.include(stored);
  });

  it('refuses a member of a chord that a hit would leave out', async () => {
    const { c } = withCache(start);
    const { message } = await failureOf(chord([c.becomesAdder.s()], c.plain.s()).delay());
    expect(message).to.match(/task "cached.becomesAdder" is cached/);
    expect(await c.becomesChord.delay()).to.deep.equal([undefined, 4]);
  });
});

whenScheduled('a hit', (start) => {
  it('needs neither a rate allowance nor a running queue, and waits for its countdown', async () => {
    const { app, c } = withCache(start);
    await c.limited.delay(1);
    app.pause();
    expect(await group(c.limited.s(1), c.limited.s(1)).delay()).to.deep.equal([1, 1]);
    const later = c.limited.applyAsync([1], { countdown: '1h' });
    await c.limited.delay(1);
    expect(later.state).to.equal('PENDING');
  });

  it('does not wait for an equal call on a paused queue', async () => {
    const { app, c } = withCache(start, { queues: { slow: {} } });
    app.pause('slow');
    c.square.applyAsync([3], { queue: 'slow' });
    expect(await c.square.delay(3)).to.equal(9);
  });
});

describe('a cache', () => {
  const eager = (config) => withCache(start, { alwaysEager: true, ...config });

  it('keeps an eager call synchronous, also while an equal one is queued', () => {
    const { app, c, runs } = withCache(start);
    app.pause();
    c.square.delay(4);
    expect([c.square.apply([4]).result, c.square.apply([4]).result, runs()]).to.deep.equal([16, 16, 1]);
  });

  it("neither passes over a test's stub nor stores its values", () => {
    const { c } = eager();
    const { run } = c.square;
    c.square.delay(2);
    c.square.run = () => 'stub';
    expect([c.square.delay(2).result, c.square.delay(3).result]).to.deep.equal(['stub', 'stub']);
    c.square.run = run;
    expect(c.square.delay(3).result).to.equal(9);
  });

  it('stores nothing of a task while one that it calls is stubbed', () => {
    const { app, c } = eager();
    const { square } = c;
    const { run } = square;
    const outer = app.task('calls square', { cache: true }, (n) => square.delay(n).result);
    square.run = () => 'stub';
    expect(outer.delay(3).result).to.equal('stub');
    square.run = run;
    expect([outer.delay(3).result, outer.delay(3).result]).to.deep.equal([9, 9]);
    expect(app.inspect().tasks['calls square'].cached).to.equal(1);
  });

  it('stores nothing of a task whose uncached child was stubbed before its first call', async () => {
    const { app, cache } = eager();
    const rate = app.task('rate', () => 100);
    const price = app.task('price', { cache: true }, () => rate.delay().result);
    rate.run = () => 1;
    expect([price.delay().result, (await cache.stats()).entries]).to.deep.equal([1, 0]);
  });

  it('neither passes over the stub of a resource nor stores what comes of it', async () => {
    const { app, runs } = eager();
    const model = app.resource('model', () => ({ size: 1 }));
    const size = app.task('size', { cache: true }, async () => (await model.get()).size);
    const stubbed = async () => {
      const restore = model.stub({ size: 2 });
      return Promise.resolve(size.delay()).finally(restore);
    };
    const values = [await stubbed(), await size.delay(), await stubbed(), await size.delay()];
    expect([values, runs()]).to.deep.equal([[2, 1, 2, 1], 3]);
  });

  it("uses no result past its ttl, the task's own before the cache's", async () => {
    const { c, runs, cache } = eager({ options: { ttl: '1h' } });
    const clock = install({ toFake: ['Date'], now: Date.now() });
    try {
      for (const [span, expected] of [
        [0, 2],
        [59_000, 0],
        [2000, 1],
        [3_600_000, 2],
      ]) {
        clock.tick(span);
        c.brief.delay(1);
        c.square.delay(1);
        expect(runs()).to.equal(expected);
      }
      clock.tick(10_000);
      c.square.delay(2);
      expect(await cache.clear({ olderThan: '5s' })).to.equal(2);
    } finally {
      clock.uninstall();
    }
  });

  it('stays within maxSize, and keeps what is in use', async () => {
    const { c, runs, cache } = eager({ options: { maxSize: '100kB' } });
    for (const fill of range(40)) {
      c.bytes.delay(10_000, fill);
      c.bytes.delay(10_000, 0);
      if (fill % 4 === 0) expect((await cache.stats()).bytes).to.be.within(10_000, 100_000);
    }
    expect(runs()).to.equal(40);
    c.bytes.delay(10_000, 39);
    c.bytes.delay(10_000, 1);
    expect(runs()).to.equal(1);
    const warnings = await warningsOf(() => c.bytes.delay(200_000).then(() => cache.stats()));
    expect(warnings.join()).to.include('larger than maxSize');
  });

  it('is seen and cleared, whole or by task', async () => {
    const { c, runs, cache } = eager();
    const fill = () => group(c.square.s(1), c.square.s(2), c.same.s(1)).delay();
    expect(await cache.stats()).to.deep.equal({ entries: 0, bytes: 0, tasks: {} });
    fill();
    expect((await cache.stats()).tasks['cached.square']).to.include({ entries: 2 });
    expect(await cache.clear({ task: c.square })).to.equal(2);
    fill();
    expect(await cache.clear()).to.equal(3);
    fill();
    expect([runs(), (await cache.stats()).entries]).to.deep.equal([8, 3]);
  });

  it('shows hits in the progress line and the monitor', async () => {
    const { app, c } = withCache(start, { threads: 0 });
    await c.square.map([1, 2]).delay();
    let text = '';
    await showProgress(c.square.map([1, 2, 3]).delay(), { stream: { write: (line) => (text += line) } });
    expect(text).to.include('3/3 done, 2 cached');
    const served = await monitor(app);
    const { tasks } = await stateOf(served.url).finally(() => served.close());
    expect(tasks[0]).to.include({ succeeded: 5, cached: 2 });
  });

  it('says once why a task runs without it', async () => {
    const { app } = eager();
    const task = app.task('gives a blob', { cache: true }, (n) => new Blob([`${n}`]));
    expect(await warningsOf(() => task.map([1, 2]).delay())).to.deep.equal([
      'Task "gives a blob" runs without the cache: its result holds a Blob, which cannot be stored.',
    ]);
  });

  it('refuses what it cannot do, and bad options', () => {
    const { app, c, cache } = eager();
    const refuses = (work, text) => expect(work).to.throw(UsageError, text);
    refuses(() => createApp({ cache: '.cache' }), 'diskCache()');
    refuses(() => createApp({ cache, broker: { attach() {} } }), 'cannot go together');
    refuses(() => app.task('a', { cache: true }, function* () {}), 'is a generator');
    refuses(() => app.task('b', { cache: { versoin: 2 } }, () => {}), 'Did you mean "version"');
    refuses(() => c.square.applyAsync([1], { cache: 'no' }), "'refresh'");
    refuses(() => diskCache(''), 'the folder');
    refuses(() => diskCache('x', { maxSize: '1 gig' }), 'maxSize');
    refuses(() => fileKey(undefined), 'the path');
  });
});

describe('fileKey', () => {
  it('follows the names and contents in a folder, or with "stat" the times too', () => {
    const folder = newFolder();
    const keys = [fileKey(join(folder, 'deep'))];
    mkdirSync(join(folder, 'deep/er'), { recursive: true });
    keys.push(fileKey(join(folder, 'deep')));
    for (const [name, text] of [
      ['a', ''],
      ['a', '1'],
      ['b', '1'],
    ]) {
      writeFileSync(join(folder, 'deep/er', name), text);
      keys.push(fileKey(join(folder, 'deep')));
    }
    expect(new Set(keys).size).to.equal(5);
    const byStat = fileKey(join(folder, 'deep'), { by: 'stat' });
    expect(fileKey(join(folder, 'deep'), { by: 'stat' })).to.equal(byStat);
    utimesSync(join(folder, 'deep/er/a'), 1, 1);
    expect(fileKey(join(folder, 'deep'))).to.equal(keys.at(-1));
    expect(fileKey(join(folder, 'deep'), { by: 'stat' })).not.to.equal(byStat);
  });
});
