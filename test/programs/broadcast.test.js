import { expect } from 'chai';
import { chain, group, UsageError } from 'lovage';
import { failureOf, hasWorkers, range } from '../helpers/apps.js';
import { program, runScript } from '../helpers/scripts.js';
import { cells, open, reaches } from '../helpers/tasks.js';
import { everywhere, onThreads } from './start.js';
import { requests } from './tasks.js';

const ids = (threads) => threads.map(({ threadId }) => threadId).sort();

everywhere('a broadcast', (start, mode) => {
  it('reaches each thread once, with every slot taken, work waiting and the queue paused', async () => {
    const { app, held, set, store } = start();
    const [arrived, gate] = [cells(), cells()];
    const work = group(range(6).map(() => held.s(arrived, gate))).delay();
    await reaches(arrived, 2);
    const answers = app.broadcast(set.s('new'));
    app.pause();
    expect(ids(await answers)).to.deep.equal(hasWorkers(mode) ? ids(app.inspect().threads) : [0]);
    expect((await requests.run({ id: 7 }, () => app.broadcast(store.s())))[0]).to.deep.equal([7]);
    app.resume();
    open(gate);
    expect(await work).to.deep.equal(Array(6).fill('new'));
    await app.broadcast(set.s('old'));
  });

  it('retries in the same thread, and fails with its task', async () => {
    const { app, store, secondTime, refuse } = start();
    await group(store.s(), store.s()).delay();
    expect((await app.broadcast(secondTime.s())).sort()).to.deep.equal(
      hasWorkers(mode) ? ids(app.inspect().threads) : [0],
    );
    expect(await failureOf(app.broadcast(refuse.s()))).to.be.instanceOf(RangeError);
    expect(await failureOf(app.broadcast(chain(store.s(), store.s())))).to.be.instanceOf(UsageError);
  });
});

describe('a broadcast', () => {
  it('starts no thread, and covers every queue or the one that it names', async () => {
    const { app, set } = onThreads({ threads: 1, queues: { own: { threads: 1 } } });
    expect(await app.broadcast(set.s('x'))).to.deep.equal([]);
    const [usual, own] = await group(set.s('x'), set.s('y').set({ queue: 'own' })).delay();
    expect(ids(await app.broadcast(set.s('z')))).to.deep.equal(ids([usual, own]));
    expect(await app.broadcast(set.s('z').set({ queue: 'own' }))).to.deep.equal([
      { before: 'z', threadId: own.threadId },
    ]);
  });

  it('leaves out a thread that dies before it can start there', async () => {
    const tasks = `const spin = app.task('spin', (flag) => { Atomics.store(flag, 0, 1); for (;;); });
      const one = app.task('one', () => 1);`;
    const main = `const flag = new Int32Array(new SharedArrayBuffer(4));
      const spinning = spin.delay(flag);
      while (flag[0] === 0) await new Promise((resolve) => setTimeout(resolve, 5));
      const values = app.broadcast(one.s());
      spinning.revoke({ terminate: true });
      console.log(await values, await one.delay());`;
    const { stdout } = await runScript(program(tasks, main, "{ threads: 1, terminateGrace: '20ms' }"));
    expect(stdout).to.equal('[] 1\n');
  });
});
