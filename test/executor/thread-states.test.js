import { Worker } from 'node:worker_threads';
import { expect } from 'chai';
import { captureStderr, failureOf, next, record } from '../helpers/apps.js';
import { checkpoint, printed, start, until } from '../helpers/rough.js';
import { cells, open } from '../helpers/tasks.js';

const statesOf = (app) => app.inspect().threads.map(({ state }) => state);
const stateOf = (app, id) => app.inspect().threads.find(({ threadId }) => threadId === id)?.state;
const offline = (app, id) => next(app, 'worker-offline', ({ threadId }) => threadId === id);

describe('the states of a thread', () => {
  it('begin when there is work, and show its queue and its counts', async () => {
    const { app, t } = start({ threads: 2, queues: { own: { threads: 1 }, shared: {} } });
    expect(app.inspect().threads).to.deep.equal([]);
    const first = t.where.applyAsync({ queue: 'shared' });
    await Promise.resolve();
    expect(statesOf(app)).to.deep.equal(['starting']);
    const threadId = await first;
    const stop = checkpoint();
    const held = t.waitThen.applyAsync([stop.cells], { queue: 'own' });
    const started = await next(app, 'task-started');
    expect(app.inspect().threads).to.deep.equal([
      { threadId, queue: 'default', state: 'ready', active: 0, started: 1 },
      { threadId: started.threadId, queue: 'own', state: 'ready', active: 1, started: 1 },
    ]);
    stop.open();
    await held;
  });

  it('are importing for as long as the module takes', async () => {
    const lines = await printed(`import { existsSync, writeFileSync } from 'node:fs';
      import { setTimeout } from 'node:timers/promises';
      import { isMainThread } from 'node:worker_threads';
      import { createApp } from 'lovage';
      while (!isMainThread && !existsSync('go')) await setTimeout(2);
      const app = createApp({ threads: 1 });
      const one = app.task('one', () => 1);
      await app.main(async () => {
        const state = () => app.inspect().threads[0]?.state;
        const result = one.delay();
        while ((state() ?? 'starting') === 'starting' || state() === 'ready') await setTimeout(2);
        console.log(state(), result.state);
        writeFileSync('go', '');
        console.log(await result, state());
      });`);
    expect(lines).to.deep.equal(['importing PENDING', '1 ready']);
  });

  it('are stalled while a task blocks a free slot, and ready once it has ended', async () => {
    const { app, t } = start({ threads: 1, concurrency: 2 });
    const stop = checkpoint();
    const blocker = t.blockThen.delay(stop.cells, 1);
    await stop.reached();
    const behind = t.add.delay(1, 1);
    await until(() => statesOf(app)[0] === 'stalled');
    stop.open();
    expect([await blocker, await behind]).to.deep.equal([1, 2]);
    expect(statesOf(app)).to.deep.equal(['ready']);
  });

  it('are retiring beside a replacement, and then closing', async () => {
    const { app, t } = start({ threads: 1, concurrency: 2, maxTasksPerThread: 2 });
    const log = record(app, 'worker-online', 'worker-offline');
    const stop = checkpoint();
    const held = t.waitThen.delay(stop.cells);
    const old = await t.where.delay();
    const fresh = await t.where.delay();
    expect([stateOf(app, old), stateOf(app, fresh)]).to.deep.equal(['retiring', 'ready']);
    stop.open();
    await held;
    expect(stateOf(app, old)).to.equal('closing');
    await offline(app, old);
    expect(statesOf(app)).to.deep.equal(['ready']);
    expect(log.map(({ event, threadId }) => [event, threadId])).to.deep.equal([
      ['worker-online', old],
      ['worker-online', fresh],
      ['worker-offline', old],
    ]);
  });

  for (const [what, spoil] of Object.entries({
    'ignores its signal': (t) => failureOf(t.hang.applyAsync({ timeLimit: '1ms' })),
    'leaves a callback that throws': async (t) => {
      const gate = cells();
      await t.stray.delay(gate);
      open(gate);
    },
  })) {
    it(`are tainted after a task ${what}, until the others there have ended`, async () => {
      const { app, t } = start({ threads: 1, concurrency: 2 });
      const stop = checkpoint();
      const old = await t.where.delay();
      const innocent = t.waitThen.delay(stop.cells);
      await captureStderr(async () => {
        await spoil(t);
        await until(() => stateOf(app, old) === 'tainted');
      });
      expect(await t.where.delay()).not.to.equal(old);
      const gone = offline(app, old);
      stop.open();
      expect(await innocent).to.equal(old);
      await gone;
      expect(statesOf(app)).to.deep.equal(['ready']);
    });
  }

  it('end in killed for a thread that is blocked, and none is left after close', async () => {
    const { app, t } = start({ threads: 1 });
    const old = await t.where.delay();
    const seen = new Set();
    // A thread can be killed and gone within one turn, so that state is read as Node is asked to end it.
    const { terminate } = Worker.prototype;
    Worker.prototype.terminate = function () {
      if (this.threadId === old) seen.add(stateOf(app, old));
      return terminate.call(this);
    };
    try {
      await failureOf(t.spin.applyAsync({ timeLimit: '1ms' }));
      for (let state = stateOf(app, old); state !== undefined; state = stateOf(app, old)) {
        seen.add(state);
        await new Promise(setImmediate);
      }
    } finally {
      Worker.prototype.terminate = terminate;
    }
    expect([...seen].slice(-2)).to.deep.equal(['closing', 'killed']);
    await t.where.delay();
    await app.close();
    expect(app.inspect().threads).to.deep.equal([]);
  });
});
