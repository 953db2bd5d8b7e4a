import { expect } from 'chai';
import { BrokerError, chain, group, ResultNotFoundError } from 'lovage';
import { captureStderr, failureOf, range } from '../helpers/apps.js';
import { ifExistsTests, retryTests, statusTests, summaryTests } from '../shared/operations.js';
import { linesOf, openGate, until, useCluster } from './harness.js';
import { useRig } from './rig.js';

describe('on a broker', () => {
  const cluster = useCluster({ flags: ['--threads', '1', '--concurrency', '4'] });
  const use = () => cluster;

  describe('app.status()', () => statusTests(use));
  describe('result.retry()', () => retryTests(use, { isBroker: true }));
  describe('ifExists', () => ifExistsTests(use));
  describe('result.summary()', () => summaryTests(use));

  it('runs one retry, and one joined call, for several processes at once', async () => {
    const { t } = cluster;
    const [log, cure] = [cluster.file(), cluster.file()];
    const steps = [t.step.s({ log, name: 'a', add: 1 }), t.step.s({ log, name: 'b', add: 2, brokenUntil: cure })];
    await failureOf(chain(steps).applyAsync({ taskId: 'by-many' }));
    openGate(cure);
    const code = `
      const joined = t.step.applyAsync([{ log: '${log}', name: 'joined' }], { taskId: 'joined', ifExists: 'join' });
      const again = app.asyncResult('by-many').retry();
      console.log(await again, again.id, await joined);`;
    const outputs = await Promise.all(range(3).map(() => cluster.elsewhere(code)));
    expect(new Set(outputs.map(({ output }) => output)).size).to.equal(1);
    expect(outputs[0].output).to.match(/^3 \w{21} 0$/);
    expect(linesOf(log).sort()).to.deep.equal(['a', 'b', 'b', 'joined']);
  });

  it('refuses to repeat a retry that Redis no longer has', async () => {
    const { t } = cluster;
    const [log, cure] = [cluster.file(), cluster.file()];
    await failureOf(t.step.applyAsync([{ log, name: 'a', brokenUntil: cure }], { taskId: 'forgotten-retry' }));
    openGate(cure);
    const again = cluster.app.asyncResult('forgotten-retry').retry();
    await again;
    again.forget();
    const code = `await app.asyncResult('forgotten-retry').retry().catch(({ message }) => console.log(message));`;
    await until(async () => (await cluster.elsewhere(code)).output.includes('no longer kept'));
    expect(linesOf(log)).to.deep.equal(['a', 'a']);
  });

  it('revokes every workflow that has an id, from another process', async () => {
    const all = range(3).map((n) => cluster.t.echo.applyAsync([n], { taskId: 'thrice', countdown: '1h' }));
    await Promise.all(all.map((result) => result.accepted()));
    expect(await cluster.elsewhere(`await app.revoke('thrice');`)).to.deep.equal({ code: 0, output: '' });
    for (const result of all) expect((await failureOf(result)).name).to.equal('TaskRevokedError');
    await until(async () => (await cluster.redis.admin.exists('test-main:ids:thrice')) === 0);
  });
});

describe('operating a cluster', () => {
  const rig = useRig();
  let redis;
  beforeEach(async () => {
    redis = await rig.redis();
  });
  const queueOf = async ({ app }) => (await app.status()).queues.default;

  it('counts what other processes submitted, with no worker alive', async () => {
    const [t, other] = [await rig.client(redis), await rig.client(redis)];
    const map = other.echo.map(range(600)).delay();
    await Promise.all([map, other.echo.applyAsync([1], { countdown: '50ms' })].map((result) => result.accepted()));
    await until(async () => (await queueOf(t)).waiting === 601);
    expect(await t.app.status()).to.deep.include({ workers: [], lostWorkers: [] });
    expect((await failureOf(t.app.room({ below: 601, signal: AbortSignal.timeout(60) }))).name).to.equal(
      'TimeoutError',
    );
    const room = t.app.room({ below: 2 });
    await t.app.revoke(map.id);
    await room;
    expect(await queueOf(t)).to.include({ waiting: 1, scheduled: 0, workers: 0 });
  });

  it('counts a retry, a call with ifExists and staggered countdowns, with no worker alive', async () => {
    const t = await rig.client(redis);
    const revoked = t.echo.delay(1);
    await revoked.revoke();
    const waits = ['10ms', '20ms', '30ms', '1h'].map((countdown) => t.echo.s(1).set({ countdown }));
    const results = [
      revoked.retry(),
      t.echo.applyAsync([1], { taskId: 'one', ifExists: 'join' }),
      group(waits).delay(),
    ];
    await Promise.all(results.map((result) => result.accepted()));
    await until(async () => (await queueOf(t)).waiting === 5);
    expect(await queueOf(t)).to.include({ scheduled: 1 });
  });

  it('drops the counts of a workflow that Redis has lost', async () => {
    const t = await rig.client(redis);
    const result = t.echo.delay(1);
    await result.accepted();
    await redis.admin.zrem('lovage:live', result.id);
    expect(await queueOf(t)).to.include({ waiting: 0, oldestAge: 0 });
  });

  it('lists a killed worker as lost, with or without survivors, and not one that stopped', async () => {
    const t = await rig.client(redis);
    const lost = async () => (await t.app.status()).lostWorkers.map(({ pid }) => pid);
    const killed = await rig.worker(redis, { lockDuration: '500ms' });
    await killed.stop();
    await until(async () => (await lost()).length > 0);
    const survivor = await rig.worker(redis, { lockDuration: '500ms' });
    await until(async () => (await redis.admin.llen('lovage:lost')) > 0);
    await survivor.stop('SIGTERM');
    expect([await lost(), (await t.app.status()).workers]).to.deep.equal([[killed.child.pid], []]);
  });

  it('rejects what is awaited while Redis is out of reach, and nothing that is not', async () => {
    const t = await rig.client(redis, { connectTimeout: '200ms' });
    const result = t.echo.delay(1);
    await result.accepted();
    await redis.stop();
    await captureStderr(async (text) => {
      t.app.resume();
      t.app.revoke('unknown');
      const { app } = t;
      const calls = [
        app.status(),
        app.room({ below: 1 }),
        app.pause(),
        result.revoke(),
        result.summary(),
        result.retry(),
      ];
      for (const error of await Promise.all(calls.map(failureOf))) expect(error).to.be.instanceOf(BrokerError);
      await until(() => text().includes('Cannot revoke unknown yet'));
    });
  });

  it('rejects the revoke of an unknown id', async () => {
    const t = await rig.client(redis);
    await captureStderr(async () =>
      expect(await failureOf(t.app.revoke('nothing'))).to.be.instanceOf(ResultNotFoundError),
    );
  });

  for (const [how, connectTimeout, takeAway, giveBack] of [
    ['for a moment', '1m', 'resetkeys', '~*'],
    ['with all writes', '1m', '-@write', '+@write'],
    ['part of the way through', '1m', '-rpush', '+rpush'],
    ['for longer than connectTimeout', '100ms', 'resetkeys', '~*'],
  ]) {
    it(`sends a revoke again that the ACL refuses ${how}`, async () => {
      const acl = (...rules) => redis.admin.acl('SETUSER', 'app', ...rules);
      await acl('on', '>secret', '~*', '+@all');
      const t = await rig.client({ connection: `redis://app:secret@127.0.0.1:${redis.port}` }, { connectTimeout });
      const other = await rig.client(redis);
      const result = other.echo.delay(1);
      await result.accepted();
      await t.app.status();
      await acl(takeAway);
      await captureStderr(async (text) => {
        t.app.revoke(result.id);
        await until(async () =>
          connectTimeout === '1m' ? (await redis.admin.acl('LOG')).length : text().includes('yet'),
        );
        await acl(giveBack);
        expect((await failureOf(result)).name).to.equal('TaskRevokedError');
      });
    });
  }

  it('forgets all that the tasks of a workflow started, and what still runs once it ends', async () => {
    await rig.worker(redis);
    const t = await rig.client(redis);
    const result = t.leavesWork.delay('gate');
    await result;
    result.forget();
    const states = () => redis.admin.keys('lovage:state:*');
    await until(async () => (await states()).length === 1);
    rig.open('gate');
    await until(async () => rig.notes().length === 3 && (await states()).length === 0);
  });
});
