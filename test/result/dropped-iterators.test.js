import { expect } from 'chai';
import { printed } from '../helpers/rough.js';
import { program } from '../helpers/scripts.js';

const TASKS = `function* naturals() { for (let n = 0; ; n++) yield n; }
  const echo = app.task('echo', (n) => n);
  const count = app.task('count', naturals);
  const first = async (iterator) => (await iterator.next()).value;
  const inside = app.task('inside', () => first(echo.map(naturals()).iterate({ ordered: true })));`;

/** The iterators stay reachable, so that no collection can come to the rescue. */
const HALF_READ = `const { PassThrough } = await import('node:stream');
  const quiet = new PassThrough({ objectMode: true });
  quiet.write(0);
  const ordered = { ordered: true };
  globalThis.iterators = [
    echo.map(naturals()).iterate(ordered),
    echo.map(new Array(50_000).fill(0)).iterate(),
    echo.map(quiet).iterate(),
    echo.map(echo.map(naturals()).iterate(ordered)).iterate(ordered),
    echo.map(naturals()).iterate({ ordered: true, timeout: '1h' }),
    echo.map([0, 0]).delay().iterate({ timeout: '1h' }),
    count.s().iterate(),
    count.delay().iterate(),
  ];
  globalThis.unread = echo.map(naturals()).iterate();
  console.log(...new Set([...(await Promise.all(iterators.map(first))), await inside.delay()]));`;

describe('an iterator that is dropped half read', () => {
  for (const config of ['{ threads: 1 }', '{ threads: 0 }']) {
    it(`keeps no process alive, with ${config}`, async () => {
      expect(await printed(program(TASKS, HALF_READ, config))).to.deep.equal(['0']);
    });
  }

  it('does not keep close() waiting', async () => {
    const main = `${HALF_READ} await app.close(); console.log('closed');`;
    expect(await printed(program(TASKS, main, '{ threads: 1 }'))).to.deep.equal(['0', 'closed']);
  });

  it('closes its source once it is collected', async () => {
    const main = `let isClosed = false;
      function* source() { try { yield* naturals(); } finally { isClosed = true; } }
      await first(echo.map(source()).iterate());
      while (!isClosed) { gc(); await new Promise(setImmediate); }
      await app.idle();
      console.log('closed');`;
    expect(await printed(program(TASKS, main, '{ threads: 0 }'), { flags: ['--expose-gc'] })).to.deep.equal(['closed']);
  });
});

describe('an iterator that is being read', () => {
  it('keeps the process alive until its timeout, when nothing else does', async () => {
    const main = "await first(echo.s(1).freeze().iterate({ timeout: '50ms' })).catch(({ name }) => console.log(name));";
    expect(await printed(program(TASKS, main, '{ threads: 0 }'))).to.deep.equal(['TimeoutError']);
  });

  it('goes on to its end after close() has stopped waiting for it', async () => {
    const main = `const values = echo.map(new Array(3000).fill(1).values()).iterate();
      let total = await first(values);
      await app.close();
      for await (const value of values) total += value;
      console.log(total);`;
    expect(await printed(program(TASKS, main, '{ threads: 1 }'))).to.deep.equal(['3000']);
  });
});
