import { realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { expect } from 'chai';
import { chain, chord, createApp, group, SerializationError, UsageError } from 'lovage';
import { monitor } from 'lovage/monitor';
import { captureStderr, failureOf, next, range, turn } from '../helpers/apps.js';
import { blockUntilOpen, fileCells } from '../helpers/cells.js';
import { stateOf } from '../helpers/monitor-client.js';
import { startProcesses } from './tasks.js';

describe('the options for processes', () => {
  for (const [config, words] of [
    [{ processes: 0 }, '"processes"'],
    [{ threads: 1, processes: 1 }, 'exclude each other'],
    [{ queues: { q: { threads: 1, processes: 1 } } }, 'queue "q": options "threads" and "processes"'],
    [{ maxMemory: '1GB' }, '"maxMemory" needs "processes"'],
    [{ processes: 1, queues: { q: { maxMemory: '1GB' } } }, 'queue "q": option "maxMemory" needs "processes"'],
    [{ processes: 1, maxMemory: 300 }, "at least '64MB'"],
    [{ processes: 1, maxMemory: '1 gig' }, "such as '300MB'"],
  ]) {
    it(`refuse ${JSON.stringify(config)}`, () => expect(() => createApp(config)).to.throw(UsageError, words));
  }

  it("let a queue have the app's maxMemory, its own, or none", async () => {
    const queues = { same: { processes: 1 }, free: { processes: 1, maxMemory: null } };
    const { p } = startProcesses({ processes: undefined, maxMemory: '150MB', queues });
    expect((await failureOf(p.fill.applyAsync([150], { queue: 'same' }))).message).to.include('maxMemory (150 MB)');
    for (const queue of ['free', 'default']) expect(await p.fill.applyAsync([150], { queue })).to.equal(150e6);
  });
});

describe('threads and processes in one canvas', () => {
  it('pass values along a chain, and show in events and inspect()', async () => {
    const { app, t, p } = startProcesses();
    const online = next(app, 'worker-online', ({ queue }) => queue === 'default');
    const value = { big: 2n ** 70n, map: new Map([[1, new Set([2])]]), bytes: Buffer.alloc(5e6, 'abc') };
    value.self = value;
    const steps = ['default', 'threads', 'default'].map((queue) => t.echo.s().set({ queue }));
    const { bytes, ...got } = await chain(steps).delay(value);
    expect([got.big, got.map, got.self.self === got.self, bytes.equals(value.bytes)]).to.deep.equal([
      value.big,
      value.map,
      true,
      true,
    ]);
    const pid = await p.pid.delay();
    expect([pid === process.pid, await p.pid.applyAsync({ queue: 'threads' })]).to.deep.equal([false, process.pid]);
    expect(await online).to.deep.equal({ threadId: -pid, pid, queue: 'default' });
    expect(app.inspect().threads.map(({ queue, pid }) => [queue, pid])).to.deep.equal([
      ['default', pid],
      ['threads', undefined],
    ]);
  });

  it('have lanes of their own in the monitor', async () => {
    const { app, t, p } = startProcesses();
    const served = await monitor(app);
    try {
      const [pid, threadId] = [await p.pid.delay(), await t.where.applyAsync({ queue: 'threads' })];
      const { timeline } = await stateOf(served.url, { window: 300_000 });
      expect(timeline.lanes.map(({ label }) => label)).to.have.members([`pid ${pid}`, `thread ${threadId}`]);
    } finally {
      await served.close();
    }
  });

  it('refuse shared memory by its path, in each direction, and harm no neighbour', async () => {
    const { app, t, p } = startProcesses();
    const pixels = new Uint8Array(new SharedArrayBuffer(8));
    const refusals = [
      [t.echo.s({ image: { pixels } }), 'args[0].image.pixels.buffer is shared memory'],
      [t.same.s({}, [pixels.buffer]), 'args[1][0] is shared memory'],
      [t.echo.s([new Blob(['text'])]), 'args[0][0] is a Blob'],
      [t.echo.s(app.share({ pixels })), '.pixels.buffer is shared memory'],
      [p.share.s(), 'result.list[0].buffer is shared memory'],
      [chain(p.share.s().set({ queue: 'threads' }), t.echo.s()), 'args[0].list[0].buffer is shared memory'],
      [p.readShared.s(), 'value.list[0].buffer is shared memory'],
      [p.passShared.s(), 'args[0].cell is shared memory'],
    ];
    for (const [signature, words] of refusals) {
      const error = await failureOf(signature.delay());
      expect(error).to.be.instanceOf(SerializationError);
      expect(error.message).to.include(words);
    }
    const rows = await group(range(300).map((i) => t.echo.s(i === 200 ? pixels : i)))
      .settled()
      .delay();
    expect(rows.flatMap(({ status }, i) => (status === 'rejected' ? i : []))).to.deep.equal([200]);
  });

  it('give a link and a chord body in one process a buffer each', async () => {
    const { t } = startProcesses({ processes: 1, concurrency: 2 });
    const link = t.bumpAll.s();
    const linked = link.freeze();
    const body = chord([t.echo.s(Buffer.alloc(10_000)).link(link)], t.fillFirst.s(1)).delay();
    expect([await body, await linked]).to.deep.equal([[1], 0]);
  });

  it('carry a list of values that looks like one encoded value', async () => {
    const { t } = startProcesses();
    const bytes = new Uint8Array(50_000).fill(7);
    const sixes = range(10).map((form) => ['text', form, { bytes }, 5, true, false]);
    for (const six of sixes) await expectCarried(t, six);
  });

  async function expectCarried(t, six) {
    expect(await t.args.starmap([six]).delay()).to.deep.equal([six]);
    expect(await group(t.args.s(), t.args.s()).delay(...six)).to.deep.equal([six, six]);
    const members = six.map((value) => t.echo.s(value).set({ queue: 'threads' }));
    expect(await chain(group(members), t.echo.s()).delay()).to.deep.equal(six);
  }
});

describe('a task in a process', () => {
  it('changes its own directory, where a thread names the cure', async () => {
    const { p } = startProcesses();
    const [here, there] = [process.cwd(), realpathSync(tmpdir())];
    expect([await p.chdir.delay(there), process.cwd()]).to.deep.equal([there, here]);
    const error = await failureOf(p.chdir.applyAsync([there], { queue: 'threads' }));
    expect([error.code, error.message.includes('processes: 2')]).to.deep.equal([
      'ERR_WORKER_UNSUPPORTED_OPERATION',
      true,
    ]);
  });

  it("writes to stderr's descriptor while the program is too busy to read", async () => {
    const { app, p } = startProcesses();
    await p.pid.delay();
    const gate = fileCells();
    const shown = await captureStderr(async () => {
      const result = p.writeNatively.delay(gate);
      // On Windows, each write to the child's pipe takes a turn of the event loop.
      for (const _ of range(5)) await turn();
      blockUntilOpen(gate);
      // Time to fill the pipe. With less, the test would only prove less.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50);
      await result;
      await app.close();
    });
    expect(shown).to.have.length(2e6);
  });

  it('hears signals, and has no channel for a library to send on', async () => {
    const { p } = startProcesses();
    expect([await p.hearSignal.delay(), await p.chatter.delay()]).to.deep.equal(['SIGUSR2', 'no channel']);
  });

  it("sees the program's environment and directory as they are now", async () => {
    const { p } = startProcesses();
    const here = process.cwd();
    for (const value of [undefined, 'one', 'two', '', undefined]) {
      if (value === undefined) delete process.env.LOVAGE_TEST_DRIFT;
      else process.env.LOVAGE_TEST_DRIFT = value;
      expect(await p.env.delay('LOVAGE_TEST_DRIFT')).to.equal(value);
    }
    process.chdir(tmpdir());
    try {
      expect(await p.cwd.delay()).to.equal(process.cwd());
    } finally {
      process.chdir(here);
    }
  });
});
