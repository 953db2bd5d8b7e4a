import { expect } from 'chai';
import { ChordError, chain, chord, group, TaskRevokedError, UsageError } from 'lovage';
import { failureOf, range } from '../helpers/apps.js';
import { useGates, waiting } from '../helpers/file-gates.js';

/** `use` gives `{ app, t }`, in any mode or on a broker. */
export function addToChordTests(use, { hasThreads }) {
  const { newGate, openGate } = useGates();
  const listOf = (t, ...header) => chord(header, t.echo).delay();

  it('appends one value for each task or canvas, and gives it none of the input', async () => {
    const { t } = use();
    const adds = [
      t.args.s('x'),
      chain(t.add.s(1, 1), t.double),
      group(t.echo.s(1), t.echo.s(2)),
      chord([t.echo.s(3), t.echo.s(4)], t.sum),
    ];
    const result = chord([t.grow.s({ adds, lazily: [5] }), t.args], t.echo).delay('in');
    expect(await result).to.deep.equal(['grew', ['in'], ['x'], 4, [1, 2], 7, [10]]);
    expect(result.parent.results).to.have.lengthOf(7);
  });

  it('gives the result of a frozen member to the task that added it, and to any later one', async () => {
    const { t } = use();
    for (const how of ['handle', 'id']) expect(await listOf(t, t.growFrozen.s(how))).to.deep.equal([how, how]);
    const [id] = await listOf(t, t.growFrozen.s('keep'));
    expect(await t.lookUp.delay(id)).to.equal('keep');
  });

  it('never gives a frozen signature the result of an earlier one with its id', async () => {
    const { t } = use();
    for (const how of ['handle', 'id'])
      expect(await listOf(t, t.growFrozen.s(how, 'added twice'))).to.deep.equal([how, how]);
    for (const value of [1, 2]) expect(await t.freezeThenStart.delay('started twice', value)).to.equal(value);
  });

  if (hasThreads) {
    it('lets the task that added a frozen member revoke it', async () => {
      const { t } = use();
      expect(await failureOf(listOf(t, t.growFrozen.s('revoke')))).to.be.instanceOf(TaskRevokedError);
    });
  }

  it('lets added members add more', async () => {
    const { t } = use();
    expect(await chord([t.crawl.s(5)], t.sum).delay()).to.equal(63);
  });

  it('adds to a header with a concurrency', async () => {
    const { t } = use();
    expect(await chord(t.crawl.map([2, 2]).set({ concurrency: 1 }), t.sum).delay()).to.equal(14);
  });

  it('adds from the rows of a map, also a lazy one, after all its items', async () => {
    const { t } = use();
    async function* slowly() {
      yield* range(100);
    }
    for (const items of [range(100), range(100).values(), slowly()]) {
      const list = await chord(t.growRow.map(items), t.echo).delay();
      expect(list.slice(0, 100)).to.deep.equal(range(100));
      expect(list.slice(100)).to.have.members(range(10).map((n) => -10 * n - 1));
    }
  });

  it('adds to the nearest header, from any step of a member', async () => {
    const { t } = use();
    const grow = (name) => t.grow.s({ adds: [t.echo.s(name)] });
    expect(await listOf(t, chain(grow('a'), t.args, grow('b')))).to.deep.equal(['grew', 'a', 'b']);
    expect(await listOf(t, chord([grow('inner')], t.echo))).to.deep.equal([['grew', 'inner']]);
    expect(await listOf(t, chord([], grow('outer')))).to.deep.equal(['grew', 'outer']);
    expect(await listOf(t, t.growRow.map([0]))).to.deep.equal([[0], -1]);
    expect(await chain(t.echo.s(), group(grow('a')), t.echo).delay()).to.deep.equal(['grew', 'a']);
  });

  it('does not add again what an earlier attempt added', async () => {
    const { t } = use();
    const twice = [t.echo.s({ n: [1] }), t.echo.s({ n: [1] }).set({ expires: '1h' }), t.echo.s({ n: [1] })];
    const member = t.grow.s({ adds: twice, addsInRetry: [t.echo.s({ n: [2] }), twice[0]], next: 'retry' });
    expect((await listOf(t, member)).map((value) => value.n?.[0] ?? value)).to.deep.equal(['grew', 1, 1, 1, 2, 1]);
    if (!hasThreads) return;
    const dies = t.grow.s({ adds: [t.echo.s('once').set({ countdown: '50ms' })], next: 'die', marker: newGate() });
    expect(await listOf(t, dies)).to.deep.equal(['grew', 'once']);
  });

  it('keeps what a member added before it was replaced, and lets the replacement add', async () => {
    const { t } = use();
    const next = group(t.grow.s({ adds: [t.echo.s(2)], value: 'new' })).toJSON();
    expect(await listOf(t, t.grow.s({ adds: [t.echo.s(1)], next }))).to.deep.equal([['new'], 1, 2]);
  });

  it('fails the chord if the member or its addition fails, once both have ended', async () => {
    const { t } = use();
    const first = listOf(t, t.grow.s({ adds: [t.echo.s('ran')], next: 'fail' }));
    expect(await failureOf(first)).to.have.property('message', 'after adding');
    expect(first.parent.results[1].result).to.equal('ran');
    const second = listOf(t, t.grow.s({ adds: [t.boom.s('added')] }));
    expect(await failureOf(second)).to.have.property('message', 'added');
    expect(second.result).to.be.instanceOf(ChordError).with.property('memberIndex', 1);
    const settled = await chord(group(t.grow.s({ adds: [t.boom.s('added')] })).settled(), t.echo).delay();
    expect(settled.map(({ status }) => status)).to.deep.equal(['fulfilled', 'rejected']);
  });

  it('gives the addition the options of the chord, and the stamps of its parent', async () => {
    const { t } = use();
    const member = t.grow.s({ adds: [t.request.s().stamp({ own: 1 })] }).stamp({ user: 'ann' });
    const result = chord([member], t.echo).applyAsync({ priority: 3, headers: { trace: 1 } });
    const [, request] = await result;
    expect(request).to.deep.include({
      parentId: result.parent.results[0].id,
      groupId: result.parent.id,
      groupIndex: 1,
      priority: 3,
      headers: { trace: 1 },
      stamps: { user: 'ann', own: 1 },
    });
  });

  it('starts nothing for a chord that was revoked', async () => {
    const { app, t } = use();
    const gate = newGate();
    const started = waiting(app);
    const result = listOf(t, t.grow.s({ gate, adds: [t.echo.s()], lazily: [1] }));
    await started;
    result.revoke();
    expect(await failureOf(result)).to.be.instanceOf(TaskRevokedError);
    openGate(gate);
    expect(await result.parent.results[0]).to.equal('grew');
    expect(result.parent.results).to.have.lengthOf(1);
  });

  it('gives the body no short list when the header alone was revoked', async () => {
    const { app, t } = use();
    const gate = newGate();
    const started = waiting(app);
    const result = listOf(t, t.grow.s({ gate, adds: [t.echo.s()] }));
    await started;
    result.parent.revoke();
    await result.refresh();
    openGate(gate);
    expect(await failureOf(result)).to.be.instanceOf(TaskRevokedError);
  });

  it('does not add again a canvas with a capped group inside another', async () => {
    const { t } = use();
    const adds = [group(group(t.echo.s(1)).set({ concurrency: 1 }))];
    expect(await listOf(t, t.grow.s({ adds, next: 'retry' }))).to.deep.equal(['grew', [1]]);
  });

  it('is an error anywhere but in a header', async () => {
    const { t } = use();
    const grow = t.grow.s({ lazily: [1] });
    const canvases = [
      grow,
      group(grow),
      chord([], grow),
      chain(t.growRow.map([0]), t.echo),
      chord([t.run.s(grow)], t.echo),
    ];
    for (const canvas of canvases) {
      const error = await failureOf(canvas.delay());
      expect(error).to.be.instanceOf(UsageError);
      expect(error.message).to.include('is not in the header of a chord');
    }
    expect(() => t.growRow(0)).to.throw(UsageError, 'was called directly');
  });

  it('refuses what cannot be a member, and the chord goes on', async () => {
    const { t } = use();
    const refusals = await listOf(t, ...['signal', 'queue', 7].map((how) => t.growWrongly.s(how)));
    expect(refusals).to.have.lengthOf(3);
    for (const [i, text] of ['cannot have a signal', '"nowhere"', 'expected a signature'].entries())
      expect(refusals[i])
        .to.match(/^UsageError/)
        .and.include(text);
  });
}
