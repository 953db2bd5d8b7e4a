import { expect } from 'chai';
import { chain, group } from 'lovage';
import { failureOf, range } from '../helpers/apps.js';
import { expectPaced } from '../helpers/rates.js';
import { keysOfWork, until } from './harness.js';
import { useRig } from './rig.js';

describe('what waiting and reading cost', () => {
  const rig = useRig();
  let redis;
  beforeEach(async () => {
    redis = await rig.redis({ appendOnly: false });
  });

  const resting = (count, state = 'delayed') =>
    until(
      async () =>
        (await redis.admin.zcard(`lovage:tasks.default:${state}`)) === count &&
        (await redis.admin.keys('lovage:leases:*')).length === 0,
    );

  it('has countdowns rest in Redis, where no process asks after each', async () => {
    await rig.worker(redis);
    const t = await rig.client(redis, { conf: { resultExpires: '1s' } });
    const results = range(500).map((n) =>
      t.echo.applyAsync([n], { countdown: '1h', expires: '2h', affinity: n % 2 === 0 }),
    );
    await resting(500);
    // Counted over six of the worker's heartbeats, which is the same stretch however slow the machine is.
    const monitor = await redis.admin.monitor();
    const [named, beats] = [new Set(), []];
    monitor.on('monitor', (_time, [command, key]) => {
      if (key?.includes(':state:')) named.add(key);
      if (command === 'SET' && key.includes(':alive:')) beats.push(key);
    });
    await until(() => beats.length >= 6);
    monitor.disconnect();
    expect(named.size).to.be.below(200);
    for (const result of results) result.revoke();
    for (const result of results) expect((await failureOf(result)).name).to.equal('TaskRevokedError');
    await until(async () => (await keysOfWork(redis.admin)).length === 0);
  });

  it('wakes a resting workflow for its next entry, and for a task that expires', async () => {
    await rig.worker(redis);
    const t = await rig.client(redis);
    t.app.pause('default');
    const [result, expiring] = [chain(t.hooked.s(1), t.add.s(1)).delay(), t.echo.applyAsync({ expires: '10s' })];
    await resting(2, 'prioritized');
    expect((await failureOf(expiring)).cause).to.equal('expired');
    t.app.resume('default');
    expect([await result, rig.notes()]).to.deep.equal([2, ['hook 1']]);
  });

  it('starts a higher priority first under a rate limit, and spends nothing on revoked calls', async () => {
    await rig.worker(redis);
    const t = await rig.client(redis);
    const many = group(range(1000).map(() => t.paced.s('low'))).delay();
    await until(async () => (await redis.admin.zcard('lovage:turns:task:paced')) > 900);
    const urgent = t.paced.applyAsync(['urgent'], { priority: 5 });
    await urgent.accepted();
    const before = rig.notes().length;
    await urgent;
    expect(rig.notes().indexOf('urgent') - before).to.be.at.most(8);
    many.revoke();
    await failureOf(many);
    // At four a second, the calls that were revoked would have taken minutes.
    expect(await t.paced.map(range(4)).delay()).to.deep.equal(range(4));
    await until(
      async () => (await redis.admin.exists('lovage:tasks.default:delayed', 'lovage:turns:task:paced')) === 0,
    );
  });

  it('keeps to a rate limit across workers while the tasks that one has claimed wait for its thread', async () => {
    await Promise.all(
      ['default', 'other'].map((queue) => rig.worker(redis, {}, '--queues', queue, '--concurrency', '5')),
    );
    const t = await rig.client(redis);
    const blockedUntil = Date.now() + 2500;
    t.block.delay(2500);
    await rig.noted(1);
    const late = t.pacedClock.map(range(4)).delay();
    await until(async () => late.ready() || (await redis.admin.zcard('lovage:starts:task:pacedClock')) === 4);
    const prompt = t.pacedClock.map(range(8)).applyAsync({ queue: 'other' });
    expectPaced([...(await late), ...(await prompt)], 4, blockedUntil);
  });

  it('lets a broadcast pass a rate limit, and spends none of it', async () => {
    await rig.worker(redis);
    const t = await rig.client(redis);
    await t.echo.delay();
    expect(await t.app.broadcast(t.rare.s('everywhere'))).to.deep.equal(['everywhere']);
    expect(await redis.admin.keys('lovage:starts:*')).to.deep.equal([]);
  });

  it('lets no paused queue hold up a rate limit that it shares', async () => {
    await rig.worker(redis);
    const t = await rig.client(redis);
    const held = group(range(40).map(() => t.paced.s('held'))).applyAsync({ queue: 'other', priority: 5 });
    await until(async () => (await redis.admin.zcard('lovage:turns:task:paced')) > 4);
    t.app.pause('other');
    expect(await t.paced.delay('free')).to.equal('free');
    t.app.resume('other');
    expect(await held).to.have.length(40);
  });

  it('reads large results in replies of bounded size, and none through Lua', async () => {
    await rig.worker(redis);
    const result = (await rig.client(redis)).text.map(Array(40).fill(500_000)).delay();
    await result;
    // Redis closes a connection for which it has to hold more than this.
    await redis.admin.config('SET', 'client-output-buffer-limit', 'normal 3mb 0 0');
    const found = await (await rig.client(redis)).app.asyncResult(result.id);
    expect(found.map(({ length }) => length)).to.deep.equal(Array(40).fill(500_000));
    expect((await redis.admin.lrange(`lovage:log:${result.id}`, 0, -1)).join('').length).to.be.below(20_000);
  });
});
