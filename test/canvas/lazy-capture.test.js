import { expect } from 'chai';
import { chain, chord, chunks, group, SerializationError, transfer, xmap, xstarmap } from 'lovage';
import { failureOf, inEveryMode, range, record } from '../helpers/apps.js';

/** More items than the first window holds. The source calls `change` before its first item. */
const COUNT = 40;
function* changing(change, item = (i) => i) {
  change();
  for (let i = 0; i < COUNT; i++) yield item(i);
}
async function* changingLater(...args) {
  yield* changing(...args);
}
const each = (value) => range(COUNT).map(value);

inEveryMode('what all members of a lazy map get', (start) => {
  const targets = {
    'an argument': (t, box) => t.args.s(box),
    'an immutable argument': (t, box) => t.args.si(box),
    'a keyword argument': (t, box) => t.args.s().clone({ kwargs: { box } }),
    'an argument of a chain': (t, box) => chain(t.args.s(), t.echo.s()).clone({ args: [box] }),
    'an argument of a later step': (t, box) => chain(t.echo.s(), t.args.s(box)),
    'an argument deep in a chord': (t, box) => chord([t.echo.s(), group(t.args.s(box))], t.args.s(box)),
    'keyword arguments that are merged': (t, box) =>
      group(t.args.s().clone({ kwargs: { own: box } })).clone({ kwargs: { outer: box } }),
    'an argument and the items of a listed map': (t, box) => xmap(t.args.s(box), [box, 1]),
    'the items of listed chunks': (t, box) => chunks([box, 1, box], 2, t.args.s()),
    'an argument of an inner lazy map': (t, box) => xmap(t.args.s(box), { [Symbol.iterator]: () => [1].values() }),
    'an argument of a stamped step': (t, box) => chain(t.args.s(box), t.args.s(box)).stamp({ user: 'ann' }),
  };
  for (const [what, target] of Object.entries(targets)) {
    it(`is captured at submission: ${what}`, async () => {
      const { t } = start();
      const expected = await xmap(target(t, { n: 1 }), range(COUNT)).delay();
      for (const source of [changing, changingLater]) {
        const box = { n: 1 };
        const items = source(() => box.n++);
        expect(await xmap(target(t, box), items).delay()).to.deep.equal(expected);
      }
    });
  }

  it('is captured for starmaps, chunks, lazy groups and stamp functions', async () => {
    const { t } = start();
    const maps = {
      starmap: (box, items) =>
        xstarmap(
          t.args.s(box),
          items((i) => [i, { i }]),
        ),
      chunks: (box, items) =>
        chunks(
          items((i) => i),
          3,
          t.args.s(box),
        ),
      group: (box, items) => group(items((i) => t.args.s().clone({ kwargs: { i } }))).clone({ kwargs: { box } }),
      stamped: (box, items) =>
        xmap(
          t.args.s(box),
          items((i) => i),
        ).stamp(({ args }) => ({ item: args[0] })),
    };
    for (const [name, map] of Object.entries(maps)) {
      const box = { n: 1 };
      const lazily = await map(box, (item) => changing(() => box.n++, item)).delay();
      expect(lazily, name).to.deep.equal(await map({ n: 1 }, each).delay());
    }
  });

  it('includes headers, and the arguments of links and errbacks', async () => {
    const { app, t } = start();
    const done = record(app, 'task-succeeded');
    const box = { n: 1 };
    const request = t.request.s().set({ headers: { box } }).link(t.args.si(box));
    const target = group(request, t.boom.s().linkError(t.args.si(box))).settled();
    const values = await xmap(
      target,
      changing(() => box.n++),
    ).delay();
    await app.idle();
    expect(values.map(([{ value }]) => value.headers)).to.deep.equal(each(() => ({ box: { n: 1 } })));
    const callbacks = done.filter(({ name }) => name === 'args').map(({ result }) => result);
    expect(callbacks).to.deep.equal(Array(2 * COUNT).fill([{ n: 1 }]));
  });

  it('is not reached by a later change to the signature', async () => {
    const { t } = start();
    const step = t.args.s();
    const target = chain(t.echo.s(), step);
    const change = () => [step, target].map((signature) => signature.set({ kwargs: { late: true } }));
    expect(await xmap(target, changing(change)).delay()).to.deep.equal(each((i) => [i]));
  });

  it('keeps one object that two arguments share', async () => {
    const { t } = start();
    const box = { n: 1 };
    const values = await xmap(
      t.args.s(box, [box]),
      changing(
        () => box.n++,
        (i) => ({ i }),
      ),
    ).delay();
    expect(values.map(([, first, [second]]) => first === second && first.n)).to.deep.equal(each(() => 1));
  });

  for (const size of [1, 10_000]) {
    it(`is one object with an item until it changes, at ${size} bytes`, async () => {
      const { t } = start();
      const box = { bytes: new Uint8Array(size) };
      function* items() {
        yield box;
        box.bytes[0]++;
        yield box;
      }
      const values = await xmap(t.args.s(box), items()).delay();
      const seen = values.map(([item, common]) => [item === common, item.bytes[0], common.bytes[0]]);
      expect(seen).to.deep.equal([
        [true, 0, 0],
        [false, 1, 0],
      ]);
    });
  }

  it('moves a buffer at submission, and gives it to every member', async () => {
    const { t } = start();
    const bytes = new Uint8Array(8).fill(7);
    const values = await xmap(t.args.s(transfer(bytes, [bytes.buffer])), range(COUNT).values()).delay();
    expect([bytes.length, ...values.map(([, copy]) => copy[0])]).to.deep.equal([0, ...each(() => 7)]);
  });

  it('is named by its place in the call if it cannot be sent', async () => {
    const { t } = start();
    const error = await failureOf(xstarmap(t.args.s(0, { onDone() {} }), [[1, 2]].values()).delay());
    expect(error).to.be.instanceOf(SerializationError);
    expect(error.message).to.include('args[3].onDone');
  });

  it('is captured in a task too', async () => {
    const { t } = start();
    expect(await t.changeAfterMap.delay(COUNT)).to.deep.equal(each((i) => [i, { n: 1 }]));
  });
});
