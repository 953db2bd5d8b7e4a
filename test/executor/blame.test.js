import { expect } from 'chai';
import { chain, group, TaskRevokedError, TimeLimitExceeded, WorkerLostError } from 'lovage';
import { failureOf, range } from '../helpers/apps.js';
import { checkpoint, start } from '../helpers/rough.js';
import { cells, open, reaches } from '../helpers/tasks.js';

/** Runs `act` while an unrelated task waits on the one thread, and expects that task to end well, there. */
async function besideBystander(config, act) {
  const { app, t } = start({ threads: 1, concurrency: 4, ...config });
  const stop = checkpoint();
  const threadId = await t.where.delay();
  const bystander = t.waitThen.delay(stop.cells);
  await stop.reached();
  await act(t, app);
  stop.open();
  expect(await bystander).to.equal(threadId);
  expect(stop.cells[0]).to.equal(1);
}

const opened = () => cells().fill(1);
const SMALL_HEAP = { resourceLimits: { maxOldGenerationSizeMb: 32 } };
const pages = () => range(8000).map((n) => String(n).padEnd(8192));

describe('a task that shares a thread', () => {
  it('outlives the revoke of thousands of waiting parents', () =>
    besideBystander({}, async (t, app) => {
      const waiting = cells();
      const many = t.awaitLater.map(new Array(3000).fill(waiting)).delay();
      await reaches(waiting, 3000);
      many.revoke({ terminate: true });
      expect(await failureOf(many)).to.be.instanceOf(TaskRevokedError);
      // It runs after the aborts have been read, on that thread or on its replacement.
      await t.where.delay();
      expect(app.inspect().scheduled).to.deep.equal([]);
    }));

  for (const swallows of [false, true]) {
    it(`outlives another's process.exit${swallows ? ' inside a try' : ''}`, () =>
      besideBystander({}, async (t) => {
        const error = await failureOf(t.exitWhenOpen.delay(opened(), swallows));
        expect(error).to.be.instanceOf(WorkerLostError);
        expect(error.message).to.include('exited with code 4');
      }));
  }

  it("outlives another's unhandled rejection", () =>
    besideBystander({}, async (t) => {
      const error = await failureOf(t.rejectWhenOpen.delay(opened()));
      expect([error.name, error.cause.message]).to.deep.equal(['WorkerLostError', 'floating']);
    }));

  it('outlives a callback that throws in a client which an earlier task opened', () =>
    besideBystander({}, async (t) => {
      expect(await t.query.delay(false)).to.equal('row');
      const error = await failureOf(t.query.delay(true));
      expect([error.name, error.cause.name]).to.deep.equal(['WorkerLostError', 'SyntaxError']);
    }));

  for (const [how, call] of Object.entries({
    'an argument': (t) => t.length.delay(pages()),
    'a keyword argument': (t) => t.echo.applyAsync([0], { kwargs: { pages: pages() } }),
    'a header': (t) => t.request.applyAsync({ headers: { pages: pages() } }),
    "a map's header": (t) => t.request.map([1, 2]).applyAsync({ headers: { pages: pages() } }),
    'an item of a map': (t) => t.length.map(['a', 'b', pages(), 'c', 'd']).delay(),
    'the argument of a later step': (t) => chain(t.echo.s(1), t.args.s(pages())).delay(),
  })) {
    it(`outlives a value too large for the heap, as ${how}`, () =>
      besideBystander(SMALL_HEAP, async (t) => {
        const large = call(t);
        const small = range(20).map((n) => t.echo.delay(n));
        expect((await failureOf(large)).message).to.include('heap limit');
        expect(await Promise.all(small)).to.deep.equal(range(20));
      }));
  }
});

describe('a parent on the only thread', () => {
  it('outlives a child that is killed for its time limit', async () => {
    const { t } = start({ threads: 1 });
    const error = await failureOf(t.run.delay(t.spin.s().set({ timeLimit: '20ms' }).toJSON()));
    expect(error).to.be.instanceOf(TimeLimitExceeded);
    expect(error.taskName).to.equal('spin');
  });

  it('outlives a later step of its child, which has affinity', async () => {
    const { t } = start({ threads: 1 });
    const child = chain(t.echo.s(true), t.spinIf.s()).set({ affinity: true });
    expect(await failureOf(t.run.delay(child.toJSON()))).to.be.instanceOf(TimeLimitExceeded);
  });

  for (const [form, make] of Object.entries({
    'a chain': (t) => chain(t.echo.s(true), t.spinIf.s()),
    'a chain whose values stay in the thread': (t) => chain(t.echo.s(true), t.spinIf.s()).set({ ignoreResult: true }),
    'a group of chains': (t) => group([true, false, false].map((spins) => chain(t.echo.s(spins), t.spinIf.s()))),
    'a chain behind a task with a limit': (t) => group(t.spinIf.s(false), chain(t.echo.s(true), t.spinIf.s())),
  })) {
    it(`outlives a later step of ${form} that was sent before it began to wait`, async () => {
      const { t } = start({ threads: 1, queues: { other: { threads: 1 } } });
      await Promise.all([t.run.delay(t.echo.s()), t.spinIf.delay(false)]);
      await t.echo.map(range(3000)).delay();
      const gate = cells();
      const parent = t.run.delay(t.hold.s(gate, 'unharmed').set({ queue: 'other' }));
      expect(await failureOf(make(t).delay())).to.be.instanceOf(TimeLimitExceeded);
      open(gate);
      expect(await parent).to.equal('unharmed');
    });
  }
});

describe('a purge', () => {
  it('leaves a running task its children, retries, links and own chain of replacements', async () => {
    const { app, t } = start({ threads: 1, concurrency: 3 });
    const [stop, gate, linked] = [checkpoint(), cells(), cells()];
    const parent = t.waitThen.s(stop.cells, t.loop.s(2).toJSON()).link(t.count.si(linked)).delay();
    const members = group(t.waitThen.s(stop.cells, t.again.s({ countdown: 0, maxRetries: 1 }).toJSON())).delay();
    await stop.reached(2);
    expect(app.purge()).to.equal(0);
    stop.open();
    open(gate);
    expect(await parent).to.equal('done');
    expect((await failureOf(members)).name).to.equal('MaxRetriesExceededError');
    await app.idle();
    expect(linked[0]).to.equal(1);
  });
});
