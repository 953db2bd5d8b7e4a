import { expect } from 'chai';
import { failureOf } from '../helpers/apps.js';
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
    await rig.worker(redis, { lockDuration: '10m' });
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

  for (const terminate of [false, true]) {
    it(`leaves its rate allowance to the next in line, with terminate: ${terminate}`, async () => {
      const first = t.hourly.delay('first');
      await claimed(first);
      const next = t.hourly.delay('next');
      await until(() => redis.admin.exists('lovage:turns:task:hourly'));
      first.revoke({ terminate });
      await claimed(next);
      expect(await notesOnceFree()).to.deep.equal(['blocking', 'next']);
    });
  }
});
