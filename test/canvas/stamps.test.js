import { expect } from 'chai';
import { chain, group, signature, TaskRevokedError, UsageError, xmap } from 'lovage';
import { collect, failureOf, inEveryMode, range, record, start, whenScheduled } from '../helpers/apps.js';
import { revokeByStampsTests, revokeWaitingTests, stampTests } from '../shared/stamps.js';

inEveryMode('stamps', (start) => stampTests(start));
inEveryMode('revokeByStampedHeaders', (start, mode) =>
  revokeByStampsTests(() => start(mode === 'threads' ? { concurrency: 4 } : {})),
);
whenScheduled('waiting work', (start) => revokeWaitingTests(start));

describe('a revoke by stamps', () => {
  it('ends a source that gives nothing else, without end', async () => {
    const { app, t } = start({ threads: 0 });
    const call = t.echo.s().stamp({ user: 'ann' });
    let isClosed = false;
    function* endless() {
      try {
        for (;;) yield call;
      } finally {
        isClosed = true;
      }
    }
    const result = group(endless()).settled().delay();
    app.revokeByStampedHeaders({ user: 'ann' });
    expect(await failureOf(result)).to.be.instanceOf(TaskRevokedError);
    await app.idle();
    expect(isClosed).to.equal(true);
  });

  it('reaches a lazy group whose app is not known yet, if it turns out to be that app', async () => {
    const [mine, other] = [start({ alwaysEager: true }), start({ alwaysEager: true })];
    const starts = record(mine.app, 'task-started');
    async function* calls({ t }) {
      yield t.echo.s('ran');
    }
    const results = [mine, other].map((owner) => group(calls(owner)).stamp({ user: 'ann' }).delay());
    mine.app.revokeByStampedHeaders({ user: 'ann' });
    expect(await failureOf(results[0])).to.be.instanceOf(TaskRevokedError);
    expect(await results[1]).to.deep.equal(['ran']);
    expect(starts).to.deep.equal([]);
  });

  it('bans nothing that comes later in a stream that a loop reads', async () => {
    const { app, t } = start({ threads: 0 });
    async function* jobs() {
      yield t.echo.s('first');
      app.revokeByStampedHeaders({ user: 'ann' });
      yield t.echo.s('later').stamp({ user: 'ann' });
    }
    expect(await collect(group(jobs()).iterate({ ordered: true }))).to.deep.equal(['first', 'later']);
  });
});

describe('stamps', () => {
  it('are refused unless they are JSON data, and are copied', () => {
    const { app, t } = start();
    const loop = {};
    loop.loop = loop;
    for (const bad of ['a', undefined, { a: undefined }, { a: [Number.NaN] }, { a: new Date() }, loop]) {
      expect(() => t.add.s().stamp(bad)).to.throw(UsageError, 'stamp: ');
      expect(() => app.revokeByStampedHeaders(bad)).to.throw(UsageError, 'revokeByStampedHeaders: ');
    }
    expect(() => t.add.s().stamp(async () => ({}))).to.throw(UsageError, 'stamp: the function');
    expect(() => t.add.s().stamp({}, { apend: true })).to.throw(UsageError, 'Did you mean "append"');
    const stamps = { tags: ['a'] };
    const call = t.add.s().stamp(stamps);
    stamps.tags.push('b');
    call.toJSON().options.tags.push('c');
    expect(call.toJSON().options.tags).to.deep.equal(['a']);
  });

  it('go through JSON beside options of the same name', async () => {
    const { app, t } = start({ alwaysEager: true });
    const stamps = JSON.parse('{"priority":"high","queue":"mine","stamps":1,"user_id":2,"__proto__":3}');
    const json = JSON.parse(JSON.stringify(t.request.s().set({ priority: 5 }).stamp(stamps)));
    const request = await signature(json, { app }).delay();
    expect(request).to.include({ priority: 5, queue: 'default' });
    expect(Object.entries(request.stamps)).to.have.deep.members(Object.entries(stamps));
  });

  it('leave like members a table, if they all have the same', () => {
    const { t } = start();
    const stamps = { user: 'ann' };
    const items = range(50);
    const canvases = [
      t.echo.map(items).stamp(stamps),
      t.echo.map(items).stamp(() => stamps),
      xmap(t.echo.s().stamp(stamps), items),
      group(items.map((n) => chain(t.echo.s(n), t.echo))).stamp(() => stamps),
      group(items.map((n) => t.echo.s(n).stamp(stamps))),
    ];
    const { app } = canvases[0].shape.target.shape;
    const plans = [];
    app.launch = (plan) => {
      plans.push(plan);
      throw new Error('seen');
    };
    for (const canvas of canvases) expect(() => canvas.delay()).to.throw('seen');
    for (const { members, options } of plans)
      expect([members.map(({ rows }) => rows), options.stamps]).to.deep.equal([[50], '{"user":"ann"}']);
  });
});
