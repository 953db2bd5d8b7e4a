import { expect } from 'chai';
import { chain, chord, chunks, group, signature, TaskRevokedError, xmap } from 'lovage';
import { failureOf, range } from '../helpers/apps.js';
import { useGates, waiting } from '../helpers/file-gates.js';

/** The stamps of each task that succeeds, by its name, once all is quiet. */
async function stampsOf(app, canvas) {
  const seen = [];
  const listener = ({ name, stamps }) => seen.push([name, stamps]);
  app.on('task-succeeded', listener);
  await Promise.allSettled([canvas.delay()]);
  await app.idle();
  app.off('task-succeeded', listener);
  return seen.sort(([a], [b]) => a.localeCompare(b));
}

/** `use` gives `{ app, t }`, in any mode or on a broker. */
export function stampTests(use) {
  /** Runs it as it is, and from its JSON. */
  async function expectValue(app, canvas, expected) {
    expect(await canvas.delay()).to.deep.equal(expected);
    expect(await signature(JSON.parse(JSON.stringify(canvas)), { app }).delay(), 'from JSON').to.deep.equal(expected);
  }

  it('label every task of a canvas, with its links and errbacks', async () => {
    const { app, t } = use();
    const canvas = chain(
      chord([t.add.s(1, 1), group(t.mul.s(1, 1)).link(t.where.si())], t.sum).link(t.echo),
      t.double.map([1, 2]),
      t.boom.si('no'),
    );
    expect(canvas.linkError(t.args).stamp({ user: 'ann' })).to.equal(canvas);
    const names = ['add', 'args', 'double', 'double', 'echo', 'mul', 'sum', 'where'];
    const expected = names.map((name) => [name, { user: 'ann' }]);
    expect(await stampsOf(app, canvas)).to.deep.equal(expected);
    expect(await stampsOf(app, signature(canvas.toJSON(), { app }))).to.deep.equal(expected);
  });

  it('reach a task as self.request.stamps, in maps, chunks and lazy groups too', async () => {
    const { app, t } = use();
    const stamps = { batch: 7, by: { name: 'ann' }, tags: ['a'], none: null };
    const many = range(40).map(() => stamps);
    expect(await t.stamps.delay()).to.deep.equal({});
    await expectValue(app, t.stamps.s().stamp(stamps), stamps);
    await expectValue(app, t.stamps.map(range(40)).stamp(stamps), many);
    await expectValue(app, xmap(t.stamps.s().stamp(stamps), range(40)), many);
    await expectValue(app, t.stamps.chunks([[1], [2]], 1).stamp(stamps), [[stamps], [stamps]]);
    await expectValue(app, chunks([1, 2], 1, t.stamps).stamp(stamps), [stamps, stamps]);
    expect(await t.stamps.map(range(40).values()).stamp(stamps).delay()).to.deep.equal(many);
    expect(await group([t.stamps.s()].values()).stamp(stamps).delay()).to.deep.equal([stamps]);
  });

  it('leave alone the other steps, and the parts that other canvases hold', async () => {
    const { app, t } = use();
    const part = t.stamps.s();
    group(part)
      .stamp({ a: 1 })
      .stamp(() => ({ b: 1 }));
    await expectValue(app, chain(t.echo.s().stamp({ a: 1 }), part), {});
    await expectValue(app, group(group(part).stamp({ a: 1 }), part), [{ a: 1 }, {}]);
  });

  it('replace a repeated key, or gather a list with append', async () => {
    const { app, t } = use();
    const append = { append: true };
    const inner = () => t.stamps.s().stamp({ k: 1, own: true });
    await expectValue(app, inner().stamp({ k: 2 }), { k: 2, own: true });
    await expectValue(
      app,
      inner()
        .stamp({ k: 2 }, append)
        .stamp({ k: [3, 4] }, append),
      { k: [1, 2, 3, 4], own: true },
    );
    await expectValue(app, group(inner(), t.stamps).stamp({ k: 2 }), [{ k: 2, own: true }, { k: 2 }]);
    await expectValue(app, group(inner(), t.stamps).stamp({ k: 2 }, append), [{ k: [1, 2], own: true }, { k: 2 }]);
    await expectValue(app, xmap(inner(), [0]).stamp({ k: 2 }, append), [{ k: [1, 2], own: true }]);
    const twice = group(t.stamps).stamp({ k: 1, j: 1 });
    await expectValue(
      app,
      twice.stamp(() => ({ k: 2 }), append).stamp(() => ({ j: 2 })),
      [{ k: [1, 2], j: 2 }],
    );
  });

  it('come from a function, which sees each task once', async () => {
    const { app, t } = use();
    const seen = [];
    const canvas = chord([t.add.s(1, 2).link(t.echo), t.mul.s(1, 2)], t.sum).stamp(({ task }) => {
      seen.push(task);
      return task === 'mul' ? undefined : { task };
    });
    expect(await stampsOf(app, canvas)).to.deep.equal([
      ['add', { task: 'add' }],
      ['echo', { task: 'echo' }],
      ['mul', {}],
      ['sum', { task: 'sum' }],
    ]);
    expect(seen).to.deep.equal(['add', 'echo', 'mul', 'sum']);
  });

  it('come from a function for each call of a map', async () => {
    const { app, t } = use();
    const byItem = ({ args }) => ({ item: args[0] });
    const expected = [{ item: 1 }, { item: 2 }, { item: 3 }];
    await expectValue(app, t.stamps.map([1, 2, 3]).stamp(byItem), expected);
    await expectValue(app, t.stamps.chunks([[1], [2], [3]], 2).stamp(byItem), [expected.slice(0, 2), [{ item: 3 }]]);
    await expectValue(app, chunks([1, 2, 3], 2, t.stamps).stamp(byItem), [{ item: [1, 2] }, { item: [3] }]);
    expect(await t.stamps.map([1, 2, 3].values()).stamp(byItem).delay()).to.deep.equal(expected);
    const members = [1, 2, 3].map((n) => t.stamps.s(n));
    expect(await group(members.values()).stamp(byItem).delay()).to.deep.equal(expected);
  });

  it('survive a retry, merge into a replacement, and stay off the work that a task starts', async () => {
    const { t } = use();
    const stamps = { k: 'old', kept: true };
    expect(await t.stampsAfterRetry.s().stamp(stamps).delay()).to.deep.equal(stamps);
    const replacement = group(t.stamps.s().stamp({ k: 'new' }), t.stamps);
    expect(await t.become.s(replacement).stamp(stamps).delay()).to.deep.equal([{ k: 'new', kept: true }, stamps]);
    expect(await t.run.s(t.stamps.s()).stamp(stamps).delay()).to.deep.equal({});
  });

  it('reach a link that is added later, whose own stamps win', async () => {
    const { app, t } = use();
    const canvas = chain(t.add.s(1, 1))
      .stamp({ a: 1, b: 1 })
      .link(t.echo.s().stamp({ b: 2 }));
    for (const each of [canvas, signature(canvas.toJSON(), { app })])
      expect((await stampsOf(app, each))[1]).to.deep.equal(['echo', { a: 1, b: 2 }]);
  });
}

/** Three tasks must be able to run at once. */
export function revokeByStampsTests(use) {
  const { newGate, openGate } = useGates();
  const revoked = async (result) => expect(await failureOf(result)).to.be.instanceOf(TaskRevokedError);

  it('stops what matches, spares the rest, and bans nothing', async () => {
    const { app, t } = use();
    const gate = newGate();
    const started = waiting(app, 2);
    const ann = chain(t.atGate.s(gate), t.echo).stamp({ user: 'ann' }).delay();
    const bob = t.atGate.s(gate).stamp({ user: 'bob', friend: 'ann' }).delay();
    await started;
    app.revokeByStampedHeaders({ user: 'ann' }, { terminate: true, reason: 'she left' });
    const later = t.echo.s('later').stamp({ user: 'ann' }).delay();
    expect(await failureOf(ann))
      .to.be.instanceOf(TaskRevokedError)
      .with.property('cause', 'she left');
    openGate(gate);
    expect(await Promise.all([bob, later])).to.deep.equal(['opened', 'later']);
  });

  it('lets a running task finish without terminate, and stops the steps after it', async () => {
    const { app, t } = use();
    const gate = newGate();
    const started = waiting(app);
    const result = chain(t.atGate.s(gate), t.echo).stamp({ user: 'cy' }).delay();
    await started;
    app.revokeByStampedHeaders({ user: 'cy' });
    await revoked(result);
    openGate(gate);
    expect(await result.parent).to.equal('opened');
  });

  it('matches any key, and any value of a list on either side', async () => {
    const { app, t } = use();
    const gate = newGate();
    const stamps = [{ n: 1 }, { n: [5, 2] }, { by: { b: 1, a: 2 } }, { n: '1' }, { m: 1 }];
    const started = waiting(app);
    const members = stamps.map((each) => t.echo.si('ran').stamp(each));
    const result = chain(t.atGate.s(gate), group(members).settled()).delay();
    await started;
    app.revokeByStampedHeaders({ n: [1, 2], by: { a: 2, b: 1 } });
    await revoked(result.results[0]);
    openGate(gate);
    expect((await result).map(({ value }) => value)).to.deep.equal([undefined, undefined, undefined, 'ran', 'ran']);
  });

  it('leaves a settled group its outcomes, though all its members match', async () => {
    const { app, t } = use();
    const started = waiting(app, 2);
    const members = range(2).map(() => t.atGate.s(newGate()).stamp({ user: 'kit' }));
    const result = group(members).settled().delay();
    await started;
    app.revokeByStampedHeaders({ user: 'kit' }, { terminate: true });
    expect((await result).map(({ reason }) => reason.name)).to.deep.equal(['TaskRevokedError', 'TaskRevokedError']);
  });

  it('spares a task whose stamp a function has replaced', async () => {
    const { app, t } = use();
    const gate = newGate();
    const started = waiting(app, 2);
    const result = group(t.atGate.s('nobody', gate), t.atGate.s('lea', gate))
      .settled()
      .stamp({ user: 'nobody' })
      .stamp(({ args }) => (args[0] === 'lea' ? { user: 'lea' } : undefined))
      .delay();
    await started;
    app.revokeByStampedHeaders({ user: 'nobody' }, { terminate: true });
    await revoked(result.results[0]);
    openGate(gate);
    expect((await result)[1].value).to.equal('opened');
  });

  it('reaches a replacement and an added member by their own stamps', async () => {
    const { app, t } = use();
    const inner = t.atGate.s(newGate()).stamp({ own: 'yes' });
    const started = waiting(app, 2);
    const results = [t.become.delay(inner), chord([t.grow.s({ adds: [inner] })], t.echo).delay()];
    await started;
    app.revokeByStampedHeaders({ own: 'yes' }, { terminate: true });
    for (const result of results) await revoked(result);
  });

  it('reaches what a task started, though the task has ended', async () => {
    const { app, t } = use();
    const grandchild = t.atGate.s(newGate());
    const childId = await t.leave.s(t.leave.s(grandchild)).stamp({ user: 'di' }).delay();
    const result = app.asyncResult(await app.asyncResult(childId));
    app.revokeByStampedHeaders({ user: 'di' }, { terminate: true });
    await revoked(result);
  });

  it('stops reading a lazy source', async () => {
    const { app, t } = use();
    async function* items() {
      yield 1;
      await new Promise(() => {});
    }
    const result = t.echo.map(items()).stamp({ user: 'ed' }).delay();
    app.revokeByStampedHeaders({ user: 'ed' });
    await revoked(result);
  });

  it('reaches the members that a lazy source has yet to give, however they got their stamps', async () => {
    const { app, t } = use();
    let resume;
    const resumed = new Promise((resolve) => {
      resume = resolve;
    });
    async function* late(...members) {
      await resumed;
      yield* members;
    }
    const of = (user) => t.echo.s(user).stamp({ user });
    const result = group(
      group(late(t.echo.s(), t.echo.s())).stamp({ user: 'max' }),
      group(late(of('max'), of('ned'), chord(late(of('ned'), of('max')), t.echo))),
    )
      .settled()
      .delay();
    app.revokeByStampedHeaders({ user: 'max' }, { reason: 'gone' });
    resume();
    const outcomes = (await result).map(({ value, reason }) => value ?? reason.cause);
    expect(outcomes).to.deep.equal(['gone', 'gone', 'gone', 'ned', 'gone']);
  });

  it('works inside a task', async () => {
    const { app, t } = use();
    const started = waiting(app);
    const result = t.atGate.s(newGate()).stamp({ user: 'flo' }).delay();
    await started;
    await t.revokeFromInside.delay({ user: 'flo' });
    expect(await failureOf(result)).to.have.property('cause', 'inside');
  });
}

/** For what eager mode does not have: waiting. */
export function revokeWaitingTests(use) {
  it('stops delayed work that was submitted in the same turn, and a retry that waits', async () => {
    const { app, t } = use();
    const retried = new Promise((resolve) => app.once('task-retried', resolve));
    const results = [t.again.s({ countdown: '1h' }).stamp({ user: 'gus' }).delay()];
    await retried;
    results.push(t.echo.map(range(300)).stamp({ user: 'gus' }).applyAsync({ countdown: '1h' }));
    const spared = t.echo.s('spared').stamp({ user: 'hal' }).applyAsync({ countdown: '20ms' });
    app.revokeByStampedHeaders({ user: 'gus' });
    for (const result of results) expect(await failureOf(result)).to.be.instanceOf(TaskRevokedError);
    expect(await spared).to.equal('spared');
  });

  it('expires a retry that waits past its own expires, which replaces that of the call', async () => {
    const { t } = use();
    const error = await failureOf(t.retryWith.delay({ countdown: '1h', expires: '20ms' }));
    expect(error).to.be.instanceOf(TaskRevokedError).with.property('cause', 'expired');
    const later = { countdown: '1100ms', expires: '1h' };
    expect(await t.retryWith.applyAsync([later], { expires: '1s' })).to.equal('ran again');
  });
}
