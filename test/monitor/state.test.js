import { expect } from 'chai';
import { chain, chord, group } from 'lovage';
import { monitor } from 'lovage/monitor';
import { createGatedApp, range } from '../helpers/gated-app.js';
import { runsOf, spansOf, stateOf } from '../helpers/monitor-client.js';
import * as threaded from '../helpers/monitored-tasks.js';

const WHOLE_TIMELINE = { window: 300_000 };

describe('what the monitor records', () => {
  let rig;
  let served;
  const state = (query) => stateOf(served.url, query);
  beforeEach(async () => {
    rig = createGatedApp({ concurrency: 2, queues: { slow: {} } });
    served = await monitor(rig.app);
  });
  afterEach(() => Promise.all([served.close(), rig.close()]));

  it('counts what runs, waits and has ended in each queue', async () => {
    rig.app.pause('slow');
    await rig.add.delay(1, 1);
    rig.add.applyAsync([1, 1], { queue: 'slow' });
    chain(rig.gate.s('a'), rig.add.s(1)).delay();
    await rig.reached('a');
    const { queues, tasks } = await state();
    expect(queues[0]).to.include({ name: 'default', running: 1, waiting: 0, succeeded: 1, paused: false });
    expect(queues[1]).to.include({ name: 'slow', running: 0, waiting: 1, paused: true });
    expect(tasks[0]).to.include({ name: 'add', succeeded: 1 });
  });

  it('takes in the work that was there before it', async () => {
    await served.close();
    const result = group(range(5).map((n) => rig.gate.s(n))).delay();
    await rig.reached(1);
    served = await monitor(rig.app);
    const before = await state();
    expect(before.queues[0]).to.include({ running: 2, waiting: 3 });
    expect(spansOf(before)[0]).to.include({ name: 'gate', running: true });
    for (const n of range(5)) rig.open(n);
    await result;
    expect((await state()).workflows[0]).to.include({ total: 5, succeeded: 5, live: false });
  });

  it('comes back to zero after retries, replacements, links, children and revokes', async () => {
    const { app, add } = rig;
    const flaky = app.task('flaky', { bind: true }, (self) => self.request.retries || self.retry({ countdown: 0 }));
    const outer = app.task('outer', { bind: true }, (self) => self.replace(group(add.s(1, 1), flaky.s())));
    const parent = app.task('parent', () => add.delay(1, 1).get());
    chain(outer.s(), parent.si().link(add.s(1))).delay();
    const stopped = chain(rig.gate.s('a'), add.s(1)).delay();
    await rig.reached('a');
    stopped.revoke({ terminate: true });
    rig.open('a');
    await app.idle();
    add.applyAsync([1, 1], { countdown: '1h' });
    const { queues, workflows } = await state();
    expect(queues[0]).to.include({ running: 0, waiting: 0, scheduled: 1, retried: 1, revoked: 2 });
    expect(workflows[0]).to.include({ label: 'add', state: 'PENDING', live: true });
    expect(workflows[1]).to.include({ label: 'gate | add', state: 'REVOKED', revoked: 2, running: 0 });
    expect(workflows[2]).to.include({ label: 'outer | parent', total: 6, succeeded: 6, running: 0 });
  });

  it('draws the workflow that is asked for, running or ended', async () => {
    await chain(rig.add.s(1, 1), rig.add.s(1)).delay();
    chord([rig.gate.s('a'), rig.add.s(1, 1)], rig.add.s('')).delay();
    await rig.reached('a');
    const { selected, workflows, recording } = await state();
    expect(selected.label).to.equal('group(gate) | add');
    expect(selected.graph.parts[0].parts.map((part) => part.state)).to.eql(['STARTED', 'SUCCESS']);
    const ended = (await state({ workflow: workflows[1].key, recording })).selected;
    expect(ended.graph.parts.map((part) => part.state)).to.eql(['SUCCESS', 'SUCCESS']);
  });

  it('lists a failure once, and not the steps that it skipped', async () => {
    await chain(rig.fail.s('no'), rig.add.s(1)).delay().get({ propagate: false });
    const { failures, recording } = await state();
    expect(failures.map(({ name }) => name)).to.eql(['fail']);
    expect((await state({ recording, failure: failures[0].key })).failures).to.eql([]);
  });

  it('keeps a rare failure through a flood of another', async () => {
    const rare = rig.app.task('rare', () => Promise.reject(new Error('rare')));
    await rare.delay().get({ propagate: false });
    await rig.fail.map(range(500).map(String)).delay().get({ propagate: false });
    const { failures } = await state();
    expect(failures).to.have.length(26);
    expect([failures[0].summary, failures[25].summary]).to.eql(['Error: 499', 'Error: rare']);
  });

  it('keeps a rare failure through the floods of many tasks', async () => {
    const tasks = range(6).map((n) => rig.app.task(`task ${n}`, () => Promise.reject(new Error(`of ${n}`))));
    for (const [n, task] of tasks.entries())
      await task
        .map(range(n === 0 ? 1 : 30))
        .settled()
        .delay();
    const { failures } = await state();
    expect([failures.length, failures[99].summary]).to.eql([100, 'Error: of 0']);
  });

  it('keeps the frames of an error and its cause, whatever their messages', async () => {
    const wrap = rig.app.task('wrap', function wrapIt() {
      const cause = new Error('line\n'.repeat(2000));
      throw new Error('    at other (program.js:1:1)\n'.repeat(400), { cause });
    });
    await wrap.delay().get({ propagate: false });
    const [outer, cause] = (await state()).failures[0].stack.split('[cause]');
    expect([outer, cause].map((text) => text.includes('state.test.js'))).to.eql([true, true]);
  });

  it('says how many a search left out, and finds those by a whole id', async () => {
    await Promise.all(range(1000).map((n) => rig.add.applyAsync([n, n], { taskId: `sum-${n}` })));
    const some = await state({ 'lovage-search': 'sum-' });
    expect([some.matching, some.unsearched]).to.eql([250, 750]);
    const { workflows } = await state({ 'lovage-search': 'sum-0' });
    expect(workflows).to.have.length(1);
    expect(workflows[0]).to.include({ id: 'sum-0', state: 'SUCCESS', succeeded: 1 });
  });

  it('still draws a workflow whose result has gone, and selects no other in place of an unknown one', async () => {
    const result = chain(rig.add.s(1, 1), rig.add.s(1)).delay();
    await result;
    result.forget();
    const { selected } = await state();
    expect(selected.graph.parts).to.have.length(2);
    expect(selected.limit).to.include('no longer kept');
    expect(await state({ 'lovage-id': 'unknown' })).not.to.have.property('selected');
  });

  it('shows argsrepr in place of the arguments', async () => {
    const options = { argsrepr: '(a secret)', kwargs: { key: 'hunter2' } };
    await chain(rig.fail.s('no', 'hunter2')).applyAsync(options).get({ propagate: false });
    const seen = await state();
    expect(seen.failures[0].args).to.equal('(a secret)');
    expect(JSON.stringify(seen)).not.to.include('hunter2');
  });

  it('bounds large arguments and messages', async () => {
    await rig.fail.delay('x'.repeat(100_000)).get({ propagate: false });
    await rig.fail.delay('big', Buffer.alloc(5e6)).get({ propagate: false });
    const { failures } = await state();
    expect(failures[0].args).to.equal('(about 5 MB, too large to show)');
    expect(JSON.stringify(failures[1]).length).to.be.below(12_000);
  });

  it('lists a large workflow among a flood of small ones', async () => {
    rig.app.pause();
    for (const n of range(5000)) rig.add.delay(n, n);
    group(range(100).map((n) => rig.add.s(n, n))).delay();
    const { workflows, matching, queues } = await state();
    expect([workflows.length, matching]).to.eql([50, 5001]);
    expect(workflows[0]).to.include({ total: 100 });
    expect(queues[0].waiting).to.equal(5100);
  });

  it('sends a bounded timeline of tasks that overlap', async () => {
    await Promise.all([served.close(), rig.close()]);
    rig = createGatedApp({ concurrency: 2000 });
    served = await monitor(rig.app);
    group(range(2000).map((n) => rig.gate.s(n))).delay();
    await rig.reached(1999);
    const seen = await state();
    expect(spansOf(seen).length).to.be.at.most(500);
    expect(runsOf(seen)).to.equal(2000);
  });

  describe('on threads', () => {
    const { app, add, count, crash, parse } = threaded;
    beforeEach(async () => {
      await served.close();
      served = await monitor(app);
    });

    it('shows a failure with its arguments and stack', async () => {
      await parse.applyAsync([{ file: 'a.txt' }], { kwargs: { strict: true } }).get({ propagate: false });
      const seen = await state();
      expect(seen.failures[0]).to.include({
        summary: 'TypeError: a.txt is not a picture',
        args: "[ { file: 'a.txt' }, { strict: true } ]",
      });
      expect(seen.failures[0].stack).to.include('monitored-tasks.js');
      expect(spansOf(seen)[0]).to.include({ name: 'parse', failed: 1, running: false });
    });

    it('shows tasks that lost their thread, and reuses the lanes', async () => {
      for (const _ of range(4)) await crash.delay().get({ propagate: false });
      const seen = await state(WHOLE_TIMELINE);
      expect(seen.timeline.lanes.length).to.be.at.most(2);
      expect(spansOf(seen).reduce((sum, span) => sum + span.failed, 0)).to.equal(4);
      expect(seen.queues[1]).to.include({ running: 0, waiting: 0 });
    });

    it('accounts for 100,000 tasks in a small answer', async () => {
      const header = range(100_000).map((n) => add.s(n, n));
      await chord(header, count.s()).delay();
      const seen = await state(WHOLE_TIMELINE);
      expect(runsOf(seen)).to.equal(100_001);
      expect(seen.selected.graph.parts[0]).to.deep.include({ label: '100000 × add', counts: { SUCCESS: 100_000 } });
      expect(JSON.stringify(seen).length).to.be.below(200_000);
    });
  });
});
