import { expect } from 'chai';
import { chain, createApp, UsageError } from 'lovage';
import { collect, next, range, record } from '../helpers/apps.js';
import { checkpoint, printed, start, until } from '../helpers/rough.js';
import { program } from '../helpers/scripts.js';

/** Returns once threads of the queue `brief` have come and gone, which takes far longer than their timeout. */
async function outlast(app, t) {
  for (const _ of range(2)) {
    const gone = next(app, 'worker-offline', ({ queue }) => queue === 'brief');
    await t.where.applyAsync({ queue: 'brief' });
    await gone;
  }
}

const brief = { threads: 1, idleTimeout: '1ms' };

describe('idleTimeout', () => {
  it('is off by default, so that a module keeps its variables, and a queue can have its own', async () => {
    const { app, t } = start({ threads: 1, queues: { brief } });
    expect(app.conf.idleTimeout).to.equal(null);
    expect(await t.remember.delay()).to.equal(1);
    await outlast(app, t);
    expect(await t.remember.delay()).to.equal(2);
  });

  it('ends an idle thread, and new work gets a fresh one', async () => {
    const { app, t } = start({ threads: 1, idleTimeout: '1ms' });
    for (const _ of range(2)) {
      expect(await t.remember.delay()).to.equal(1);
      await next(app, 'worker-offline');
      expect(app.inspect().threads).to.deep.equal([]);
    }
  });

  it("is the app's for a queue that does not say, and off for one that says null", async () => {
    const { app, t } = start({
      idleTimeout: 0,
      queues: { brief: { threads: 1 }, kept: { threads: 1, idleTimeout: null } },
    });
    await t.remember.applyAsync({ queue: 'kept' });
    await outlast(app, t);
    expect(await t.remember.applyAsync({ queue: 'kept' })).to.equal(2);
  });

  it('spares a thread whose task waits, and one that a chain is tied to', async () => {
    const { app, t } = start({
      threads: 1,
      idleTimeout: '1ms',
      queues: { brief, side: { threads: 1 }, tied: { threads: 1 } },
    });
    const log = record(app, 'worker-offline');
    const child = checkpoint();
    const waiting = t.run.delay(t.waitThen.s(child.cells).set({ queue: 'side' }).toJSON());
    const tied = chain(t.remember.s(), t.remember.si().set({ countdown: '1h' })).applyAsync({
      affinity: true,
      queue: 'tied',
    });
    await Promise.all([child.reached(), tied.root]);
    await outlast(app, t);
    expect(log.filter(({ queue }) => queue !== 'brief')).to.deep.equal([]);
    child.open();
    await waiting;
    tied.revoke();
    await until(() => app.inspect().threads.length === 0);
  });

  it('loses no work that comes as a thread ends, and lets a paused loop go on', async () => {
    const { app, t } = start({ threads: 2, idleTimeout: 0 });
    for (const n of range(6)) expect(await t.echo.applyAsync([n], { countdown: `${n % 3}ms` })).to.equal(n);
    const values = t.echo.map(range(2000).values()).iterate({ ordered: true });
    await values.next();
    await until(() => app.inspect().threads.length === 0);
    expect(await collect(values)).to.deep.equal(range(2000).slice(1));
  });

  it('does not keep the process alive', async () => {
    const tasks = "const one = app.task('one', () => 1);";
    const lines = await printed(program(tasks, 'console.log(await one.delay());', "{ threads: 1, idleTimeout: '1h' }"));
    expect(lines).to.deep.equal(['1']);
  });

  it('is refused when it is no duration, or on a queue with no threads of its own', () => {
    expect(() => createApp({ idleTimeout: 'soon' })).to.throw(UsageError, /idleTimeout/);
    expect(() => createApp({ idleTimeout: -1 })).to.throw(UsageError, /idleTimeout/);
    expect(() => createApp({ queues: { q: { idleTimeout: 1 } } })).to.throw(UsageError, /needs threads of its own/);
  });
});
