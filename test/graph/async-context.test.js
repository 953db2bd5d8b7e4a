import { AsyncLocalStorage } from 'node:async_hooks';
import { expect } from 'chai';
import { chain, group } from 'lovage';
import { collect, failureOf, inEveryMode, range, whenScheduled } from '../helpers/apps.js';
import { rough, start } from '../helpers/rough.js';

const request = new AsyncLocalStorage();
const NAMES = ['first', 'second', 'third'];

/** The first request starts the threads and timers. The other two then run at once. */
async function forEachRequest(run) {
  const first = await request.run(NAMES[0], run, NAMES[0]);
  return [first, ...(await Promise.all(NAMES.slice(1).map((name) => request.run(name, run, name))))];
}

const onlyOwn = NAMES.map((name) => new Set([name]));

inEveryMode("a request's async context", (startAny) => {
  after(() => request.disable());

  const SOURCES = {
    *generator(seen) {
      try {
        for (let n = 0; n < 1500; n++) yield seen.add(request.getStore()).size;
      } finally {
        seen.add(request.getStore());
      }
    },
    'async iterator': (seen) => {
      const inner = SOURCES.generator(seen);
      return { [Symbol.asyncIterator]: () => ({ next: async () => inner.next(), return: async () => inner.return() }) };
    },
  };

  for (const [what, source] of Object.entries(SOURCES)) {
    it(`is that of its ${what}, as it is read and as another request closes it`, async () => {
      const { t } = rough(startAny)();
      const seen = await forEachRequest(async () => {
        const seen = new Set();
        await t.echo.map(source(seen)).delay();
        await chain(t.echo.s(0), t.echo.map(source(seen))).applyAsync({ countdown: '1ms' });
        const values = t.echo.map(source(seen)).iterate();
        await request.run('reader', async () => {
          for (const _ of range(100)) await values.next();
          await values.return();
        });
        return seen;
      });
      expect(seen).to.deep.equal(onlyOwn);
    });
  }

  it('is that of the listeners that hear of its tasks, their children and their links', async () => {
    const { app, t } = rough(startAny)();
    const heard = new Map();
    const events = ['sent', 'started', 'progress', 'retried', 'succeeded', 'failed'];
    for (const event of events) {
      app.on(`task-${event}`, ({ workflowId }) => {
        heard.set(workflowId, (heard.get(workflowId) ?? new Set()).add(request.getStore()));
      });
    }
    const ids = await forEachRequest(async () => {
      const members = [t.flaky.s(1), t.fib.s(3), t.boom.s('no').linkError(t.echo.si(1)), t.echo.map(range(20))];
      const result = group(members).settled().delay();
      await result;
      return result.id;
    });
    await app.idle();
    expect(ids.map((id) => heard.get(id))).to.deep.equal(onlyOwn);
  });

  it("is that of its onMessage, though another request's task reports", async () => {
    const { t } = rough(startAny)();
    const seen = await forEachRequest(async () => {
      const seen = new Set();
      const result = request.run('other', () => chain(t.fib.s(1), t.steps.s()).delay());
      await result.get({ onMessage: () => seen.add(request.getStore()) });
      return seen;
    });
    expect(seen).to.deep.equal(onlyOwn);
  });

  it('is that of its hooks', async () => {
    const { t } = rough(startAny)({ taskDefaults: { onSuccess: note, onFailure: note, onRetry: note } });
    const seen = new Map();
    function note(_, id) {
      seen.set(id, (seen.get(id) ?? new Set()).add(request.getStore()));
    }
    const ids = await forEachRequest(async () => {
      const results = [t.flaky.delay(1), t.flaky.delay(9)];
      await Promise.allSettled(results);
      return results.map(({ id }) => id);
    });
    for (const which of [0, 1]) expect(ids.map((pair) => seen.get(pair[which]))).to.deep.equal(onlyOwn);
  });
});

for (const config of [{ threads: 0 }, { alwaysEager: true }]) {
  describe(`a task on the calling thread, with ${JSON.stringify(config)}`, () => {
    it("runs in its own request's context, after a limit, a retry or a result of another request", async () => {
      const { app, t } = start(config);
      const look = app.task('look', { bind: true, rateLimit: '1000/s' }, async (self) =>
        self.request.retries ? request.getStore() : self.retry({ countdown: '1ms' }),
      );
      const seen = await forEachRequest(async () => {
        const foreign = request.run('other', () => t.upToSlowly.delay(2));
        const after = await group([foreign]).pipe(look.s()).delay();
        return new Set([after, ...(await collect(look.map(range(5).values()).iterate()))]);
      });
      expect(seen).to.deep.equal(onlyOwn);
    });

    it('passes what it enters to no other task', async () => {
      const { app } = start(config);
      const enter = app.task('enter', (name) => {
        const before = request.getStore();
        request.enterWith(name);
        return before;
      });
      const seen = await forEachRequest(async () => new Set(await enter.map(['a', 'b', 'c']).delay()));
      expect(seen).to.deep.equal(onlyOwn);
    });
  });
}

whenScheduled('a listener', (startAny) => {
  it('hears of a revoke or a time limit in the context of the request that the task is for', async () => {
    const { app, t } = startAny();
    const seen = [];
    for (const event of ['task-revoked', 'task-failed']) app.on(event, () => seen.push(request.getStore()));
    const waiting = request.run('owner', () => t.echo.applyAsync([1], { countdown: '1h' }));
    request.run('admin', () => waiting.revoke());
    await failureOf(request.run('owner', () => t.listens.applyAsync([], { timeLimit: '1ms' })));
    expect(seen).to.deep.equal(['owner', 'owner']);
  });
});

describe('a listener for threads', () => {
  it("runs in no request's context", async () => {
    const { app, t } = start({ threads: 1 });
    const seen = [];
    for (const event of ['worker-online', 'worker-offline']) app.on(event, () => seen.push(request.getStore()));
    await request.run('first', () => t.add.delay(1, 1));
    await request.run('second', () => app.close());
    expect(seen).to.deep.equal([undefined, undefined]);
  });
});
