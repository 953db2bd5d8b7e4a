import { expect } from 'chai';
import { BrokerError, chain, chord } from 'lovage';
import { collect, failureOf, range } from '../helpers/apps.js';
import { until } from './harness.js';
import { useRig } from './rig.js';

describe('a silent Redis', () => {
  const rig = useRig();

  it('fails submissions, lookups and handles as the options say, and goes on when it answers', async () => {
    const redis = await rig.redis();
    const t = await rig.client(redis, { connectTimeout: '500ms', outageTimeout: '1s' });
    const earlier = t.add.delay(1, 1);
    await earlier.accepted();
    redis.freeze();
    const errors = await Promise.all([t.add.delay(1, 2).accepted(), t.app.asyncResult('any'), earlier].map(failureOf));
    for (const error of errors)
      expect(error).to.be.instanceOf(BrokerError).with.property('message').that.includes('stopped answering');
    expect(errors[0].message).to.include('may yet take effect');
    const refused = await failureOf(t.work.delay('never').accepted());
    expect(refused.message).not.to.include('may yet');
    redis.thaw();
    await rig.worker(redis);
    expect([await t.app.asyncResult(earlier.id), await t.work.delay('later')]).to.deep.equal([2, 'later']);
    expect(rig.notes()).to.deep.equal(['later']);
  });

  it('keeps neither a script nor an idle worker from ending', async () => {
    const redis = await rig.redis();
    const worker = await rig.worker(redis, { connectTimeout: '1s' });
    redis.freeze();
    const code = `await t.add.delay(1, 2).catch((error) => console.log(error.name)); await t.app.close();`;
    const script = await rig.script(redis, code, { connectTimeout: '500ms' });
    expect([await script.exited, script.output, await worker.stop('SIGTERM')]).to.deep.equal([0, 'BrokerError\n', 0]);
  });

  it('is not blamed for the time in which the submitter itself was blocked', async () => {
    const code = `const result = t.add.delay(1, 2);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2500);
      await result.accepted();`;
    const script = await rig.script(await rig.redis(), code, { connectTimeout: '2s' });
    expect([await script.exited, script.output]).to.deep.equal([0, '']);
  });

  it('is left for a new connection when only the old one is dead', async () => {
    const network = await rig.proxy(await rig.redis());
    await rig.worker(network);
    const t = await rig.client(network);
    const result = chain(t.work.s(1, 'gate'), t.add.s(1)).delay();
    await rig.noted(1);
    network.drop(['requests', 'replies']);
    rig.open('gate');
    expect([await result, rig.notes()]).to.deep.equal([2, ['1']]);
  });

  it("ends no workflow by a worker's commandTimeout, nor by its outageTimeout", async () => {
    const redis = await rig.redis();
    const connection = { host: '127.0.0.1', port: redis.port, commandTimeout: 400 };
    const worker = await rig.worker({ connection }, { connectTimeout: '1s', outageTimeout: '100ms' });
    const t = await rig.client(redis);
    const running = t.work.delay(1, 'gate');
    const results = [chord([running, t.echo.s(2)], t.sum.s()).delay(), t.nest.delay('parent', 'gate')];
    await Promise.all([rig.noted(2), ...results.map((result) => result.accepted())]);
    await redis.restart(async () => {
      await worker.says('lost Redis');
      rig.open('gate');
      // It fails later than any of the worker's time-outs.
      await failureOf((await rig.client(redis, { connectTimeout: '2s' })).echo.delay());
    });
    expect(await Promise.all(results)).to.deep.equal([3, 'child of parent']);
  });
});

describe('a write whose reply is lost', () => {
  const rig = useRig();
  let redis;
  let network;
  beforeEach(async () => {
    redis = await rig.redis();
    network = await rig.proxy(redis);
  });

  const writes = {
    claim: /"kind":"started"/,
    yield: /"kind":"yielded"/,
    outcome: /"kind":"succeeded"/,
    job: /"task":"/,
  };
  for (const [name, pattern] of Object.entries(writes)) {
    it(`takes effect once: a task's ${name}`, async () => {
      await rig.worker(network);
      const t = await rig.client(redis);
      const lost = network.loseReplyTo(pattern).then(() => network.reset());
      const [values] = await Promise.all([collect(t.count.s(50).iterate()), lost]);
      expect([values, rig.notes()]).to.deep.equal([range(50), ['halfway']]);
    });
  }

  it('takes effect once: a workflow that a task starts', async () => {
    await rig.worker(network);
    const t = await rig.client(redis);
    const result = t.nest.delay('parent');
    await network.loseReplyTo(/"kind":"plan"/).then(() => network.reset());
    expect(await result).to.equal('child of parent');
    await result.refresh();
    expect([result.children.length, rig.notes()]).to.deep.equal([1, ['parent', 'child of parent']]);
  });

  it('takes effect once: a submission, even if its result would have expired by the second try', async () => {
    await rig.worker(redis);
    const t = await rig.client(network, { conf: { resultExpires: '0s' }, lockDuration: '1m', connectTimeout: '30s' });
    const lost = network.loseReplyTo(/"kind":"plan"/);
    const result = t.work.delay('once');
    await lost;
    // This one is submitted later, so by the time that it has expired, the first would have.
    const direct = await rig.client(redis, { conf: { resultExpires: '0s' } });
    await rig.noted(1);
    const later = direct.echo.delay();
    await later;
    await until(async () => !(await redis.admin.exists(`lovage:log:${later.id}`)));
    network.reset();
    expect([await result, rig.notes()]).to.deep.equal(['once', ['once']]);
    await until(async () => !(await redis.admin.exists(`lovage:log:${result.id}`)));
  });

  it('takes effect once: the end of a workflow, with its hooks', async () => {
    await rig.worker(network);
    const t = await rig.client(redis);
    const lost = network.loseReplyTo(/\r\nfinished\r\n/).then(() => network.reset());
    await Promise.all([t.hooked.delay(1), lost]);
    await t.hooked.delay(2);
    await rig.noted(2);
    expect(rig.notes()).to.deep.equal(['hook 1', 'hook 2']);
  });
});
