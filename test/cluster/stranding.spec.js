import { expect } from 'chai';
import { BrokerError, group } from 'lovage';
import { collect, failureOf, range } from '../helpers/apps.js';
import { until } from './harness.js';
import { useRig } from './rig.js';

describe('accepted work is not stranded', () => {
  const rig = useRig();
  let redis;
  beforeEach(async () => {
    redis = await rig.redis();
  });

  // A coordinator writes these from what it read, so a new primary can get them and lack the entry that caused them.
  it('by the mark of a revoke that is not in the log', async () => {
    const t = await rig.client(redis);
    const result = t.work.delay('never');
    await result.accepted();
    await redis.admin.hset(`lovage:state:${result.id}`, 'revoked.0', 1);
    await rig.worker(redis);
    expect([(await failureOf(result)).name, rig.notes()]).to.deep.equal(['TaskRevokedError', []]);
  });

  it('by an order to kill whose revoke is not in the log', async () => {
    await rig.worker(redis);
    const result = (await rig.client(redis)).work.delay('running', 'never');
    await rig.noted(1);
    await redis.admin.hset(`lovage:state:${result.id}`, 'kill.0', '"enough"');
    expect(await failureOf(result)).to.include({ name: 'TaskRevokedError', cause: 'enough' });
  });

  for (const affinity of [false, true]) {
    it(`by a claim whose job Redis lacks${affinity ? ', with affinity' : ''}`, async () => {
      const doomed = await rig.worker(redis);
      const result = (await rig.client(redis)).workLate.applyAsync([1, 'gate'], { affinity });
      await rig.noted(1);
      await doomed.stop();
      await redis.admin.del(`lovage:tasks.default:${result.id}-0-0`, 'lovage:tasks.default:active');
      await redis.admin.hdel(`lovage:state:${result.id}`, 'lease', 'watchers');
      await redis.admin.zadd('lovage:due', 0, result.id);
      rig.open('gate');
      await rig.worker(redis);
      expect([await result, rig.notes()]).to.deep.equal([1, ['1', '1']]);
    });
  }

  it('by a report on a task that the log has not led to', async () => {
    await rig.worker(redis);
    const result = (await rig.client(redis)).work.delay('running', 'gate');
    await rig.noted(1);
    const entry = { kind: 'started', worker: 'gone', node: 1, attempt: 0, at: Date.now() };
    await redis.admin.rpush(`lovage:log:${result.id}`, JSON.stringify(entry));
    rig.open('gate');
    expect((await failureOf(result)).message).to.include('Redis has since lost what led to it');
  });

  it("by a spell in which Redis refuses a generator's values", async () => {
    await redis.admin.acl('SETUSER', 'app', 'on', '>word', '~*', '+@all');
    const worker = await rig.worker({ url: `redis://app:word@127.0.0.1:${redis.port}` });
    const values = failureOf(collect((await rig.client(redis)).count.s(1000, 'gate').iterate()));
    await rig.noted(1);
    await redis.admin.acl('SETUSER', 'app', '-rpush');
    rig.open('gate');
    await until(async () => (await redis.admin.acl('LOG')).flat().includes('rpush'));
    await redis.admin.acl('SETUSER', 'app', '+rpush');
    expect((await values).name, worker.output).to.be.oneOf(['BrokerError', 'WorkerLostError']);
  });

  it('behind revoked calls under a rate limit, when the worker that paced them has gone', async () => {
    const first = await rig.worker(redis);
    const t = await rig.client(redis);
    const ahead = t.rare.map(range(50)).delay();
    await ahead.accepted();
    const last = t.rare.applyAsync(['last'], { priority: -1 });
    await until(() => redis.admin.zscore('lovage:tasks.default:delayed', `${last.id}-0-0`));
    ahead.revoke();
    await failureOf(ahead);
    await until(async () => (await redis.admin.keys(`lovage:tasks.default:${ahead.id}-*`)).length === 0);
    await first.stop('SIGTERM');
    await rig.worker(redis);
    expect(await last).to.equal('last');
  });

  it('behind a countdown that shares its affinity', async () => {
    await rig.worker(redis);
    const t = await rig.client(redis);
    const result = group(t.work.s('late').set({ countdown: '1h' }), t.work.s('now')).applyAsync({ affinity: true });
    expect(await result.results[1]).to.equal('now');
  });

  it('by a Redis that comes back empty: its handle says so, and new work runs', async () => {
    redis = await rig.redis({ appendOnly: false });
    await rig.worker(redis);
    const t = await rig.client(redis);
    const lost = failureOf(t.nest.delay('parent', 'gate'));
    await rig.noted(1);
    await redis.restart();
    rig.open('gate');
    expect([(await lost).name, await t.add.delay(1, 2)]).to.deep.equal(['ResultNotFoundError', 3]);
  });
});

describe('a call that returns nothing, in an outage longer than connectTimeout', () => {
  const rig = useRig();

  it('takes effect when Redis is back: a revoke by handle or by id, a forget and a pause', async () => {
    const redis = await rig.redis();
    await rig.worker(redis);
    const code = `const another = await import('${new URL('./rig-tasks.js?another', import.meta.url)}');
      const [byHandle, byId] = [t, another].map(({ echo }) => echo.applyAsync({ countdown: '1h' }));
      const done = t.echo.delay();
      await Promise.all([done, byHandle.accepted(), byId.accepted()]);
      console.log('ready', done.id);
      await new Promise((resolve) => process.stdin.once('data', resolve));
      byHandle.revoke();
      t.app.revoke(byId.id);
      done.forget();
      t.app.pause('other');
      console.log(await Promise.all([byHandle, byId].map((result) => result.catch((error) => error.name))));`;
    const script = await rig.script(redis, code, { connectTimeout: '1s' });
    await script.says('ready');
    await redis.restart(async () => {
      script.child.stdin.write('go');
      await until(() => script.output.match(/Cannot revoke \w+ yet/g)?.length === 2);
    });
    await script.says(`[ 'TaskRevokedError', 'TaskRevokedError' ]`);
    await until(async () => !(await redis.admin.exists(`lovage:log:${/ready (\w+)/.exec(script.output)[1]}`)));
    expect(await redis.admin.hget('lovage:tasks.other:meta', 'paused')).to.equal('1');
  });

  it('takes effect on a submission that was left in doubt', async () => {
    const redis = await rig.redis();
    const network = await rig.proxy(redis);
    const t = await rig.client(network, { connectTimeout: '1s' });
    await t.echo.delay().accepted();
    const lost = network.loseReplyTo(/"kind":"plan"/);
    network.isCut = true;
    const result = t.work.delay('doubtful');
    const [error] = await Promise.all([failureOf(result.accepted()), lost]);
    expect(error).to.be.instanceOf(BrokerError).with.property('message').that.includes('may yet take effect');
    result.revoke();
    network.isCut = false;
    await until(() => redis.admin.hexists(`lovage:state:${result.id}`, 'revoked'));
    await rig.worker(redis);
    const outcome = await failureOf((await rig.client(redis)).app.asyncResult(result.id));
    expect([outcome.name, rig.notes()]).to.deep.equal(['TaskRevokedError', []]);
  });
});
