import { expect } from 'chai';
import { chain } from 'lovage';
import { failureOf } from '../helpers/apps.js';
import { useRig } from './rig.js';

describe('a carried store, in a worker', () => {
  const rig = useRig(new URL('./worker-tasks.js', import.meta.url));
  let redis;
  beforeEach(async () => {
    redis = await rig.redis({ appendOnly: false });
  });

  it('reaches the hooks and listeners of its own workflow, and of no other', async () => {
    await rig.worker(redis, { release: 'listening' });
    const t = await rig.client(redis);
    await Promise.all([
      t.requests.run('a', () => failureOf(t.hooked.delay(true))),
      t.requests.run('b', () => t.hooked.delay(false)),
      t.hooked.delay(false),
    ]);
    await rig.noted(6);
    expect(rig.notes()).to.have.members([
      'onRetry a',
      'onFailure a',
      'onSuccess b',
      'listener b',
      'onSuccess undefined',
      'listener undefined',
    ]);
  });

  it('reaches a hook that the coordinator does not define', async () => {
    await rig.worker(redis, {}, '--queues', 'default');
    const t = await rig.client(redis, { release: 'new' });
    // A workflow with a running task stays with its coordinator, and this one has it before the new worker starts.
    const steps = chain(t.work.s('ready', 'gate'), t.fresh.si('fresh').set({ queue: 'other' }));
    const result = t.requests.run('a', () => steps.delay());
    await rig.noted(1);
    await rig.worker(redis, { release: 'new' }, '--queues', 'other');
    rig.open('gate');
    await Promise.all([result, rig.noted(3)]);
    expect(rig.notes()).to.deep.equal(['ready', 'fresh', 'onSuccess a']);
    expect(await redis.admin.get('lovage:passed.other:id')).to.equal('1');
  });
});
