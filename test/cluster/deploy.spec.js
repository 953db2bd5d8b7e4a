import { Queue } from 'bullmq';
import { expect } from 'chai';
import { chain, group, NotRegistered } from 'lovage';
import { failureOf, range } from '../helpers/apps.js';
import { until } from './harness.js';
import { useRig } from './rig.js';

describe('a rolling deploy', () => {
  const rig = useRig();
  const NEW = { release: 'new' };
  let redis;
  beforeEach(async () => {
    redis = await rig.redis();
  });

  it('leaves a task for the worker that has it, however short the time-out', async () => {
    const options = { unknownTaskTimeout: 0, lockDuration: '1m' };
    await rig.worker(redis, { ...options, ...NEW }, '--concurrency', '1');
    const t = await rig.client(redis, NEW);
    // The new worker is kept busy, or it might take every task itself.
    t.work.delay('busy', 'gate');
    await rig.noted(1);
    const old = await rig.worker(redis, options);
    const steps = (n) => chain(t.echo.s(n), t.fresh.s(), t.add.s(1)).set({ affinity: n % 2 === 0 });
    const result = group(range(40).map(steps)).delay();
    await old.says('leaving it');
    rig.open('gate');
    expect(await result).to.deep.equal(range(40).map((n) => 2 * n + 1));
    expect(old.output.match(/cannot run task "fresh"; leaving it/g)).to.have.length(1);
  });

  it('waits for a worker that has not started yet, and holds up no other task', async () => {
    const old = await rig.worker(redis);
    const t = await rig.client(redis, NEW);
    const result = t.fresh.map(range(20)).delay();
    await old.says('leaving it');
    expect(await t.add.delay(1, 2)).to.equal(3);
    await rig.worker(redis, NEW);
    expect(await result).to.deep.equal(range(20).map((n) => 2 * n));
  });

  it('fails the task clearly when no such worker comes, and a mistyped name at once', async () => {
    const old = await rig.worker(redis, { unknownTaskTimeout: '300ms' });
    const t = await rig.client(redis, NEW);
    expect(await failureOf(t.app.sendTask('ecko')))
      .to.be.instanceOf(NotRegistered)
      .with.property('message')
      .that.includes('echo');
    expect(old.output).not.to.include('leaving it');
    expect(await failureOf(t.fresh.delay(1))).to.be.instanceOf(NotRegistered);
  });

  it('calls the hooks of a task whose workflow an old worker coordinates', async () => {
    await rig.worker(redis, {}, '--queues', 'default');
    const t = await rig.client(redis, NEW);
    const calls = [3, -1].map((n) => t.fresh.si(n).set({ queue: 'other' }));
    // A large workflow stays with its coordinator for long, and this one has it before the new worker starts.
    const result = chain(t.echo.map(range(500)), t.work.si('ready', 'gate'), group(calls).settled()).delay();
    await rig.noted(1);
    await rig.worker(redis, NEW, '--queues', 'other');
    rig.open('gate');
    await result;
    await rig.noted(3);
    expect(rig.notes().sort()).to.deep.equal(['onFailure RangeError', 'onSuccess 6 3', 'ready']);
    expect(Number(await redis.admin.get('lovage:passed.other:id'))).to.equal(2);
  });

  it('calls such a hook though the worker that took it dies first', async () => {
    const network = await rig.proxy(redis);
    await rig.worker(redis, {}, '--queues', 'default');
    const t = await rig.client(redis, NEW);
    const last = t.fresh.si(3).set({ queue: 'other' });
    const result = chain(t.echo.map(range(500)), t.work.si('ready', 'gate'), last).delay();
    await rig.noted(1);
    const doomed = await rig.worker(network, NEW, '--queues', 'other');
    const hasAsked = network.loseReplyTo(/once:/);
    rig.open('gate');
    await Promise.all([result, hasAsked]);
    await doomed.stop('SIGKILL');
    await rig.worker(redis, NEW, '--queues', 'other');
    await rig.noted(2);
    expect(rig.notes()).to.deep.equal(['ready', 'onSuccess 6 3']);
  });

  it('leaves a job in a newer format where a newer worker will find it', async () => {
    const old = await rig.worker(redis);
    const [tasks, passed] = ['tasks', 'passed'].map(
      (name) => new Queue(`${name}.default`, { connection: redis.admin, prefix: 'lovage' }),
    );
    await tasks.add(
      'add',
      { format: 99, workflow: 'W'.repeat(21), node: 0, attempt: 0, task: 'add' },
      { jobId: 'later' },
    );
    await old.says('cannot run task "add"');
    await until(async () => (await passed.getJob('later'))?.attemptsStarted > 1);
    expect((await passed.getJob('later')).data.format).to.equal(99);
    await Promise.all([tasks.close(), passed.close()]);
  });
});
