import { expect } from 'chai';
import { chain, group, SerializationError, signature, UsageError, xmap } from 'lovage';
import { failureOf, range } from '../helpers/apps.js';
import { program, runScript } from '../helpers/scripts.js';
import { cells } from '../helpers/tasks.js';
import { everywhere, onThreads } from './start.js';
import { Tracker } from './tasks.js';

const tableOf = (counter) => ({ map: new Map(range(50).map((n) => [n, `v${n}`])), tracker: new Tracker(counter) });
const threadsIn = (answers) => new Set(answers.map(({ threadId }) => threadId).filter(Boolean)).size;

everywhere('a shared value', (start) => {
  it('holds others, to a limit', async () => {
    const { app, giveBack } = start();
    const outermost = range(100).reduce((next) => app.share({ next }), null);
    expect(await giveBack.delay(outermost)).to.deep.equal(outermost);
    expect(() => app.share([outermost])).to.throw(SerializationError, 'more than 100 shared values');
  });

  it('is opened once in each thread, from anywhere in an argument', async () => {
    const { app, lookUp, passOn } = start();
    const opened = cells();
    const table = app.share(tableOf(opened));
    const answers = [
      ...(await group(range(50).map((n) => lookUp.s(n, { table }))).delay()),
      await lookUp.applyAsync([1], { kwargs: { table } }),
      await passOn.delay(2, table),
    ];
    expect(answers.map(({ value }) => value)).to.deep.equal([...range(50), 1, 2].map((n) => `v${n}`));
    expect(answers.filter(({ isNew }) => isNew)).to.have.length(Math.max(1, threadsIn(answers)));
    expect(opened[0]).to.be.within(1 + threadsIn(answers), 3);
  });

  it('is as it was when it was shared, and cannot be changed', async () => {
    const { app, spoil, first } = start();
    const original = { list: [{ n: 1 }], map: new Map([[1, 'kept']]), date: new Date(5), pattern: /a/g };
    const table = app.share(original);
    original.map.clear();
    for (const how of ['field', 'map', 'date'])
      expect(await failureOf(spoil.delay(table, how))).to.be.instanceOf(TypeError);
    expect([await first.delay(table), first(table), table.pattern.test('a')]).to.deep.equal(['kept', 'kept', true]);
  });

  it('outlives its disposal in the calls that have it, and is copied in later ones', async () => {
    const { app, first } = start();
    const table = app.share(tableOf(cells()));
    await first.delay(table);
    const calls = [first.applyAsync([table], { countdown: '20ms' }), first.map(range(30).map(() => table)).delay()];
    table[Symbol.dispose]();
    expect(await Promise.all([...calls, first.delay(table)])).to.deep.equal(['v1', Array(30).fill('v1'), 'v1']);
  });

  it('is still opened once for a lazy map whose items come after its disposal', async () => {
    const { app, lookUp } = start({ threads: 1 });
    const table = app.share(tableOf(cells()));
    const keys = (async function* () {
      yield* Array(20).fill(1);
    })();
    const answers = xmap(lookUp.s({ table }), keys).delay();
    table[Symbol.dispose]();
    expect((await answers).filter(({ isNew }) => isNew)).to.have.length(1);
  });

  it('can be made by a task, for the steps after it', async () => {
    const { make, first } = start();
    const opened = cells();
    expect(await chain(make.s(opened), group(range(20).map(() => first.s()))).delay()).to.deep.equal(
      Array(20).fill('made'),
    );
    expect(opened[0]).to.be.within(1, 2);
  });
});

describe('a shared value', () => {
  it('is sent again to a thread that replaces another', async () => {
    const { app, first } = onThreads({ threads: 1, maxTasksPerThread: 1 });
    const opened = cells();
    const table = app.share({ inner: app.share(tableOf(opened)), map: new Map([[1, 'outer']]) });
    expect(await first.map([table, table.inner]).delay()).to.deep.equal(['outer', 'v1']);
    expect(opened[0]).to.equal(3);
  });

  it('is plain data in JSON, and must be data', async () => {
    const { app, first } = onThreads();
    const json = JSON.parse(JSON.stringify(first.s(app.share({ a: [1] }))));
    expect(signature(json, { app }).args).to.deep.equal([{ a: [1] }]);
    expect(() => app.share({ f() {} })).to.throw(SerializationError, 'value.f is a function');
    expect(() => app.share('text')).to.throw(UsageError, 'app.share({ text })');
  });

  it('is read on a small stack when it is deep, and holds others that are', async () => {
    const tasks = `const depth = app.task('depth', (value) => {
      let levels = 0;
      for (; value !== null; value = value.next) levels++;
      return levels;
    });`;
    const main = `let value = null;
      for (let level = 1; level <= 1200; level++) value = level % 60 ? { next: value } : app.share({ next: value });
      console.log(await depth.delay(value));`;
    const ran = await runScript(program(tasks, main, '{ threads: 1, resourceLimits: { stackSizeMb: 0.3 } }'));
    expect(ran).to.deep.equal({ code: 0, stdout: '1200\n', stderr: '' });
  });

  for (const [how, letGo] of [
    ['disposed', 'table[Symbol.dispose]()'],
    ['collected', 'table = undefined'],
  ]) {
    it(`is freed in a thread once it is ${how}`, async () => {
      const tasks = `let weak;
        const note = app.task('note', (table) => { weak = new WeakRef(table); });
        const isHeld = app.task('isHeld', async () => { gc(); return weak.deref() !== undefined; });`;
      const main = `let table = app.share({ big: 'x'.repeat(1e6) });
        await note.delay(table);
        console.log(await isHeld.delay(), await isHeld.delay(), table.big.length);
        ${letGo};
        do { await new Promise((resolve) => setTimeout(resolve, 10)); gc(); } while (await isHeld.delay());`;
      const ran = await runScript(program(tasks, main, '{ threads: 1 }'), { flags: ['--expose-gc'] });
      expect(ran).to.deep.equal({ code: 0, stdout: 'true true 1000000\n', stderr: '' });
    });
  }
});
