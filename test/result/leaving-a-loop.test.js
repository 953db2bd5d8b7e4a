import { createInterface } from 'node:readline';
import { PassThrough, Readable } from 'node:stream';
import { expect } from 'chai';
import { chain, chunks, group } from 'lovage';
import { captureStderr, collect, failureOf, inEveryMode, record, turn, whenScheduled } from '../helpers/apps.js';
import { naturals, rough } from '../helpers/rough.js';
import { cells } from '../helpers/tasks.js';

/** An endless source whose clean-up takes a turn. */
function slowToClose(cleanUp = turn) {
  const source = { isClosed: false };
  source.items = (async function* () {
    try {
      yield* naturals();
    } finally {
      await cleanUp();
      source.isClosed = true;
    }
  })();
  return source;
}

inEveryMode('a loop that is left early', (startAny) => {
  const start = rough(startAny);

  for (const [how, leave] of Object.entries({
    break: async (signature) => {
      for await (const _ of signature.iterate()) break;
    },
    'a throw': (signature) =>
      failureOf(
        (async () => {
          for await (const _ of signature.entries({ ordered: true })) throw new Error('mine');
        })(),
      ),
    'its signal': (signature) => {
      const controller = new AbortController();
      return failureOf(
        (async () => {
          for await (const _ of signature.iterate({ signal: controller.signal })) controller.abort();
        })(),
      );
    },
    'an error thrown into a generator that delegates to it': async (signature) => {
      const outer = (async function* () {
        yield* signature.iterate();
      })();
      await outer.next();
      const mine = new RangeError('mine');
      expect(await failureOf(outer.throw(mine))).to.equal(mine);
    },
  })) {
    it(`has closed its source, and waited for the clean-up, after ${how}`, async () => {
      const { t } = start();
      const source = slowToClose();
      await leave(t.echo.map(source.items));
      expect(source.isClosed).to.equal(true);
    });
  }

  for (const [where, make] of Object.entries({
    chunks: (t, items) => chunks(items, 3, t.sum.s()),
    "a chain's last step": (t, items) => chain(t.echo.s(0), t.echo.map(items)),
    'the source of another loop': (t, items) => t.echo.map(t.echo.map(items).iterate()),
  })) {
    it(`closes a source in ${where}`, async () => {
      const { t } = start();
      const source = slowToClose();
      for await (const _ of make(t, source.items).iterate()) break;
      expect(source.isClosed).to.equal(true);
    });
  }

  it('closes the source when a member fails', async () => {
    const { t } = start();
    const source = slowToClose();
    expect((await failureOf(t.boom.map(source.items).iterate({ ordered: true }).next())).message).to.equal('0');
    expect(source.isClosed).to.equal(true);
  });

  it('waits for the clean-up of a source that failFast closed, though the loop runs to its end', async () => {
    const { t } = start();
    const source = slowToClose();
    expect(await collect(t.boom.map(source.items).set({ failFast: true }).entries())).to.not.be.empty;
    expect(source.isClosed).to.equal(true);
    expect(await t.leaveInside.delay(cells(), true)).to.equal(1);
  });

  it('writes to stderr what the clean-up throws after failFast, and ends the loop as usual', async () => {
    const { t } = start();
    const { items } = slowToClose(() => Promise.reject(new Error('stuck')));
    const written = await captureStderr(async () => {
      await collect(t.boom.map(items).set({ failFast: true }).entries());
      await turn();
    });
    expect(written).to.include("Closing a group's source threw").and.include('stuck');
  });

  it('throws what the clean-up throws', async () => {
    const { t } = start();
    const values = t.echo.map(slowToClose(() => Promise.reject(new Error('stuck'))).items).iterate();
    await values.next();
    expect((await failureOf(values.return())).message).to.equal('stuck');
    expect(await values.next()).to.deep.equal({ done: true, value: undefined });
  });

  it('closes a stream that has gone quiet, of each kind', async () => {
    const { t } = start();
    const [node, behindWeb, behindLines] = [0, 1, 2].map(() => new PassThrough());
    const lines = createInterface({ input: behindLines });
    for (const [stream, items] of [
      [node, node],
      [behindWeb, Readable.toWeb(behindWeb)],
      [behindLines, lines],
    ]) {
      const lengths = t.length.map(items).iterate();
      stream.on('error', () => {}).write('one\n');
      for await (const _ of lengths) break;
    }
    expect([node.destroyed, behindWeb.destroyed]).to.deep.equal([true, true]);
    expect(lines.listenerCount('line')).to.equal(0);
  });

  it('does the same inside a task', async () => {
    const { t } = start();
    expect(await t.leaveInside.delay(cells())).to.equal(1);
  });
});

whenScheduled('a loop that is left before a member has ended', (start) => {
  it("closes that member's source", async () => {
    const { t } = start();
    const source = slowToClose();
    const endless = t.echo.map(source.items);
    for await (const _ of group(t.echo.s(1), endless).iterate()) break;
    expect(source.isClosed).to.equal(true);
  });
});

inEveryMode('a loop over work that fails', (start) => {
  it('leaves its errbacks to run', async () => {
    const { app, t } = start();
    const succeeded = record(app, 'task-succeeded');
    const failing = [t.boom.s('now'), t.upTo.s({ unsendable() {} }), chain(t.boom.s('first'), t.echo.s())];
    for (const [n, signature] of failing.entries()) await failureOf(collect(signature.linkError(t.echo.si(n))));
    await app.idle();
    expect(succeeded.map(({ result }) => result).sort()).to.deep.equal([0, 1, 2]);
  });
});

whenScheduled('a loop over work that has failed to its end', (startPlain) => {
  for (const [where, read] of Object.entries({
    'in the program': (_, signature) => collect(signature),
    'in a task': (t, signature) => t.readAll.delay(signature.toJSON()),
  })) {
    it(`revokes its children, and not its errbacks, ${where}`, async () => {
      const { app, t } = rough(startPlain)();
      const [succeeded, revoked] = [record(app, 'task-succeeded'), record(app, 'task-revoked')];
      const failing = [t.leaveChild.s(), t.leaveChild.map([1]), chain(t.leaveChild.s(), t.echo.s())];
      for (const signature of failing) await failureOf(read(t, signature.linkError(t.echo.si('errback'))));
      await app.idle();
      expect(succeeded.map(({ result }) => result)).to.deep.equal(failing.map(() => 'errback'));
      expect(revoked).to.have.length(failing.length);
    });
  }
});
