import { expect } from 'chai';
import { group } from 'lovage';
import { failureOf, next } from '../helpers/apps.js';
import { until } from './harness.js';
import { useRig } from './rig.js';

describe('a claimed task that waits for a blocked thread', () => {
  const rig = useRig();
  let redis;
  let t;
  let blocker;

  beforeEach(async () => {
    redis = await rig.redis();
    // So that no heartbeat comes in time to do the work of a hint.
    await rig.worker(redis, { lockDuration: '10m' }, '--queues', 'default');
    t = await rig.client(redis);
    blocker = t.blockUntil.delay('free');
    await rig.noted(1);
  });

  const claimed = (result) => until(() => result.state === 'STARTED');

  async function notesOnceFree() {
    rig.open('free');
    await Promise.all([blocker, t.echo.delay()]);
    return rig.notes();
  }

  it('never begins after a revoke, and keeps its reason', async () => {
    const result = t.work.delay('revoked');
    await claimed(result);
    result.revoke({ reason: 'no need' });
    expect(await failureOf(result)).to.include({ name: 'TaskRevokedError', cause: 'no need' });
    expect(await notesOnceFree()).to.deep.equal(['blocking']);
  });

  it('is revoked by its stamp, while one that has begun finishes', async () => {
    const results = ['a', 'b'].map((user) => t.work.s(user).stamp({ user }).delay());
    await Promise.all(results.map(claimed));
    blocker.revoke();
    t.app.revokeByStampedHeaders({ user: 'a' });
    expect((await failureOf(results[0])).name).to.equal('TaskRevokedError');
    expect(await notesOnceFree()).to.deep.equal(['blocking', 'b']);
  });

  it('never begins after it expires', async () => {
    const result = t.work.s('expired').applyAsync({ expires: '1s' });
    expect(await failureOf(result)).to.include({ name: 'TaskRevokedError', cause: 'expired' });
    expect(await notesOnceFree()).to.deep.equal(['blocking']);
  });

  it('never begins as part of a broadcast that was aborted', async () => {
    const controller = new AbortController();
    const sent = t.app.broadcast(t.work.s('everywhere').set({ signal: controller.signal }));
    await next(t.app, 'task-started', ({ name }) => name === 'work');
    controller.abort();
    expect((await failureOf(sent)).name).to.equal('TaskRevokedError');
    await until(async () => (await redis.admin.keys('lovage:worker.*:active')).length === 0);
    expect(await notesOnceFree()).to.deep.equal(['blocking']);
  });

  it('never begins after a revoke from a process that has not heard of it', async () => {
    const proxy = await rig.proxy(redis);
    const behind = await rig.client(proxy);
    const result = group(behind.becomes.s('replacement')).settled().applyAsync({ queue: 'other' });
    await result.refresh();
    proxy.drop(['replies']);
    await rig.worker(redis, {}, '--queues', 'other');
    const log = () => redis.admin.lrange(`lovage:log:${result.id}`, 0, -1);
    await until(async () => (await log()).filter((row) => row.includes('"kind":"started"')).length === 2);
    result.results[0].revoke();
    expect((await t.app.asyncResult(result.id))[0].status).to.equal('rejected');
    proxy.reset();
    expect(await notesOnceFree()).to.deep.equal(['blocking']);
  });

  for (const terminate of [false, true]) {
    it(`leaves its rate allowance to the next in line, with terminate: ${terminate}`, async () => {
      const first = t.hourly.delay('first');
      await claimed(first);
      const second = t.hourly.delay('next');
      await until(() => redis.admin.exists('lovage:turns:task:hourly'));
      first.revoke({ terminate });
      await claimed(second);
      expect(await notesOnceFree()).to.deep.equal(['blocking', 'next']);
    });
  }
});

describe('a task that expires between attempts', () => {
  const rig = useRig();

  it('takes the children of its earlier attempt with it', async () => {
    const redis = await rig.redis();
    await rig.worker(redis);
    const t = await rig.client(redis);
    expect((await failureOf(t.expiresAfterChild.delay())).cause).to.equal('expired');
    expect((await failureOf(t.app.asyncResult('child'))).name).to.equal('TaskRevokedError');
  });
});
