import { expect } from 'chai';
import { chain, chord, group, signature, UsageError } from 'lovage';
import { collect, inEveryMode, range } from '../helpers/apps.js';
import { cells } from '../helpers/tasks.js';
import { everywhere } from './start.js';

/** No member goes on until `limit` have been under way together, so a cap that is too tight hangs. */
const meterFor = (limit) => cells(64).fill(limit, 63);
const peakOf = (meter) => [...meter].slice(0, 63).findLastIndex(Boolean);
const wide = { concurrency: 16, threads: 1 };

everywhere('the option concurrency', (start) => {
  const items = (meter) => range(40).map((n) => [n, meter]);
  const canvases = {
    'a map': (t, meter) => t.visit.starmap(items(meter)),
    'a lazy map': (t, meter) => t.visit.starmap(items(meter).values()),
    'an async source': (t, meter) =>
      group(
        (async function* () {
          for (const args of items(meter)) yield t.visit.s(...args);
        })(),
      ),
    'members with options': (t, meter) => group(items(meter).map((args) => t.visit.s(...args).set({ priority: 1 }))),
    chains: (t, meter) => group(items(meter).map((args) => chain(t.enter.s(...args), t.leave.s(meter)))),
  };
  for (const [name, make] of Object.entries(canvases)) {
    it(`caps ${name}, awaited or iterated`, async () => {
      const t = start(wide);
      for (const read of [
        (canvas) => canvas.delay(),
        async (canvas) => (await collect(canvas)).sort((a, b) => a - b),
      ]) {
        const meter = meterFor(2);
        expect(await read(make(t, meter).set({ concurrency: 2 }))).to.deep.equal(range(40));
        expect(peakOf(meter)).to.equal(2);
      }
    });
  }

  it("caps a chord's header, and a call that a task makes", async () => {
    const t = start(wide);
    const [header, nested] = [meterFor(2), meterFor(2)];
    await chord(canvases['a map'](t, header), t.store.si()).applyAsync({ concurrency: 2 });
    expect(await t.visitAll.delay(20, nested, 2)).to.deep.equal(range(20));
    expect([peakOf(header), peakOf(nested)]).to.deep.equal([2, 2]);
  });

  it('caps a group inside a group, and holds up no other member', async () => {
    const t = start(wide);
    const meter = meterFor(2);
    const inner = canvases['members with options'](t, meter).set({ concurrency: 1 });
    expect(await group(inner, t.visit.s(40, meter)).delay()).to.deep.equal(range(41));
    expect(peakOf(meter)).to.equal(2);
  });

  it('gives no place for a member that was revoked before its turn', async () => {
    const t = start(wide);
    const meter = meterFor(2);
    const result = canvases['a map'](t, meter).settled().applyAsync({ concurrency: 2 });
    for (const member of result.results.slice(20, 30)) member.revoke();
    expect((await result).filter(({ status }) => status === 'rejected')).to.have.length(10);
    expect(peakOf(meter)).to.equal(2);
  });
});

inEveryMode('the option concurrency', (start) => {
  it('copes with a long map, JSON and mistakes', async () => {
    const { app, t } = start();
    const json = JSON.parse(JSON.stringify(t.echo.map(range(3000)).set({ concurrency: 3 })));
    expect(json.options.concurrency).to.equal(3);
    expect(await signature(json, { app }).delay()).to.deep.equal(range(3000));
    const inner = group(range(3000).map((n) => t.echo.s(n))).set({ concurrency: 1 });
    expect(await group(inner, inner).delay()).to.have.length(6000);
    expect(() => t.echo.map([1]).applyAsync({ concurrency: 0 })).to.throw(UsageError, '1 or more');
    expect(() => t.echo.applyAsync([1], { concurrency: 2 })).to.throw(UsageError, 'Set it on the group');
  });
});

inEveryMode('a signature', (start) => {
  it('is async-iterable, and still one member of a group', async () => {
    const { t } = start();
    expect(await collect(t.echo.map([1, 2, 3]))).to.have.members([1, 2, 3]);
    expect(await group(t.echo.map([1, 2])).delay()).to.deep.equal([[1, 2]]);
    expect(await chord(t.echo.s(1), t.echo.s()).delay()).to.deep.equal([1]);
    expect(await t.echo.map(t.echo.map([4, 5])).delay()).to.have.members([4, 5]);
  });
});
