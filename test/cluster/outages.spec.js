import { readFileSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { inspect } from 'node:util';
import { Queue } from 'bullmq';
import { expect } from 'chai';
import { Redis } from 'ioredis';
import { BrokerError, chain, chord, createApp, group, ResultNotFoundError, UsageError, WorkerLostError } from 'lovage';
import { bullmq } from 'lovage/bullmq';
import { failureOf, range } from '../helpers/apps.js';
import { cli, freePort, launch, startRedis } from './cluster.js';
import { keysOfWork, linesOf, openGate, until, useCluster } from './harness.js';

const valuesIn = (log) => linesOf(log).map((line) => line.split(' ')[0]);
const workerOf = (c, line) => c.workers.find(({ child }) => line.endsWith(` ${child.pid}`));

describe('when processes come and go', () => {
  const c = useCluster({ workers: 0, flags: ['--threads', '1', '--concurrency', '2'] });
  afterEach(() => Promise.all(c.workers.splice(0).map((worker) => worker.stop())));

  it('finishes a workflow whose submitter has exited', async () => {
    const { code, output } = await c.elsewhere(`const result = chord(t.double.map([1, 2, 3]), t.sum.s()).delay();
      await result.accepted(); console.log(result.id);`);
    expect(code).to.equal(0);
    await c.addWorker();
    expect(await c.app.asyncResult(output)).to.equal(12);
  });

  it('lets a submitter exit once its waits have timed out', async () => {
    const { code, output } = await c.elsewhere(`const result = t.echo.applyAsync({ countdown: '1h' });
      console.log(await result.get({ timeout: '50ms' }).catch((error) => error.name));
      console.log(await result.iterate({ timeout: '50ms' }).next().catch((error) => error.name));`);
    expect({ code, output }).to.deep.equal({ code: 0, output: 'TimeoutError\nTimeoutError' });
  });

  it('survives SIGKILL of the worker that runs and coordinates a chord', async () => {
    const [log, gate, bodies] = [c.file(), c.file(), c.file()];
    const doomed = await c.addWorker();
    const header = [
      c.t.work.s(log, gate, 'plain'),
      c.t.workLate.s(log, gate, 'late'),
      c.t.work.s(log, gate, 'unstarted'),
    ];
    const result = chord(group(header).settled(), c.t.note.s(bodies)).delay();
    await until(() => linesOf(log).length === 2);
    await doomed.stop('SIGKILL');
    await c.addWorker();
    openGate(gate);
    const [plain, late, unstarted] = await result;
    expect(plain.reason).to.be.instanceOf(WorkerLostError);
    expect([late.value, unstarted.value, linesOf(bodies).length]).to.deep.equal(['late', 'unstarted', 1]);
    expect(valuesIn(log).sort()).to.deep.equal(['late', 'late', 'plain', 'unstarted']);
  });

  it('moves a chain with affinity when its worker dies', async () => {
    const [log, gate] = [c.file(), c.file()];
    await Promise.all([c.addWorker(), c.addWorker()]);
    const result = chain(c.t.echo.s(), c.t.workLate.si(log, gate, 2), c.t.double.s()).applyAsync({ affinity: true });
    await until(() => linesOf(log).length === 1);
    await workerOf(c, linesOf(log)[0]).stop('SIGKILL');
    openGate(gate);
    expect(await result).to.equal(4);
  });

  it('finishes running tasks on SIGTERM, with what they wait for, and hands the rest over', async () => {
    const [log, gate] = [c.file(), c.file()];
    const worker = await c.addWorker();
    const result = chain(c.t.run.s(chain(c.t.work.s(log, gate, 2), c.t.double.s())), c.t.double.s()).delay();
    await until(() => linesOf(log).length === 1);
    const exited = worker.stop('SIGTERM');
    await worker.says('finishing the running tasks');
    openGate(gate);
    expect(await exited).to.equal(0);
    await result.refresh();
    expect([result.parent.result, result.state]).to.deep.equal([4, 'PENDING']);
    await c.addWorker();
    expect(await result).to.equal(8);
  });

  it('runs what a task starts after SIGTERM, since the task waits for it', async () => {
    const [log, gate] = [c.file(), c.file()];
    const worker = await c.addWorker();
    const result = c.t.workThenNest.delay(log, gate, 2);
    await until(() => linesOf(log).length === 1);
    const exited = worker.stop('SIGTERM');
    await worker.says('finishing the running tasks');
    openGate(gate);
    expect([await exited, await result]).to.deep.equal([0, 4]);
  });

  it('takes a signal that npx repeats for one', async () => {
    const [log, gate] = [c.file(), c.file()];
    const worker = await c.addWorker();
    const result = c.t.work.delay(log, gate, 2);
    await until(() => linesOf(log).length === 1);
    worker.child.kill('SIGINT');
    await worker.says('finishing the running tasks');
    const exited = worker.stop('SIGINT');
    openGate(gate);
    expect([await exited, await result]).to.deep.equal([0, 2]);
  });

  it('stops at once on a second signal', async () => {
    const log = c.file();
    const worker = await c.addWorker();
    const result = c.t.burn.delay(log, 60_000);
    await until(() => linesOf(log).length === 1);
    worker.child.kill('SIGTERM');
    await worker.says('finishing the running tasks');
    await pause(300);
    expect(await worker.stop('SIGTERM')).to.equal('SIGTERM');
    result.revoke({ terminate: true });
  });

  it('resumes when Redis restarts in mid-run, after longer than a lock', async () => {
    const [log, gate] = [c.file(), c.file()];
    await Promise.all([c.addWorker(), c.addWorker()]);
    const result = chord(
      range(20).map((n) => c.t.work.s(log, gate, n)),
      c.t.sum.s(),
    ).delay();
    await until(() => linesOf(log).length === 4);
    await c.redis.restart(async () => {
      expect(await failureOf(c.t.note.delay('refused', log))).to.be.instanceOf(BrokerError);
      openGate(gate);
    });
    expect(await result).to.equal(190);
    expect(
      valuesIn(log)
        .map(Number)
        .sort((a, b) => a - b),
    ).to.deep.equal(range(20));
  });

  it('fires a periodic task once across the cluster', async () => {
    const TICKS = c.file();
    await Promise.all([c.addWorker({ TICKS }), c.addWorker({ TICKS })]);
    const redis = new Redis(c.redis.url);
    await until(() => linesOf(TICKS).length >= 6);
    await Promise.all(c.workers.map((worker) => worker.stop('SIGTERM')));
    const dueTimes = await redis.keys('test-main:run:*');
    redis.disconnect();
    expect(linesOf(TICKS).length).to.be.at.most(dueTimes.length);
  });
});

describe('what is stored', () => {
  const c = useCluster({ workers: 1, env: { EXPIRES: '500ms' } });
  let redis;
  before(() => {
    redis = new Redis(c.redis.url);
  });
  after(() => redis.disconnect());

  it('expires whole, and is then an error to await', async () => {
    await c.t.echo.delay();
    const result = chord([c.t.flaky.s(1), c.t.fib.s(2).set({ taskId: 'named' })], c.t.sum.s()).delay();
    const revoked = c.t.echo.applyAsync({ countdown: '30d' });
    await result;
    revoked.revoke();
    await until(async () => (await keysOfWork(redis)).length === 0);
    for (const id of [result.id, 'named', 'never'])
      expect(await failureOf(c.app.asyncResult(id))).to.be.instanceOf(ResultNotFoundError);
    expect(result.result).to.equal(2);
  });

  it('reads a workflow that format 1 stored, and runs it to its end', async () => {
    const { workflow, log } = JSON.parse(
      readFileSync(new URL('../fixtures/redis-format-1.json', import.meta.url), 'utf8'),
    );
    await redis.rpush(`test-main:log:${workflow}`, ...log.map((entry) => JSON.stringify(entry)));
    await redis.hset(`test-main:state:${workflow}`, 'seen', 0);
    const flows = new Queue('flows', { connection: redis, prefix: 'test-main' });
    await flows.add('flow', { format: 1, workflow }, { removeOnComplete: true });
    await flows.close();
    const result = c.app.asyncResult(workflow);
    expect(await result).to.deep.equal([[1, 6, new Map([[1n, Buffer.from('ab')]])], 'stored', { key: 1 }]);
  });

  it('fails a workflow in an unknown format clearly, and goes on', async () => {
    const workflow = 'F'.repeat(21);
    await redis.rpush(`test-main:log:${workflow}`, JSON.stringify({ kind: 'plan', format: 99 }));
    await redis.hset(`test-main:state:${workflow}`, 'seen', 0);
    const flows = new Queue('flows', { connection: redis, prefix: 'test-main' });
    await flows.add('flow', { format: 99, workflow }, { removeOnComplete: true });
    await flows.close();
    await c.workers[0].says('is stored in format 99');
    expect((await failureOf(c.app.asyncResult(workflow))).message)
      .to.include('format 99')
      .and.include('Upgrade Lovage');
    expect(await c.t.add.delay(1, 1)).to.equal(2);
  });
});

describe('with results that expire at once', () => {
  const c = useCluster({ workers: 1, env: { EXPIRES: '0s' } });

  it('still gives its value to a caller that waits', async () => {
    for (let i = 0; i < 3; i++) expect(await chord(c.t.echo.map(range(150)), c.t.sum.s()).delay()).to.equal(11_175);
  });
});

describe('a bad connection', () => {
  it('fails a submission in bounded time, and never shows the password', async () => {
    const guarded = await startRedis({ password: 'the-right-one' });
    for (const port of [await freePort(), guarded.port]) {
      const app = createApp({
        broker: bullmq({ connection: `redis://:s3cret@127.0.0.1:${port}`, connectTimeout: '300ms' }),
      });
      const result = app.sendTask('add', [1, 2]);
      const errors = await Promise.all([result.accepted(), result, app.asyncResult('any')].map(failureOf));
      for (const error of errors)
        expect(error).to.be.instanceOf(BrokerError).with.property('message').that.includes(`127.0.0.1:${port}`);
      expect(inspect([errors, app, app.conf, result], { depth: 8, showHidden: true })).not.to.include('s3cret');
      await app.close();
    }
    await guarded.stop();
    for (const options of [
      { connection: 'http://:s3cret@x' },
      { connection: {}, password: 's3cret' },
      'redis://:s3cret@x',
    ]) {
      expect(() => bullmq(options))
        .to.throw(UsageError)
        .with.property('message')
        .not.to.include('s3cret');
    }
  });
});

describe('the command line', () => {
  for (const [args, code, text] of [
    [['--help'], 0, '--concurrency n'],
    [[], 1, 'No command was given'],
    [['worker'], 1, 'Name the one module'],
    [['worker', 'missing.js'], 1, 'There is no file missing.js'],
    [['worker', 'a.js', '--threads', 'many'], 1, "--threads is 'many'"],
    [['worker', 'a.js', '--fast'], 1, "Unknown option '--fast'"],
    [['worker', 'test/helpers/thread-tasks.js'], 1, 'makes no app with a broker'],
    [['worker', 'test/cluster/no-main.js'], 1, 'starts work at its top level'],
    [['worker', 'test/cluster/tasks.js', '--queues', 'nowhere'], 1, 'no queue "nowhere"'],
  ]) {
    it(`answers "lovage ${args.join(' ')}"`, async () => {
      const run = launch(process.execPath, [cli, ...args], { REDIS_URL: `redis://127.0.0.1:${await freePort()}` });
      expect(await run.exited).to.equal(code);
      expect(run.output).to.include(text);
    });
  }
});
