import { AsyncLocalStorage } from 'node:async_hooks';
import { expect } from 'chai';
import { chain, group, SerializationError, UsageError } from 'lovage';
import { next, range, start as startPlain } from '../helpers/apps.js';
import { runScript } from '../helpers/scripts.js';
import { everywhere, onThreads } from './start.js';
import { requests } from './tasks.js';

const during = (id, call) => (id === undefined ? call() : requests.run({ id }, call));

everywhere('a carried store', (start) => {
  it("follows chains, retries, replacements and children, and is never another request's", async () => {
    const { store, retried, replaced, parent } = start({ concurrency: 6 });
    const ids = range(30).map((n) => (n % 3 === 0 ? undefined : n));
    const seen = await Promise.all(
      ids.map((id) => during(id, () => chain(store.s(), retried.s(), replaced.s(), parent.s()).delay())),
    );
    expect(seen).to.deep.equal(ids.map((id) => [id, id, id, id, id, 'inner']));
  });

  it('reaches rows, lazy members and links', async () => {
    const { app, store } = start();
    const rows = during('a', () => store.map(range(300)).delay());
    const chains = during('b', () => group(range(50).map((n) => chain(store.s(n), store.s()))).delay());
    const lazy = during('c', () => store.map(range(100).values()).delay());
    expect(await rows).to.deep.equal(Array(300).fill(['a']));
    expect(await chains).to.deep.equal(Array(50).fill(['b', 'b']));
    expect(await lazy).to.deep.equal(Array(100).fill(['c']));
    const linked = next(app, 'task-succeeded', ({ result }) => result.length === 2);
    during('d', () => store.s().link(store.s()).delay());
    expect((await linked).result).to.deep.equal(['d', 'd']);
  });

  it('is as it was at the call, and must be data', async () => {
    const { store } = start();
    const request = { id: 'before' };
    const result = requests.run(request, () => store.delay());
    request.id = 'after';
    expect(await result).to.deep.equal(['before']);
    expect(() => requests.run({ log() {} }, () => store.delay())).to.throw(
      SerializationError,
      'store.log is a function',
    );
  });
});

describe('app.carry', () => {
  it("leaves another app's task in a canvas alone", async () => {
    const { store } = onThreads();
    const { t } = startPlain();
    expect(await during(1, () => chain(store.s(), t.echo.s()).delay())).to.deep.equal([1]);
  });

  it("reaches its own app's tasks in a canvas that another app runs", async () => {
    const { store } = onThreads();
    const { t } = startPlain();
    const seen = await during(1, () => group(t.echo.s([1]), store.s(), store.map(range(50))).delay());
    expect(seen.flat(2)).to.deep.equal(Array(52).fill(1));
  });

  it('checks its arguments', () => {
    const { app } = onThreads();
    app.carry(new AsyncLocalStorage(), { name: 'a' });
    expect(() => app.carry(new AsyncLocalStorage(), { name: 'a' })).to.throw(UsageError, 'already');
    expect(() => app.carry({})).to.throw(UsageError, 'Expected an AsyncLocalStorage');
  });

  it('tells stores apart whatever the order of imports, and says when a thread lacks one', async () => {
    const declare = (options) => `import { AsyncLocalStorage } from 'node:async_hooks'; import { app } from './app.mjs';
      export default app.carry(new AsyncLocalStorage(), ${options});`;
    const { stdout } = await runScript({
      'app.mjs': `import { createApp } from 'lovage'; export const app = createApp({ threads: 1 });`,
      'a.mjs': declare('{}'),
      'b.mjs': declare('{ encode: ({ id }) => id, decode: (id) => ({ id, say: () => id }) }'),
      'late.mjs': declare('{}'),
      'tasks.mjs': `import b from './b.mjs'; import a from './a.mjs'; import { app } from './app.mjs';
        export const read = app.task('read', () => a.getStore() + b.getStore().say());`,
      'main.mjs': `import a from './a.mjs'; import b from './b.mjs'; import { read } from './tasks.mjs';
        console.log(await a.run('A', () => b.run({ id: 'B', say() {} }, () => read.delay())));
        const { default: late } = await import('./late.mjs');
        await late.run(1, () => read.delay()).catch((error) => console.log(error.message));`,
    });
    expect(stdout).to.match(
      /^AB\nTask "read" was called with the store "late#1", which is not carried .*\nCall app.carry\(\) at the top/,
    );
  });
});
