import { expect } from 'chai';
import { chain, group, xmap } from 'lovage';
import { collect, range, start as startShared } from '../helpers/apps.js';
import { MEMBERS } from '../helpers/large-members.js';
import { atRest, checkpoint, start, until } from '../helpers/rough.js';

const MB = 2 ** 20;

describe('an ordered loop behind a slow item', () => {
  /** The first item is slow, and `member` makes the others. Gives how many were read once the work stands still. */
  async function readBehind(member, least) {
    const { t } = start({ threads: 2 });
    const stop = checkpoint();
    let read = 0;
    function* members() {
      yield t.blockThen.s(stop.cells, 'slow');
      for (;;) yield member(t, ++read);
    }
    const values = group(members()).iterate({ ordered: true });
    const first = values.next();
    await until(() => read >= least);
    await atRest(
      () => read,
      () => t.echo.applyAsync([0], { priority: -1, countdown: '1ms' }),
    );
    const ahead = read;
    stop.open();
    expect((await first).value).to.equal('slow');
    return { ahead, values };
  }

  it('keeps the other thread busy, up to 100,000 items, and then gives them in order', async () => {
    const { ahead, values } = await readBehind((t, n) => t.echo.s(n), 90_000);
    expect(ahead).to.be.at.most(100_000);
    let expected = 1;
    for await (const value of values) if (value !== expected || ++expected > 110_000) break;
    expect(expected).to.equal(110_001);
  });

  for (const [what, member] of Object.entries({
    values: (t) => t.bytes.s(MB, 0),
    'the values of earlier steps': (t) => t.bytes.s(MB, 0).pipe(t.length.s()),
  })) {
    it(`stops at 32 MiB of ${what}, and one window more`, async () => {
      const { ahead, values } = await readBehind(member, 30);
      await values.return();
      expect(ahead).to.be.within(30, 64);
    });
  }

  it('gets past a second slow item in the same way', async () => {
    const { t } = start({ threads: 2 });
    const [early, late] = [checkpoint(), checkpoint()];
    let read = 0;
    function* calls() {
      for (; read < 4000; read++) yield read < 2000 ? [early.cells, 0, read] : [late.cells, 2000, read];
    }
    const values = collect(t.stopAt.starmap(calls()).iterate({ ordered: true }));
    await until(() => read > 1500);
    early.open();
    await until(() => read === 4000);
    late.open();
    expect(await values).to.deep.equal(range(4000));
  });
});

describe('a loop whose reader has paused', () => {
  it('reads at most 32 MiB of large items ahead', async () => {
    const { t } = start();
    let read = 0;
    function* items() {
      for (; ; read++) yield new Uint8Array(4 * MB);
    }
    const values = t.length.map(items()).iterate();
    for (const _ of range(30)) await values.next();
    const ahead =
      (await atRest(
        () => read,
        () => t.echo.delay(0),
      )) - 30;
    await values.return();
    expect(ahead).to.be.within(1, 16);
  });
});

describe('the weight of a member', () => {
  /** How many items a loop has read ahead once its reader has taken `taken` values and the work stands still. */
  async function aheadAfter(taken, t, signature, item) {
    let read = 0;
    function* items() {
      for (;;) yield item(read++);
    }
    const values = signature(items()).iterate();
    for (const _ of range(taken)) await values.next();
    const readAtRest = await atRest(
      () => read,
      () => t.echo.delay(0),
    );
    await values.return();
    return readAtRest - taken;
  }

  for (const [what, member] of Object.entries(MEMBERS)) {
    it(`includes ${what}`, async () => {
      const { t } = startShared();
      expect(await aheadAfter(1, t, group, () => member(t, 8 * MB))).to.be.within(1, 6);
    });
  }

  for (const what of ['a later step', 'a Blob']) {
    it(`includes ${what} in a task's loop, after many small members`, async () => {
      const { t } = startShared();
      // The window holds 8. On a busy machine an ordered loop may wait for one member, and 8 more may then finish
      // behind it. If the members were not weighed, all 48 would be read.
      expect(await t.readAheadInside.delay(what)).to.be.within(1, 24);
    });
  }

  it('includes a Blob that it returns', async () => {
    const { t } = startShared();
    const map = (items) => t.blob.map(items);
    expect(await aheadAfter(20, t, map, () => 8 * MB)).to.be.within(1, 6);
  });

  it('leaves out what all members share', async () => {
    const { t } = startShared();
    const bytes = new Uint8Array(8 * MB);
    const [blob, memory] = [new Blob([bytes]), new SharedArrayBuffer(64 * MB)];
    const cases = {
      argument: [(items) => xmap(t.add.s(0, bytes), items), (i) => i],
      step: [(items) => xmap(chain(t.echo.s(), t.add.s(0, bytes, memory)), items), (i) => i],
      blob: [group, (i) => t.add.s(i, i, blob)],
      views: [group, (i) => t.add.s(i, i, new Uint8Array(memory, i, 1))],
    };
    for (const [name, [signature, item]] of Object.entries(cases))
      expect(await aheadAfter(1, t, signature, item), name).to.equal(16);
  });
});
