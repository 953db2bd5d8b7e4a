import { expect } from 'chai';
import { BrokerError, chain, ResultNotFoundError } from 'lovage';
import { collect, failureOf, range } from '../helpers/apps.js';
import { keysOfWork, until } from './harness.js';
import { useRig } from './rig.js';

describe('a full Redis', () => {
  const rig = useRig();

  it('refuses a submission with the cause and the cure, and stores none of it', async () => {
    const redis = await rig.redis();
    await redis.fill();
    const script = await rig.script(
      redis,
      `const error = await t.echo.applyAsync([1], { taskId: 'named' }).accepted().catch((error) => error);
      console.log(error.name, error.message);`,
    );
    await script.exited;
    expect(script.output).to.match(/^BrokerError Cannot submit work: Redis at .* is full.*\n.*forget\(\).*\n$/);
    expect(await redis.admin.keys('*')).to.deep.equal([]);
  });

  it('is drained by a worker that starts after its own backlog has filled it', async () => {
    const redis = await rig.redis({ settings: { maxmemory: '6mb' } });
    const t = await rig.client(redis, { conf: { resultExpires: '1s' } });
    const accepted = [];
    for (let refusal; !refusal; ) {
      const result = chain(t.echo.s('x'.repeat(100_000)), t.work.si(accepted.length)).delay();
      refusal = await result.accepted().catch((error) => expect(error).to.be.instanceOf(BrokerError));
      if (!refusal) accepted.push(result);
    }
    const worker = await rig.worker(redis);
    expect(await Promise.all(accepted)).to.deep.equal(range(accepted.length));
    await until(async () => (await keysOfWork(redis.admin)).length === 0);
    // KEYS hides an expired key some time before Redis frees it.
    await until(async () => Number(/used_memory:(\d+)/.exec(await redis.admin.info('memory'))[1]) < 5e6);
    expect(await t.add.delay(1, 2)).to.equal(3);
    expect([accepted.length > 20, rig.notes().length]).to.deep.equal([true, accepted.length]);
    expect(worker.output.trim().split('\n')).to.have.length(1);
  });

  it('lets results be read, revoked and forgotten', async () => {
    const redis = await rig.redis();
    await rig.worker(redis);
    const [t, other] = [await rig.client(redis), await rig.client(redis)];
    const [done, waiting] = [t.text.delay(50_000), t.echo.applyAsync({ countdown: '1h' })];
    await Promise.all([done, waiting.accepted()]);
    await redis.fill();
    const found = other.app.asyncResult(done.id);
    expect(await found).to.have.length(50_000);
    other.app.revoke(waiting.id);
    expect((await failureOf(waiting)).name).to.equal('TaskRevokedError');
    found.forget();
    await until(async () => !(await redis.admin.exists(`lovage:log:${done.id}`)));
    expect(await failureOf(other.app.asyncResult(done.id))).to.be.instanceOf(ResultNotFoundError);
  });

  it('takes every yielded value, and the workflows that accepted tasks start', async () => {
    const redis = await rig.redis();
    await rig.worker(redis);
    const t = await rig.client(redis);
    const [values, nested] = [collect(t.count.s(100, 'gate').iterate()), t.nest.delay('parent', 'gate')];
    await rig.noted(2);
    await redis.fill();
    rig.open('gate');
    expect([await values, await nested]).to.deep.equal([range(100), 'child of parent']);
  });

  it('lets the task of a killed worker be recovered', async () => {
    const redis = await rig.redis();
    const doomed = await rig.worker(redis);
    const t = await rig.client(redis);
    const result = chain(t.workLate.s(1, 'gate'), t.add.s(1)).delay();
    await rig.noted(1);
    await redis.fill();
    await doomed.stop();
    await rig.worker(redis);
    rig.open('gate');
    expect([await result, rig.notes()]).to.deep.equal([2, ['1', '1']]);
  });
});
