import { expect } from 'chai';
import {
  ChordError,
  chain,
  chord,
  chunks,
  GroupResult,
  group,
  LimitError,
  signature,
  UsageError,
  xmap,
  xstarmap,
} from 'lovage';
import { collect, failureOf, inEveryMode, range, record } from '../helpers/apps.js';
import { cells, open } from '../helpers/tasks.js';

inEveryMode('composing', (start) => {
  it('calls a task by signature, by name and immutably', async () => {
    const { app, t } = start();
    expect(await signature('add', { args: [2, 3], app }).delay()).to.equal(5);
    expect(await signature(t.add, { args: [3] }).delay(2)).to.equal(5);
    expect(await app.sendTask('add', [2, 3])).to.equal(5);
    expect(await t.add.si(2, 3).delay(100)).to.equal(5);
  });

  it('passes each result in front of the next step', async () => {
    const { t } = start();
    expect(await chain(t.add.s(2, 3), t.mul.s(4), t.add.s(10)).delay()).to.equal(30);
    expect(await chain([t.mul.s(2), t.add.s(10)]).applyAsync([5])).to.equal(20);
    expect(await t.add.s(2, 3).pipe(t.args.s('x')).delay()).to.deep.equal([5, 'x']);
  });

  it('gives a chord body a list of any length, with null and undefined in place', async () => {
    const { t } = start();
    expect(await chord([1, 2, 3, 4, 5].map((n) => t.double.s(n)))(t.sum.s())).to.equal(30);
    expect(await chord([])(t.args.s())).to.deep.equal([[]]);
    expect(await chord(t.double.s(1))(t.args.s())).to.deep.equal([[2]]);
    expect(await chord([t.echo.s(null), t.echo.s()], t.args.s(7)).delay()).to.deep.equal([[null, undefined], 7]);
  });

  it('maps and chunks, from arrays and generators alike', async () => {
    const { t } = start();
    for (const wrap of [(list) => list, (list) => list.values()]) {
      expect(await chunks(wrap(range(100)), 10, t.sum.s()).delay()).to.deep.equal(range(10).map((i) => 100 * i + 45));
      expect(
        await xstarmap(
          t.add.s(),
          wrap([
            [1, 2],
            [3, 4],
          ]),
        ).delay(),
      ).to.deep.equal([3, 7]);
      expect(await xmap(t.add.s(10), wrap([1, 2])).delay()).to.deep.equal([11, 12]);
      expect(
        await t.add
          .chunks(
            wrap([
              [1, 2],
              [3, 4],
              [5, 6],
            ]),
            2,
          )
          .delay(),
      ).to.deep.equal([[3, 7], [11]]);
      expect(await t.double.map(wrap([])).delay()).to.deep.equal([]);
    }
  });

  it('delivers keyword arguments as one trailing object, to where the arguments go', async () => {
    const { t } = start();
    const call = t.args.signature({ args: [1], kwargs: { a: 1 } });
    expect(await call.applyAsync([0], { kwargs: { b: 2 } })).to.deep.equal([0, 1, { a: 1, b: 2 }]);
    expect(await t.args.applyAsync({ kwargs: {} })).to.deep.equal([]);
    expect(await chain(t.args.s(), t.args.s()).applyAsync({ kwargs: { a: 1 } })).to.deep.equal([[{ a: 1 }]]);
    expect(await group(t.args.s(), t.args.si()).applyAsync({ kwargs: { a: 1 } })).to.deep.equal([[{ a: 1 }], []]);
  });

  it('leaves a signature as it was, so that it runs twice and stands twice', async () => {
    const { t } = start();
    const step = t.add.s(1);
    const canvas = chain(step, group(step, step));
    const before = canvas.toJSON();
    expect(await Promise.all([canvas.delay(1), canvas.applyAsync([5], { priority: 1 })])).to.deep.equal([
      [3, 3],
      [7, 7],
    ]);
    expect(canvas.toJSON()).to.deep.equal(before);
    expect(
      await step
        .clone({ args: [4] })
        .set({ priority: 2 })
        .delay(),
    ).to.equal(5);
    expect(step.options).to.deep.equal({});
  });

  it('runs immutable steps in order, each under its own id', async () => {
    const { app, t } = start();
    const counter = cells();
    await chain(range(20).map((i) => t.count.si(counter).set({ taskId: `step ${i}` }))).delay();
    expect(range(20).map((i) => app.asyncResult(`step ${i}`).result)).to.deep.equal(range(20));
  });

  it('runs 10,000 steps, however the chain was built', async () => {
    const { t } = start();
    const steps = range(10_000).map(() => t.add.s(1));
    expect(await chain(steps).delay(0)).to.equal(10_000);
    const piped = steps.reduce((so, step) => so.pipe(step));
    expect(await piped.delay(0)).to.equal(10_000);
    expect(piped.toJSON().kwargs.tasks).to.have.length(10_000);
  });

  for (const [kind, wrap] of Object.entries({
    headers: (inner, t) => chord([inner], t.sum.s()),
    bodies: (inner, t) => chord([t.echo.si(1)], inner),
    groups: (inner) => group(inner),
  })) {
    it(`nests 1,000 deep in ${kind}, also as JSON, and refuses 1,001`, async () => {
      const { app, t } = start();
      const deep = range(1000).reduce((inner) => wrap(inner, t), t.echo.si(1));
      const expected = kind === 'groups' ? [1] : 1;
      expect(await deep.delay()).to.deep.equal(expected);
      expect(await signature(JSON.parse(JSON.stringify(deep)), { app }).delay()).to.deep.equal(expected);
      expect(String(deep)).to.be.a('string');
      expect(() => wrap(deep, t).delay()).to.throw(LimitError, /nested more than 1000/);
    });
  }

  it('gives outcomes for a settled group, also to a body', async () => {
    const { t } = start();
    const members = group(t.echo.s(1), t.boom.s('no'), t.echo.s(3)).settled();
    for (const outcomes of [await members.delay(), await chord(members, t.echo.s()).delay()]) {
      expect(outcomes.map(({ status }) => status)).to.deep.equal(['fulfilled', 'rejected', 'fulfilled']);
      expect(outcomes[2].value).to.equal(3);
      expect(outcomes[1].reason).to.be.an('error').with.property('taskName', 'boom');
    }
  });

  it('takes results that are already running as members and as a header', async () => {
    const { t } = start();
    const gate = cells();
    const running = t.hold.delay(gate, 1);
    const mixed = chord([running, t.echo.s(2)], t.sum.s()).delay();
    const whole = chord(group(running, running).delay(), t.sum.s()).delay();
    open(gate);
    expect(await Promise.all([mixed, whole])).to.deep.equal([3, 2]);
    expect(mixed.parent.results[0].id).to.equal(running.id);
    const broken = chord(group(t.boom.s('no')).delay(), t.sum.s()).delay();
    expect((await failureOf(broken)).message).to.equal('no');
    expect(broken.result).to.be.instanceOf(ChordError);
  });

  it('gives, on freeze, the result and ids that the run will have', async () => {
    const { app, t } = start();
    const canvas = chain(t.add.s(1, 1), group(t.add.s(1), t.add.s(2)));
    const frozen = canvas.freeze();
    const ids = frozen.ids();
    expect(frozen).to.be.instanceOf(GroupResult);
    expect([frozen.state, app.asyncResult(frozen.id).state, canvas.freeze().id]).to.deep.equal([
      'PENDING',
      'PENDING',
      frozen.id,
    ]);
    const early = [
      frozen.get(),
      frozen.parent.get(),
      frozen.results[1].get(),
      collect(frozen.iterate({ ordered: true })),
    ];
    const result = signature(JSON.parse(JSON.stringify(canvas)), { app }).delay();
    expect(await Promise.all(early)).to.deep.equal([[3, 4], 2, 4, [3, 4]]);
    expect([result.id, result.ids()]).to.deep.equal([frozen.id, ids]);
    expect(t.add.s(1, 1).freeze('mine').id).to.equal('mine');
  });

  it('never runs a frozen signature that was revoked first', async () => {
    const { app, t } = start();
    const started = record(app, 'task-started');
    const canvas = chain(t.add.s(1, 1), t.add.s(1));
    const frozen = canvas.freeze();
    frozen.revoke();
    expect((await failureOf(frozen)).name).to.equal('TaskRevokedError');
    expect((await failureOf(canvas.delay())).name).to.equal('TaskRevokedError');
    expect(started).to.deep.equal([]);
  });

  it('keeps the id of a group that is flattened into another', async () => {
    const { t } = start();
    const inner = group(t.echo.s(1), t.echo.s(2));
    const frozen = inner.freeze();
    expect(await group(t.echo.s(0), inner).delay()).to.deep.equal([0, 1, 2]);
    expect(await frozen).to.deep.equal([1, 2]);
  });

  it('hands a signature to a task as data', async () => {
    const { t } = start();
    expect(await t.callBack.delay(chain(t.add.s(1), t.double.s()), 2)).to.equal(6);
  });

  it('names the cure for what is not a signature', () => {
    const { t } = start();
    expect(() => chain(t.add.s(1, 1), () => 2)).to.throw(UsageError, 'Make one with task.s');
    expect(() => chain(t.add.delay(1, 1))).to.throw(UsageError, 'started already');
    expect(() => group([1])).to.throw(UsageError, 'expected a signature');
    expect(() => chain()).to.throw(UsageError, 'no steps');
    expect(() => t.add.starmap([1]).delay()).to.throw(UsageError, 'array of arguments');
    expect(() => t.add.chunks([], 0)).to.throw(UsageError, 'the size is 0');
    expect(() => t.add.s().settled()).to.throw(UsageError, 'not a group');
    const loop = t.add.s();
    expect(() => loop.link(loop).delay()).to.throw(LimitError, 'links back');
  });
});
