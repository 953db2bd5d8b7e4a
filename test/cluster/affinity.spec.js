import { expect } from 'chai';
import { chain, group } from 'lovage';
import { range } from '../helpers/apps.js';
import { until } from './harness.js';
import { useRig } from './rig.js';

describe("a worker's own queue", () => {
  const rig = useRig(new URL('./worker-tasks.js', import.meta.url));
  let redis;
  let t;
  beforeEach(async () => {
    redis = await rig.redis({ appendOnly: false });
    t = await rig.client(redis);
  });

  async function pause(queue) {
    t.app.pause(queue);
    await until(() => redis.admin.hexists(`lovage:tasks.${queue}:meta`, 'paused'));
  }

  /** Resolves once a worker holds the second step of a chain with affinity, whose queue is paused. */
  async function heldStep() {
    const result = chain(t.place.s([], 'gate'), t.place.s().set({ queue: 'other' })).applyAsync({ affinity: true });
    await rig.noted(1);
    await pause('other');
    rig.open('gate');
    await until(async () => (await redis.admin.keys(`lovage:worker.*:${result.id}-0:lock`)).length === 1);
    return { result };
  }

  it('holds a step while its queue is paused, in no slot, and runs it there afterwards', async () => {
    const { child } = await rig.worker(redis, {}, '--concurrency', '1');
    const { result } = await heldStep();
    expect(await chain(t.echo.s(1), t.echo.s()).applyAsync({ affinity: true })).to.equal(1);
    await result.refresh();
    expect(result.state).to.equal('PENDING');
    t.app.resume('other');
    expect(await result).to.deep.equal([child.pid, child.pid]);
  });

  it('lets the worker stop while it holds such a step', async () => {
    const first = await rig.worker(redis);
    const { result } = await heldStep();
    expect(await first.stop('SIGTERM')).to.equal(0);
    const second = await rig.worker(redis);
    t.app.resume('other');
    expect(await result).to.deep.equal([first.child.pid, second.child.pid]);
  });

  it('gets no step of a queue that the worker does not serve, and gets the steps after it', async () => {
    const first = await rig.worker(redis, {}, '--queues', 'default');
    const elsewhere = () => t.place.s().set({ queue: 'other' });
    const result = chain(t.place.s([]), elsewhere(), t.place.s(), group(elsewhere(), elsewhere())).applyAsync({
      affinity: true,
    });
    await until(async () => (await redis.admin.zcard('lovage:tasks.other:prioritized')) === 1);
    await Promise.all([rig.worker(redis), rig.worker(redis)]);
    const [places, again] = await result;
    const [here, there] = [first.child.pid, places[1]];
    expect(there).not.to.equal(here);
    expect([places, again]).to.deep.equal(Array(2).fill([here, there, here, there]));
  });

  it('takes a broadcast past a pause, and needs no queue to leave a dead worker out', async () => {
    const [staying, doomed] = await Promise.all([0, 1].map(() => rig.worker(redis, {}, '--queues', 'other')));
    const threads = group(range(8).map((n) => t.work.s(n, 'gate'))).applyAsync({ queue: 'other' });
    await rig.noted(8);
    rig.open('gate');
    await threads;
    await Promise.all([pause('default'), pause('other')]);
    await doomed.stop();
    expect(await t.app.broadcast(t.place.s([]))).to.deep.equal([[staying.child.pid]]);
  });
});
