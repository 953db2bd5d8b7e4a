import { createServer } from 'node:net';
import { expect } from 'chai';
import { group, UsageError } from 'lovage';
import { failureOf, next, range, start } from '../helpers/apps.js';
import { program, runScript } from '../helpers/scripts.js';
import { cells } from '../helpers/tasks.js';
import { everywhere, onThreads } from './start.js';
import { requests } from './tasks.js';

everywhere('a resource', (start) => {
  it('opens once in each thread, for no request, and is closed by close()', async () => {
    const { app, query } = start({ concurrency: 8 });
    const counts = cells(3);
    const answers = await Promise.all(range(20).map((id) => requests.run({ id }, () => query.delay(counts))));
    const threads = new Set(answers.map(({ threadId }) => threadId)).size;
    expect(answers.map(({ openedIn, store }) => [openedIn, store.id])).to.deep.equal(
      range(20).map((id) => [undefined, id]),
    );
    expect([...counts]).to.deep.equal([threads, 0, 0]);
    await app.close();
    expect([...counts]).to.deep.equal([threads, threads, 0]);
  });

  it('fails those who waited for a failed open, and tries again', async () => {
    const { query } = start({ threads: 1 });
    const counts = cells(3).fill(1, 2);
    expect((await failureOf(query.delay(counts))).message).to.equal('refused');
    await query.delay(counts);
    expect(counts[0]).to.equal(2);
  });

  it('may await tasks as it opens, with every slot taken by those who wait for it', async () => {
    const { openedByTasks } = start({ threads: 1 });
    expect(await group(range(3).map(() => openedByTasks.s())).delay()).to.deep.equal([2, 2, 2]);
  });
});

describe('a resource', () => {
  for (const config of [{ maxTasksPerThread: 1 }, { idleTimeout: '10ms' }]) {
    it(`is closed before a thread ends for ${Object.keys(config)}`, async () => {
      const { app, query } = onThreads({ threads: 1, ...config });
      const counts = cells(3);
      const alive = setInterval(() => {}, 1000);
      await Promise.all([next(app, 'worker-offline'), query.delay(counts)]).finally(() => clearInterval(alive));
      expect([...counts]).to.deep.equal([1, 1, 0]);
    });
  }

  it('takes a stub, which is never closed', async () => {
    const { app, db, query } = onThreads({ alwaysEager: true });
    const counts = cells(3);
    const restore = db.stub({ store: 'stub' });
    expect(await group(query.s(counts)).delay()).to.have.nested.property('[0].openedIn', 'stub');
    restore();
    expect((await query.delay(counts)).openedIn).to.equal(undefined);
    await app.close();
    expect([...counts]).to.deep.equal([1, 1, 0]);
  });

  it('is closed before those that it was opened over, and is disposed by default', async () => {
    const { app } = start();
    const closed = [];
    const pool = app.resource('pool', () => ({ [Symbol.dispose]: () => closed.push('pool') }));
    const orm = app.resource(
      'orm',
      () => pool.get(),
      async () => closed.push(`orm over ${typeof (await pool.get())}`),
    );
    await orm.get();
    await app.close();
    expect(closed).to.deep.equal(['orm over object', 'pool']);
  });

  it('refuses a cycle, and a second of one name', async () => {
    const { app } = start();
    const a = app.resource('a', () => b.get());
    const b = app.resource('b', () => a.get());
    expect((await failureOf(a.get())).message).to.include('"b" cannot open: it asks for "a", which waits for it');
    expect(() => app.resource('a', () => 1)).to.throw(UsageError, 'already');
    expect(() => app.resource('c', {})).to.throw(UsageError, 'Expected a function');
  });

  describe('at the end of a program', () => {
    let server;
    before(async () => {
      server = createServer((socket) => socket.on('data', (data) => setTimeout(() => socket.write(data), 200)));
      await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    });
    after(() => server.close());

    const client = () => `import { connect } from 'node:net'; import { once } from 'node:events';
      const db = app.resource('db', async () => {
        const socket = connect(${server.address().port}, '127.0.0.1');
        await once(socket, 'connect');
        setInterval(() => {}, 1000);
        return { socket, ask: async (text) => socket.write(text) && String(await once(socket, 'data')) };
      }, async ({ socket, ask }) => { console.log(await ask('closed')); socket.end(); });
      const ask = app.task('ask', async (text) => (await db.get()).ask(text));`;

    for (const [config, call] of [
      ['{ threads: 1 }', 'ask.delay'],
      ['{ threads: 0 }', 'ask.delay'],
      ['{ alwaysEager: true }', 'ask.delay'],
      ['{ threads: 1 }', 'ask'],
    ]) {
      it(`is closed, and does not keep it alive (${config}, ${call})`, async () => {
        const main = `console.log(await ${call}('one')); console.log(await ${call}('two'));`;
        expect(await runScript(program(client(), main, config))).to.deep.equal({
          code: 0,
          stdout: 'one\ntwo\nclosed\n',
          stderr: '',
        });
      });
    }

    it('is closed although its server begins to listen only after open has returned', async () => {
      const tasks = `import { createServer } from 'node:net';
        const server = app.resource('server', () => createServer().listen(0, 'localhost'), (open) => (console.log('closed'), open.close()));`;
      expect(await runScript(program(tasks, 'await server.get();', '{}'))).to.include({ code: 0, stdout: 'closed\n' });
    });

    it("stays open for another app's eager task", async () => {
      const main = `const other = (await import('lovage')).createApp({ alwaysEager: true });
        console.log(await other.task('other', (text) => ask(text)).delay('one'));`;
      expect(await runScript(program(client(), main, '{}'))).to.include({ code: 0, stdout: 'one\nclosed\n' });
    });

    it('is closed although an eager generator is left half read', async () => {
      const tasks = `${client()} const echoes = app.task('echoes', async function* () {
        const text = await ask('one');
        for (;;) yield text;
      });`;
      const main = 'globalThis.kept = echoes.s().iterate(); console.log((await kept.next()).value);';
      const ended = await runScript(program(tasks, main, '{ alwaysEager: true }'));
      expect(ended).to.include({ code: 0, stdout: 'one\nclosed\n' });
    });

    for (const threads of [1, 0])
      it(`is named if it does not close (threads: ${threads})`, async () => {
        const tasks = `const stuck = app.resource('stuck', () => setInterval(() => {}, 1000), () => new Promise(() => {}));
        const broken = app.resource('broken', () => 1, () => { throw new Error('no'); });
        const use = app.task('use', async () => (await stuck.get()) + (await broken.get()));`;
        const { code, stderr } = await runScript(program(tasks, 'await use.delay();', `{ threads: ${threads} }`));
        expect(stderr)
          .to.include('Resource "broken" could not be closed')
          .and.include('did not close within 3 s: "stuck".');
        expect(code).to.equal(0);
      });
  });
});
