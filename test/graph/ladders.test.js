import { expect } from 'chai';
import { chord, group, ResultSet, TaskRevokedError } from 'lovage';
import { failureOf, inEveryMode, range, whenScheduled } from '../helpers/apps.js';
import { rough } from '../helpers/rough.js';
import { cells, open, reaches } from '../helpers/tasks.js';

/** Too many rungs for a stack that takes a few frames for each. */
const RUNGS = 2000;

// Mocha lifts the limit, and whole stacks of deep eager calls take long.
function withUsualStacks() {
  const { stackTraceLimit } = Error;
  before(() => Object.assign(Error, { stackTraceLimit: 10 }));
  after(() => Object.assign(Error, { stackTraceLimit }));
}

whenScheduled('results that each wait for the one before', (startAny) => {
  for (const [what, rung] of Object.entries({
    chords: (last, t) => chord([last], t.first.s()).delay(),
    groups: (last) => group([last]).delay(),
    sets: (last) => new ResultSet([last]),
  })) {
    function ladder(firstOf) {
      const { app, t } = rough(startAny)();
      const gate = cells();
      const bottom = firstOf(t).delay(gate, 'value');
      return { app, gate, bottom, top: range(RUNGS).reduce((last) => rung(last, t), bottom) };
    }

    it(`all succeed, as ${what}, and can be listed and drawn`, async () => {
      const { gate, bottom, top } = ladder((t) => t.hold);
      open(gate);
      let value = await top;
      while (Array.isArray(value)) [value] = value;
      expect(value).to.equal('value');
      expect(top.ids()).to.include(bottom.id);
      expect(top.toMermaid()).to.include('earlier work');
    });

    it(`all fail with the first, as ${what}`, async () => {
      const { gate, top } = ladder((t) => t.failAfter);
      open(gate);
      expect((await failureOf(top)).message).to.equal('late');
    });

    it(`are all revoked with the last, as ${what}`, async () => {
      const { app, bottom, top } = ladder((t) => t.hold);
      top.revoke({ terminate: true });
      await app.idle();
      expect([top.state, bottom.state]).to.deep.equal(['REVOKED', 'REVOKED']);
    });
  }
});

inEveryMode('a long run of replacements or retries', (startAny) => {
  withUsualStacks();

  it('passes a failure all the way up', async () => {
    const { t } = rough(startAny)();
    expect((await failureOf(t.sink.delay(RUNGS, t.boom.s('bottom').toJSON()))).message).to.equal('bottom');
  });

  it('comes to its end', async () => {
    const { t } = rough(startAny)();
    expect(await t.countDown.delay(RUNGS)).to.equal(RUNGS);
  });
});

whenScheduled('a task', (startAny) => {
  it('is revoked with a long line of descendants', async () => {
    const { app, t } = rough(startAny)();
    const atBottom = cells();
    const result = t.dig.delay(RUNGS, atBottom);
    await reaches(atBottom, 1);
    expect(result.ids().length).to.be.above(RUNGS);
    result.revoke({ terminate: true });
    expect(await failureOf(result)).to.be.instanceOf(TaskRevokedError);
    await app.idle();
  });

  it('is revoked with a child that waits for its result', async () => {
    const { app, t } = rough(startAny)();
    const result = t.followMe.delay(cells());
    while (result.children.length === 0) await new Promise(setImmediate);
    result.revoke({ terminate: true });
    await app.idle();
    expect([result.state, result.children[0].state]).to.deep.equal(['REVOKED', 'REVOKED']);
  });
});
