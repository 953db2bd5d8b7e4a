import { expect } from 'chai';
import { TimeLimitExceeded } from 'lovage';
import { captureStderr, failureOf, next } from '../helpers/apps.js';
import { checkpoint, start } from '../helpers/rough.js';
import { SlowToRead } from '../helpers/rough-tasks.js';

const LIMIT_MS = 1500;

function blockFor(milliseconds) {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
}

describe('a time limit, while the main thread is busy for longer', () => {
  it('spares tasks that have ended or that wait for it, and still ends one that runs on', async () => {
    const needs = ['nothing', 'a child', 'an answer', 'room for reports', 'room for output'];
    const names = [...needs, 'spin'];
    // A thread for each, so that one spell serves them all.
    const { app, t } = start({ queues: Object.fromEntries(names.map((name) => [name, { threads: 1 }])) });
    await Promise.all([...names, 'default'].map((queue) => t.echo.applyAsync([0], { queue })));
    const stop = checkpoint();
    const limits = { timeLimit: `${LIMIT_MS}ms`, softTimeLimit: `${LIMIT_MS - 1}ms` };
    const results = needs.map((queue) => t.needMain.applyAsync([stop.cells, queue], { ...limits, queue }));
    const endless = t.block.applyAsync([checkpoint().cells], { ...limits, queue: 'spin' });
    await next(app, 'task-started', () => app.inspect().active.length === names.length);
    let outcomes;
    await captureStderr(async () => {
      process.stderr.write = (_, ...rest) => rest.at(-1)?.call?.() ?? true;
      stop.open();
      blockFor(LIMIT_MS + 100);
      outcomes = await Promise.all(results.map((result, i) => result.catch(({ name }) => `${needs[i]}: ${name}`)));
    });
    expect(outcomes).to.deep.equal(needs.map(() => 'in time'));
    expect(await failureOf(endless)).to.be.instanceOf(TimeLimitExceeded);
  });

  it('spares the members of a long map, which wait their turn', async () => {
    const { t } = start({ threads: 1 });
    const result = t.echo.map(new Array(20_000).fill(new Date(0))).applyAsync({ timeLimit: `${LIMIT_MS}ms` });
    let seen = 0;
    for await (const _ of result) if (++seen === 5000) blockFor(LIMIT_MS + 100);
    expect(seen).to.equal(20_000);
  });
});

describe('a time limit', () => {
  it('does not count the reading of large arguments', async () => {
    const { t } = start({ threads: 1 });
    const large = ['x'.repeat(100_000), new SlowToRead(LIMIT_MS + 100)];
    expect(await t.length.applyAsync([large], { timeLimit: `${LIMIT_MS}ms` })).to.equal(2);
  });
});
