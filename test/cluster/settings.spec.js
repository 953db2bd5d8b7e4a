import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import Redis from 'ioredis';
import { BrokerError, chain, createApp, UsageError } from 'lovage';
import { bullmq } from 'lovage/bullmq';
import { failureOf } from '../helpers/apps.js';
import { cli, launch } from './cluster.js';
import { useRig } from './rig.js';

const module = fileURLToPath(new URL('./rig-tasks.js', import.meta.url));

describe("the connection's settings", () => {
  const rig = useRig();

  /** A long `connectTimeout` shows that the refusal does not wait for it. */
  async function expectRefused(redis, connection, cure) {
    const options = { connectTimeout: '1h' };
    const t = await rig.client({ connection }, options);
    expect(await failureOf(t.add.delay(1, 2)))
      .to.be.instanceOf(BrokerError)
      .with.property('message')
      .that.includes(cure);
    const worker = await rig.kept(
      launch(process.execPath, [cli, 'worker', module], rig.envOf({ connection }, options)),
    );
    expect([await worker.exited, worker.output.includes(cure)], worker.output).to.deep.equal([1, true]);
    expect(await redis.admin.info('keyspace')).not.to.include('keys=');
  }

  for (const database of ['16', 'staging']) {
    it(`are refused for database ${database}, and database 0 is left alone`, async () => {
      const redis = await rig.redis();
      await expectRefused(redis, `${redis.url}/${database}`, 'Name a database that the server has');
    });
  }

  it('are refused for a Redis Cluster', async () => {
    const redis = await rig.redis({ settings: { 'cluster-enabled': 'yes' } });
    await expectRefused(redis, redis.url, 'does not support Redis Cluster');
    const client = new Redis.Cluster([redis.url], { lazyConnect: true });
    for (const connection of [client, [{ host: '127.0.0.1', port: redis.port }]])
      expect(() => bullmq({ connection })).to.throw(UsageError, 'Redis Cluster');
  });

  it("are refused for a user that may not touch the app's keys", async () => {
    const redis = await rig.redis();
    await redis.admin.acl('SETUSER', 'app', 'on', '>word', '~shop:*', '+@all');
    await expectRefused(redis, `redis://app:word@127.0.0.1:${redis.port}`, '~lovage:* +@all -@dangerous +info');
  });

  for (const right of ['-@blocking', '-@stream']) {
    it(`are refused by a worker whose user has ${right}`, async () => {
      const redis = await rig.redis();
      await redis.admin.acl('SETUSER', 'app', 'on', '>word', '~*', '+@all', right);
      const env = rig.envOf({ url: `redis://app:word@127.0.0.1:${redis.port}` });
      const worker = await rig.kept(launch(process.execPath, [cli, 'worker', module], env));
      expect([await worker.exited, worker.output.includes('+@all -@dangerous')], worker.output).to.deep.equal([
        1,
        true,
      ]);
      expect(await redis.admin.info('keyspace')).not.to.include('keys=');
    });
  }

  it('are named by a worker that gets too few connections, which goes on when it gets more', async () => {
    const redis = await rig.redis();
    const worker = await rig.worker(redis);
    await redis.admin.config('SET', 'maxclients', '2');
    const blocked = (await redis.admin.client('LIST')).matchAll(/^id=(\d+) .* cmd=(blpop|bzpopmin)\b/gm);
    for (const [, id] of blocked) await redis.admin.client('KILL', 'ID', id);
    await worker.says('Raise maxclients');
    await redis.admin.config('SET', 'maxclients', '100');
    expect(await (await rig.client(redis)).add.delay(1, 2)).to.equal(3);
  });

  for (const [limit, value] of Object.entries({
    'client-query-buffer-limit': '4mb',
    'client-output-buffer-limit': 'normal 4mb 0 0',
  })) {
    for (const [what, canvasOf] of Object.entries({
      'a result': (t) => t.text.s(8e6),
      "a chord's list": (t) => chain(t.text.map(Array(16).fill(5e5)), t.echo.s()),
    })) {
      it(`fail only the work with ${what} that passes ${limit}`, async () => {
        const redis = await rig.redis();
        await redis.admin.config('SET', limit, value);
        await rig.worker(redis, { lockDuration: '10s' });
        const t = await rig.client(redis);
        const [tooLarge, neighbour] = [canvasOf(t).delay(), t.text.delay(1.5e6)];
        expect(await failureOf(tooLarge))
          .to.be.instanceOf(BrokerError)
          .with.property('message')
          .that.includes(limit);
        expect([(await neighbour).length, await t.add.delay(1, 2)]).to.deep.equal([1.5e6, 3]);
      });
    }
  }

  it('work for a user with just the rights that the refusal names, and no channels', async () => {
    const redis = await rig.redis();
    await redis.admin.acl(
      'SETUSER',
      'app',
      'on',
      '>word',
      'resetchannels',
      '~lovage:*',
      '+@all',
      '-@dangerous',
      '+info',
    );
    const to = { url: `redis://app:word@127.0.0.1:${redis.port}` };
    await rig.worker(to);
    const t = await rig.client(to);
    const stuck = t.work.delay('stuck', 'never');
    expect(await chain(t.paced.s(1), t.add.s(2)).delay()).to.equal(3);
    stuck.revoke({ terminate: true });
    expect((await failureOf(stuck)).name).to.equal('TaskRevokedError');
  });

  it('work with a keyPrefix and a database, as options or in a client', async () => {
    const redis = await rig.redis();
    const options = { host: '127.0.0.1', port: redis.port, keyPrefix: 'shop:' };
    await rig.worker({ connection: { ...options, db: 3 } });
    const client = new Redis(options);
    await client.select(3);
    const app = createApp({ broker: bullmq({ connection: client }) });
    expect(await app.sendTask('add', [1, 2])).to.equal(3);
    await app.close();
    expect((await client.keys('*')).filter((key) => !key.startsWith('shop:lovage:'))).to.deep.equal([]);
    expect((await client.info('keyspace')).match(/db\d+/g)).to.deep.equal(['db3']);
    client.disconnect();
  });

  it('wait as long as they say, past what a timer can hold', async () => {
    const redis = await rig.redis();
    const long = { connectTimeout: '30d', outageTimeout: '30d', lockDuration: '200d', conf: { resultExpires: 1e18 } };
    const worker = await rig.worker(redis, long);
    const code = `const far = t.work.applyAsync(['early'], { countdown: '40d', expires: '50d' });
      console.log('submitting');
      await far.accepted();
      console.log(await t.add.applyAsync([1, 2], { expires: '40d', affinity: true }));`;
    let script;
    await redis.restart(async () => {
      script = await rig.script(redis, code, long);
      await script.says('submitting');
    });
    expect([await script.exited, script.output, rig.notes()]).to.deep.equal([0, 'submitting\n3\n', []]);
    expect(worker.output).not.to.match(/Warning|Cannot/);
  });
});
