import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { group, TaskRevokedError, TimeLimitExceeded, WorkerLostError } from 'lovage';
import { captureStderr, failureOf, next, range, record } from '../helpers/apps.js';
import { fileCells, open } from '../helpers/cells.js';
import { deathBy, deathOf, IS_WINDOWS, isRunning, until } from './system.js';
import { startProcesses } from './tasks.js';

const SEGFAULT = deathBy('SIGSEGV');

describe('a process that dies', () => {
  for (const [way, signal, exitCode, words] of [
    ...(IS_WINDOWS
      ? [
          ['SIGSEGV', null, 0xc0000005, 'crashed with code 0xC0000005, an access violation'],
          ['abort', null, 134, 'exited with code 134'],
          ['SIGKILL', null, 1, 'exited with code 1'],
        ]
      : [
          ['SIGSEGV', 'SIGSEGV', null, 'killed by SIGSEGV, a segmentation fault'],
          ['abort', 'SIGABRT', null, 'killed by SIGABRT'],
          ['SIGKILL', 'SIGKILL', null, 'out-of-memory killer'],
        ]),
    ['exit', null, 7, 'exited with code 7'],
  ]) {
    it(`fails its task with the cause and the end of stderr (${way}), and is replaced`, async () => {
      const { p } = startProcesses();
      const pid = await p.pid.delay();
      let error;
      const shown = await captureStderr(async () => (error = await failureOf(p.crash.delay(way, 'last words'))));
      expect(error).to.be.instanceOf(WorkerLostError).and.include({ signal, exitCode });
      expect(error.message).to.include('Task "p.crash" lost its process').and.include(words);
      for (const text of [error.message, error.stderr, shown])
        expect(text).to.include('last words in JavaScript').and.include('last words in C');
      expect(await p.pid.delay()).not.to.equal(pid);
    });
  }

  it('loses only the members that crash, and runs each exactly once', async () => {
    const { p } = startProcesses({ processes: 2 });
    const counters = fileCells(600);
    const crashes = [0, 299, 300, 599];
    const members = range(600).map((i) => p.countThenCrash.s(counters, i, crashes.includes(i) ? 'SIGSEGV' : null));
    const outcomes = await group(members).settled().delay();
    expect(outcomes.map(({ value, reason }) => (reason ? deathOf(reason) : value))).to.deep.equal(
      range(600).map((i) => (crashes.includes(i) ? SEGFAULT : i)),
    );
    expect([...counters]).to.deep.equal(range(600).map(() => 1));
  });

  it('spares the tasks that wait for the one that crashes', async () => {
    const { p } = startProcesses();
    expect(await p.catchCrash.map([3, 1]).delay()).to.deep.equal([[SEGFAULT, null, null], [SEGFAULT]]);
  });

  it('spares a task that waits in the middle of two others, the first time too', async () => {
    const { p } = startProcesses();
    expect(await p.relayCrash.delay()).to.deep.equal([SEGFAULT]);
  });

  it('spares a task that waits, from a job that had been sent ahead', async () => {
    const { t, p } = startProcesses();
    await Promise.all([t.echo.map(range(3000)).delay(), p.crash.map(range(3000).map(() => null)).delay()]);
    const gate = fileCells();
    const [waiter, crasher] = [p.waitOnThread.delay(gate), p.crash.delay('SIGKILL')];
    expect(await failureOf(crasher)).to.be.instanceOf(WorkerLostError);
    open(gate);
    expect(await waiter).to.equal(undefined);
  });

  it('spares the reader of a generator that has had to wait before, and gives it every item', async () => {
    const { p } = startProcesses();
    const items = p.yieldThenCrash.delay(200)[Symbol.asyncIterator]();
    await items.next();
    // This gets the slot only once the generator waits.
    await p.pid.delay();
    while (!(await items.next()).done);
    expect(await p.readToCrash.delay('SIGKILL')).to.deep.equal([200, deathBy('SIGKILL')]);
  });

  it('loses nothing that is sent as it dies', async () => {
    const { app, t, p } = startProcesses();
    await captureStderr(async () => {
      for (const size of [1, 5e6]) {
        const [pid] = [await p.pid.delay(), await t.echo.delay()];
        process.kill(pid, 'SIGKILL');
        while (isRunning(pid));
        expect(await t.echo.delay('x'.repeat(size))).to.have.length(size);
      }
    });
    expect(app.inspect().threads).to.have.length(1);
  });

  it('starts no loop of processes that cannot start', async () => {
    const { app, t } = startProcesses({ processes: 2 });
    const { NODE_OPTIONS = '' } = process.env;
    process.env.NODE_OPTIONS = '--require ./no-such-preload.cjs';
    let outcomes;
    const shown = await captureStderr(async () => {
      outcomes = await t.echo.map(range(500)).settled().delay();
    });
    process.env.NODE_OPTIONS = NODE_OPTIONS;
    expect(outcomes.every(({ reason }) => reason instanceof WorkerLostError)).to.equal(true);
    expect(outcomes[499].reason.message).to.include('before it could start a task').and.include('no-such-preload');
    expect(shown.match(/Cannot find module/g).length).to.be.at.most(4);
    await app.idle();
    expect(await t.echo.delay(1)).to.equal(1);
  });
});

describe('stopping a task in a process', () => {
  const pidIn = (file) => until(() => Number(readFileSync(file, 'latin1')));

  for (const name of ['blockOnProgram', 'awaitProgram']) {
    it(`ends the program that it started, on a terminating revoke (${name})`, async () => {
      const { t, p } = startProcesses();
      const { file } = fileCells();
      const result = p[name].delay(file);
      const pid = await pidIn(file);
      expect(isRunning(pid)).to.equal(true);
      result.revoke({ terminate: true });
      expect(await failureOf(result)).to.be.instanceOf(TaskRevokedError);
      expect(await t.echo.delay(1)).to.equal(1);
      await until(() => !isRunning(pid));
    });
  }

  it('ends a blocking native call at its time limit', async () => {
    const { app, p } = startProcesses();
    const offline = next(app, 'worker-offline');
    const result = p.blockOnProgram.applyAsync([fileCells().file], { timeLimit: '50ms' });
    expect(await failureOf(result)).to.be.instanceOf(TimeLimitExceeded);
    await app.close();
    expect(isRunning((await offline).pid)).to.equal(false);
  });

  it('spares a task that ended within its time limit while the program was busy', async () => {
    const { app, p } = startProcesses();
    await p.pid.delay();
    const gate = fileCells();
    const result = p.block.applyAsync([gate], { timeLimit: '1s' });
    await next(app, 'task-started');
    // From an immediate, the event loop comes to its timers before it reads a pipe.
    await new Promise(setImmediate);
    open(gate);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1200);
    expect(await result).to.equal(undefined);
  });

  it('takes jobs back from a process that is stopped', async () => {
    const { app, t, p } = startProcesses();
    const pid = await p.pid.delay();
    const counter = fileCells();
    await t.count.delay(counter);
    process.kill(pid, 'SIGSTOP');
    const result = t.count.delay(counter);
    await until(() => app.inspect().reserved.length === 1);
    result.revoke();
    expect(result.state).to.equal('REVOKED');
    process.kill(pid, 'SIGCONT');
    expect([await p.pid.delay(), counter[0]]).to.deep.equal([pid, 1]);
  });
});

describe('maxMemory', () => {
  const limited = () => startProcesses({ maxMemory: '200MB' });

  it('fails a task whose Buffers pass it, while it blocks or however soon it ends', async () => {
    const { p } = limited();
    for (const gate of [fileCells(), undefined]) {
      const error = await failureOf(p.fill.delay(200, gate));
      expect(error).to.be.instanceOf(WorkerLostError);
      expect(error.message).to.match(/passed maxMemory \(200 MB\), with 2\d\d MB in use/);
    }
    const gate = fileCells();
    open(gate);
    expect(await p.fill.delay(20, gate)).to.equal(20e6);
  });

  it('names shared data when a process has no room to start a task', async () => {
    const { app, t } = startProcesses({ maxMemory: '100MB' });
    const error = await failureOf(t.echo.delay(app.share({ bytes: Buffer.alloc(100e6) })));
    expect(error.message).to.include('maxMemory (100 MB)').and.include('how much data is shared');
  });

  it('fails a task whose heap passes it', async () => {
    await captureStderr(async () => {
      expect((await failureOf(limited().p.fillHeap.delay())).message).to.include('maxMemory (200 MB)');
    });
  });

  it("charges no task with earlier tasks' garbage", async () => {
    const { app, p } = limited();
    const offline = record(app, 'worker-offline');
    expect(await p.fill.map(range(12).map(() => 45)).delay()).to.have.length(12);
    expect(offline).to.deep.equal([]);
  });

  it("charges no task with earlier tasks' results", async () => {
    const { app, p } = startProcesses({ maxMemory: '300MB' });
    const offline = record(app, 'worker-offline');
    for (const _ of range(5)) expect((await p.give.delay(65)).length).to.equal(65e6);
    expect(offline).to.deep.equal([]);
  });

  it('replaces a process that leaks, before a task can fail for it', async () => {
    const pids = await limited()
      .p.leak.map(range(24).map(() => 10))
      .delay();
    expect(new Set(pids).size).to.be.within(2, 8);
  });
});
