import { expect } from 'chai';
import { chain, chord, GroupResult, group, UsageError } from 'lovage';
import { collect, failureOf, inEveryMode, range, record } from '../helpers/apps.js';
import { cells, reaches } from '../helpers/tasks.js';

inEveryMode('tasks that start tasks', (startAny) => {
  const start = (config) => startAny({ threads: 1, ...config });

  it('recurses on one thread', async () => {
    const { app, t } = start();
    const threads = record(app, 'worker-online');
    expect(await t.fib.delay(15)).to.equal(610);
    expect(await t.descend.delay(2000)).to.equal('bottom');
    expect(await t.loop.delay(5000)).to.equal('done');
    expect(threads.length).to.be.at.most(1);
  });

  it('recurses through a queue that runs one at a time', async () => {
    const { t } = start({ queues: { narrow: { concurrency: 1 } }, routes: { '*': 'narrow' } });
    expect(await t.fib.delay(8)).to.equal(21);
  });

  it('fans out again from a chord body, by replace or by awaiting', async () => {
    const { t } = start();
    for (const body of [t.fanOut, t.awaitChord])
      expect(await chord(t.echo.map([1, 2, 3]), body.s()).delay()).to.equal(12);
  });

  it('lets a task queue itself', async () => {
    const { app, t } = start();
    const counter = cells();
    const result = t.requeue.delay(counter, 500);
    await app.idle();
    expect([counter[0], result.ids().length]).to.deep.equal([501, 501]);
  });

  it('finds a group by the id that a task returns, and walks the tree from both sides', async () => {
    const { app, t } = start();
    const starter = t.startGroup.delay();
    const found = app.asyncResult(await starter);
    expect(found).to.be.instanceOf(GroupResult);
    expect(await found).to.deep.equal([2, 4]);
    expect([found.parent.id, found.results[0].root.id, starter.children[0].id]).to.deep.equal([
      starter.id,
      starter.id,
      found.id,
    ]);
    const result = chain(t.echo.s(), t.family.si()).delay();
    expect(await result).to.deep.equal({
      parent: result.id,
      root: result.parent.id,
      children: [3],
      ids: result.ids(),
      state: 'STARTED',
    });
  });

  it('gives every descendant the headers, and each task its place', async () => {
    const { t } = start();
    const result = chain(t.echo.s(), group(t.request.si(1), t.run.si(t.request.s(), { headers: { b: 2 } }))).applyAsync(
      { headers: { a: new Date(1) } },
    );
    const [member, child] = await result;
    const { id: rootId } = result.root;
    expect(member).to.deep.include({
      id: result.results[0].id,
      name: 'request',
      args: [1],
      parentId: rootId,
      rootId,
      groupId: result.id,
      groupIndex: 0,
      queue: 'default',
      headers: { a: new Date(1) },
    });
    expect(child).to.deep.include({
      parentId: result.results[1].id,
      rootId,
      groupId: null,
      headers: { a: new Date(1), b: 2 },
    });
  });

  it('iterates groups, generators and lazy sources from inside a task', async () => {
    const { t } = start();
    expect(await t.collect.delay(t.double.map(range(500)))).to.deep.equal(range(500).map((n) => 2 * n));
    expect(await t.collect.delay(t.upTo.s(Infinity), 100)).to.deep.equal(range(100));
    expect(await t.watch.delay(100)).to.deep.equal(range(100));
    expect(await t.lazyInside.delay(300)).to.equal(299 * 300);
    expect(await t.setInside.delay()).to.deep.equal([2, [4]]);
  });

  it("passes on a child's error, and refuses an unknown queue inside the task", async () => {
    const { t } = start();
    expect(await failureOf(t.run.delay(t.boom.s('deep')))).to.include({ message: 'deep', taskName: 'boom' });
    expect(await failureOf(t.run.delay(t.echo.s(), { queue: 'nowhere' }))).to.be.instanceOf(UsageError);
  });
});

inEveryMode('generator tasks', (start) => {
  it('yields every value, and returns the last', async () => {
    const { t } = start();
    const result = t.upTo.delay(100);
    expect(await collect(result)).to.deep.equal(range(100));
    expect([await result, result.result, result.info]).to.deep.equal(['end', 'end', 99]);
    expect(await collect(chain(t.echo.s(3), t.upToSlowly.s()).iterate())).to.deep.equal([{ i: 0 }, { i: 1 }, { i: 2 }]);
    expect(await collect(t.upTo.s(0).iterate())).to.deep.equal([]);
    expect(await collect(t.echo.s([1]).iterate())).to.deep.equal([[1]]);
  });

  it('runs to its end with no reader', async () => {
    const { t } = start();
    expect(await chain(t.upTo.s(1000), t.args.s()).delay()).to.deep.equal(['end']);
  });

  it('throws after the values before the failure', async () => {
    const { t } = start();
    const iterator = t.upToSlowly.s(1, 'no').iterate();
    expect((await iterator.next()).value).to.deep.equal({ i: 0 });
    expect((await failureOf(iterator.next())).message).to.equal('no');
  });

  it('waits for a slow reader, and runs its finally on break', async () => {
    const { t } = start();
    const counters = cells(2);
    for await (const value of t.forever.s(counters).iterate()) {
      await t.echo.delay();
      expect(counters[0] - value).to.be.at.most(32);
      if (value === 100) break;
    }
    await reaches(counters, 1, 1);
  });

  it('delivers progress in order, for the whole workflow', async () => {
    const { app, t } = start();
    const events = record(app, 'task-progress');
    await t.steps.delay(10);
    expect(events.map(({ state, meta }) => [state, meta.step])).to.deep.equal(
      range(10).map((i) => ['PROGRESS', i + 1]),
    );
  });
});

inEveryMode('a group that a task iterates', (start) => {
  it('fails when its last member does', async () => {
    const { t } = start({ threads: 1 });
    const result = t.statuses.delay(group(t.boom.s('no').set({ countdown: '20ms' })).toJSON());
    expect(await result).to.deep.equal(['rejected']);
    expect(result.children[0].state).to.equal('FAILURE');
  });
});

inEveryMode('a listener', (start) => {
  it('is no part of the task that it hears from', async () => {
    const { app, t } = start();
    const seen = new Promise((resolve) => {
      app.once('task-progress', () => resolve([t.echo.delay(1), app.idle()]));
    });
    const result = t.steps.delay(1);
    const [started, idle] = await seen;
    await idle;
    expect([started.parent, result.children]).to.deep.equal([null, []]);
  });
});

inEveryMode('a long run of replacements', (start) => {
  it('keeps the place in its group', async () => {
    const { t } = start();
    const result = group(t.echo.s(0), t.loopThenRequest.s(300)).delay();
    expect((await result)[1]).to.include({ groupId: result.id, groupIndex: 1 });
  });
});
