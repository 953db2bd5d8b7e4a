import { expect } from 'chai';
import { group, WorkerLostError } from 'lovage';
import { failureOf, range } from '../helpers/apps.js';
import { until } from './harness.js';
import { useRig } from './rig.js';

const module = new URL('./worker-tasks.js', import.meta.url);
const NEW = { release: 'new' };

describe("a killed worker's tasks", () => {
  const rig = useRig(module);
  let redis;
  let t;
  beforeEach(async () => {
    redis = await rig.redis({ appendOnly: false });
    t = await rig.client(redis, NEW);
  });

  it('fail while the only other worker is busy and their queue is paused', async () => {
    await rig.worker(redis, {}, '--concurrency', '1');
    t.work.delay('busy', 'never');
    await rig.noted(1);
    const doomed = await rig.worker(redis);
    const results = [false, true].map((affinity) => t.work.applyAsync(['doomed', 'never'], { affinity }));
    await rig.noted(3);
    t.app.pause('default');
    await doomed.stop();
    for (const result of results) expect(await failureOf(result)).to.be.instanceOf(WorkerLostError);
  });

  it('fail after they have run for longer than it takes a workflow to rest', async () => {
    const [doomed] = await Promise.all(['default', 'other'].map((queue) => rig.worker(redis, {}, '--queues', queue)));
    const result = t.work.delay('doomed', 'never');
    await rig.noted(1);
    const resting = t.echo.applyAsync({ countdown: '1h' });
    await until(async () => (await redis.admin.hget(`lovage:state:${resting.id}`, 'watchers'))?.includes('*'));
    await doomed.stop();
    expect(await failureOf(result)).to.be.instanceOf(WorkerLostError);
  });

  it('are queued again with acksLate, by a worker that does not define them', async () => {
    const doomed = await rig.worker(redis, NEW, '--queues', 'default');
    await rig.worker(redis, {}, '--queues', 'other');
    const result = (await rig.client(redis)).app.sendTask('freshLate', ['late', 'gate']);
    await rig.noted(1);
    await doomed.stop();
    await until(() => redis.admin.exists(`lovage:tasks.default:${result.id}-0-1`));
    rig.open('gate');
    await rig.worker(redis, NEW);
    expect([await result, rig.notes()]).to.deep.equal(['late', ['late', 'late']]);
  });
});

describe('the jobs of tasks that have ended', () => {
  const rig = useRig(module);
  let redis;
  let t;
  beforeEach(async () => {
    redis = await rig.redis({ appendOnly: false });
    t = await rig.client(redis, NEW);
  });

  const jobsOf = (queue, { id }) => redis.admin.keys(`lovage:${queue}:${id}-*`);

  it('leave a queue that no worker reads', async () => {
    await rig.worker(redis, {}, '--queues', 'other');
    const [revoked, kept] = [t.echo.map(range(5000)).delay(), t.echo.delay()];
    await until(async () => (await redis.admin.zcard('lovage:tasks.default:prioritized')) > 1000);
    revoked.revoke();
    await until(() => redis.admin.hexists(`lovage:state:${revoked.id}`, 'done'));
    expect(await jobsOf('tasks.default', revoked)).to.deep.equal([]);
    expect(await redis.admin.zrange('lovage:tasks.default:prioritized', 0, -1)).to.deep.equal([`${kept.id}-0-0`]);
  });

  it('leave the line of passed jobs when their workflow fails', async () => {
    await rig.worker(redis, { unknownTaskTimeout: '1h' });
    const fails = t.run.s({ not: 'a signature' }, 'gate');
    const result = group(...range(300).map((n) => t.fresh.s(n)), fails).applyAsync({ failFast: true });
    await until(async () => Number(await redis.admin.get('lovage:passed.default:id')) === 300);
    rig.open('gate');
    await failureOf(result);
    await until(async () => (await jobsOf('passed.default', result)).length === 0);
  });

  it('leave that line when their workflow has gone', async () => {
    await rig.worker(redis, { unknownTaskTimeout: '1h' });
    const result = t.fresh.map(range(300)).delay();
    await until(async () => Number(await redis.admin.get('lovage:passed.default:id')) === 300);
    await redis.admin.del(`lovage:log:${result.id}`, `lovage:state:${result.id}`);
    await until(async () => (await jobsOf('passed.default', result)).length === 0);
  });
});
