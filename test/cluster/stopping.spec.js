import { expect } from 'chai';
import { chain, group } from 'lovage';
import { range } from '../helpers/apps.js';
import { until } from './harness.js';
import { useRig } from './rig.js';

describe('a worker that is stopping', () => {
  const rig = useRig(new URL('./worker-tasks.js', import.meta.url));
  let redis;
  let t;
  beforeEach(async () => {
    redis = await rig.redis({ appendOnly: false });
    t = await rig.client(redis);
  });

  async function signal(...workers) {
    for (const worker of workers) worker.child.kill('SIGTERM');
    for (const worker of workers) await worker.says('finishing the running tasks');
  }

  it("runs its tasks' descendants from behind a backlog, and nothing of the backlog", async () => {
    const worker = await rig.worker(redis, {}, '--concurrency', '1');
    const later = t.echo.si('later').set({ countdown: '100ms' });
    const children = group(t.descend.s(4), later, t.echo.map(range(450)), t.echo.s(1).set({ queue: 'other' }));
    const result = t.run.delay(children.toJSON(), 'gate');
    await rig.noted(1);
    t.work.map(range(2000)).applyAsync({ priority: 5 });
    await until(async () => (await redis.admin.zcard('lovage:tasks.default:prioritized')) >= 1999);
    await signal(worker);
    rig.open('gate');
    expect(await result).to.deep.equal([4, 'later', range(450), 1]);
    expect([await worker.exited, rig.notes()]).to.deep.equal([0, ['parent']]);
  });

  it("leaves the children of another worker's tasks", async () => {
    const [worker] = await Promise.all(['default', 'other'].map((queue) => rig.worker(redis, {}, '--queues', queue)));
    const own = t.run.delay(t.work.s('own', 'gate').toJSON());
    await rig.noted(1);
    await signal(worker);
    const foreign = t.run.applyAsync([t.work.s('foreign').toJSON()], { queue: 'other' });
    await until(async () => (await redis.admin.keys('lovage:tasks.default:*-0-0')).length === 3);
    rig.open('gate');
    expect([await own, await worker.exited, rig.notes()]).to.deep.equal(['own', 0, ['own']]);
    await rig.worker(redis);
    expect(await foreign).to.equal('foreign');
  });

  it('runs the workflows that a task awaits by id, alone or in a group', async () => {
    const worker = await rig.worker(redis, {}, '--concurrency', '1');
    const result = t.awaitByIds.delay(['alone', 'member'], 'gate');
    await rig.noted(1);
    await signal(worker);
    await Promise.all(['unwanted', 'alone', 'member'].map((id) => t.work.applyAsync([id], { taskId: id }).accepted()));
    rig.open('gate');
    expect([await result, await worker.exited]).to.deep.equal([['alone', 'member'], 0]);
    expect(rig.notes()).not.to.include('unwanted');
  });

  it('ends though each task starts a successor', async () => {
    const worker = await rig.worker(redis);
    t.relay.delay();
    await rig.noted(2);
    expect(await worker.stop('SIGTERM')).to.equal(0);
  });

  it('keeps the affinity of a child', async () => {
    const worker = await rig.worker(redis);
    const result = t.tiedChild.delay('default', 'gate');
    await rig.noted(1);
    await rig.worker(redis);
    await signal(worker);
    rig.open('gate');
    expect([await result, await worker.exited]).to.deep.equal([[worker.child.pid, worker.child.pid], 0]);
  });

  it('lets go of the tied steps that a task of another stopping worker waits for', async () => {
    const first = await rig.worker(redis, {}, '--queues', 'default');
    const tied = chain(t.place.s([], 'step').set({ queue: 'other' }), t.place.s()).set({ affinity: true });
    const result = t.run.delay(tied.toJSON(), 'start');
    await rig.noted(1);
    const second = await rig.worker(redis);
    t.run.applyAsync([t.work.s('held', 'never').set({ queue: 'other' }).toJSON()], { queue: 'other' });
    rig.open('start');
    await rig.noted(3);
    await signal(first, second);
    rig.open('step');
    expect([await result, await first.exited]).to.deep.equal([[second.child.pid, first.child.pid], 0]);
  });
});
