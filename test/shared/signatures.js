import { expect } from 'chai';
import { ChordError, chain, chord, group, signature } from 'lovage';
import { failureOf, range } from '../helpers/apps.js';

/** `use` gives `{ app, t }`, in any mode or on a broker. */
export function signatureTests(use) {
  it('has the id of its result, once it is frozen or given one', async () => {
    const { app, t } = use();
    const canvases = [t.add.s(1, 2), chain(t.add.s(1, 2), t.echo), group(t.add.s(1, 2)), chord([t.add.s(1, 2)], t.sum)];
    for (const canvas of canvases) {
      expect(canvas.id).to.equal(undefined);
      const { id } = canvas.freeze();
      expect([canvas.id, signature(canvas.toJSON(), { app }).id]).to.deep.equal([id, id]);
      const result = canvas.delay();
      await result;
      expect(result.id).to.equal(id);
    }
    expect(chain(t.echo.s(), chord([], t.sum.s().set({ taskId: 'body' }))).id).to.equal('body');
    expect(chain(t.echo.s().set({ taskId: 'first' }), t.echo).id).to.equal(undefined);
  });

  it('takes a bare task for its signature', async () => {
    const { t } = use();
    expect(await chain(t.add, group(t.double, t.echo), t.sum).pipe(t.double).delay(1, 2)).to.equal(18);
    expect(await chord(t.double, t.sum).delay(2)).to.equal(4);
    expect(await chord([t.add.s(1, 2)])(t.sum)).to.equal(3);
    expect(await t.replaceWithBare.delay()).to.deep.equal([]);
    const linked = t.add.s(1, 2).link(t.double).set({ linkError: t.args }).delay();
    await linked;
    expect(await linked.children[0]).to.equal(6);
  });

  it("gives a body its header as the parent, and runs the header's own errback for each failed member", async () => {
    const { app, t } = use();
    const result = chord([t.add.s(1, 1)], t.request).delay();
    const { parentId } = await result;
    expect([parentId, await app.asyncResult(parentId)]).to.deep.equal([result.parent.id, [2]]);
    const failed = chord(group(t.boom.s('a'), t.boom.s('b')).linkError(t.args), t.echo).delay();
    await failureOf(failed);
    const calls = await Promise.all(failed.parent.results.map(({ children }) => children[0]));
    expect(calls.map(([, error]) => error.message)).to.deep.equal(['a', 'b']);
  });

  it('names the member that failed in a ChordError', async () => {
    const { t } = use();
    const rows = range(20).map((n) => (n === 13 ? null : [n]));
    const headers = [
      [group(t.echo.s(1), chain(t.boom.s('no'), t.echo)), 1, 'boom'],
      [t.sum.map(rows), 13, 'sum'],
    ];
    for (const [header, memberIndex, name] of headers) {
      const result = chord(header, t.echo).delay();
      await failureOf(result);
      const memberId = result.parent.results[memberIndex].id;
      expect(result.result).to.be.instanceOf(ChordError).and.include({ memberId, memberIndex });
      expect(result.result.message).to.include(`Task "${name}"`).and.include(memberId);
    }
  });
}
