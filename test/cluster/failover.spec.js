import { expect } from 'chai';
import { BrokerError, chain, chord } from 'lovage';
import { failureOf, range } from '../helpers/apps.js';
import { startSentinel } from './cluster.js';
import { until } from './harness.js';
import { useRig } from './rig.js';

describe('a failover', () => {
  const rig = useRig();
  let primary;
  let replica;
  beforeEach(async () => {
    [primary, replica] = await Promise.all([rig.redis(), rig.redis()]);
    await replica.replicate(primary);
  });

  const replicated = async () => {
    const offset = Number(await primary.info('master_repl_offset'));
    await until(async () => Number(await replica.info('slave_repl_offset')) >= offset);
  };

  async function startChord(t) {
    const result = chord(
      range(8).map((n) => t.work.s(n, 'gate')),
      t.sum.s(),
    ).delay();
    await rig.noted(4);
    return {
      result,
      check: async () => expect([await result, rig.notes().map(Number).sort()]).to.deep.equal([28, range(8)]),
    };
  }

  it('is followed when the old primary keeps its connections and the name moves later', async () => {
    const name = await rig.proxy(primary);
    const worker = await rig.worker(name);
    const t = await rig.client(name);
    const { check } = await startChord(t);
    await primary.failOver(replica);
    rig.open('gate');
    // The worker logs only its first cause. That may be silence, since Redis pauses writes while it fails over.
    await worker.says('lost Redis');
    await until(() => primary.info('errorstat_READONLY'));
    const during = t.add.delay(1, 2);
    name.target = replica;
    await check();
    expect(await during).to.equal(3);
  });

  it('is followed through Sentinel when the primary dies', async () => {
    const sentinel = await rig.kept(startSentinel(primary));
    await rig.worker(sentinel);
    const { check } = await startChord(await rig.client(sentinel));
    await replicated();
    await primary.stop();
    rig.open('gate');
    await check();
    const script = await rig.script(sentinel, 'console.log(await t.add.delay(1, 2));');
    expect([await script.exited, script.output]).to.deep.equal([0, '3\n']);
  });

  it('is followed through Sentinel at once, while the old primary still takes writes', async () => {
    const sentinel = await rig.kept(startSentinel(primary));
    const worker = await rig.worker(sentinel);
    const { check } = await startChord(await rig.client(sentinel));
    await replicated();
    await sentinel.failOver();
    await worker.says('Sentinel named a new primary');
    await worker.says('Redis is back');
    rig.open('gate');
    await check();
  });

  it('to a replica that was behind fails the handle clearly, and the workflow goes on from what is left', async () => {
    const name = await rig.proxy(primary);
    await rig.worker(name);
    const t = await rig.client(name);
    const result = chain(t.workLate.s(1, 'first'), t.work.si(2, 'second'), t.add.s(1)).delay();
    await rig.noted(1);
    await replicated();
    await replica.admin.replicaof('NO', 'ONE');
    rig.open('first');
    await rig.noted(2);
    await result.refresh();
    name.target = replica;
    name.reset();
    expect(await failureOf(result))
      .to.be.instanceOf(BrokerError)
      .with.property('message')
      .that.includes('lost the latest writes');
    rig.open('second');
    expect(await t.app.asyncResult(result.id)).to.equal(3);
  });

  it('to a replica that lacks an outcome does not wait for the worker that wrote it to be free', async () => {
    const name = await rig.proxy(primary);
    await rig.worker(name, {}, '--concurrency', '1');
    const t = await rig.client(name);
    const result = t.workLate.delay('first', 'gate');
    await rig.noted(1);
    await replicated();
    await replica.admin.replicaof('NO', 'ONE');
    rig.open('gate');
    await result;
    t.work.delay('busy', 'never');
    await rig.noted(2);
    name.target = replica;
    name.reset();
    await rig.worker(replica);
    expect(await (await rig.client(replica)).app.asyncResult(result.id)).to.equal('first');
  });
});
