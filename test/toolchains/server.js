/** A server that uses Lovage, and what must hold for it under any framework. It listens on loopback alone. */
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { expect } from 'chai';

const PATIENCE_MS = 90_000;

const words = (word) => `export const word: string = '${word}';`;

const app = (note = '') => `import { createApp } from 'lovage';
export const app = createApp({ threads: 1 });${note}
// Threads of every app that this process has had.
const counts = ((globalThis as any).counts ??= { threads: 0 });
app.on('worker-online', () => counts.threads++).on('worker-offline', () => counts.threads--);`;

const tasks = (mark = '', name = 'say') => `import { AsyncLocalStorage } from 'node:async_hooks';
import { threadId } from 'node:worker_threads';
import { group } from 'lovage';
import { word } from '@/word';
import { app } from './app';
import { doubling } from './doubling';
import { users } from './users';
export enum Size { Small }
export class OutOfStock extends Error {}
app.registerError(OutOfStock);
export class Point { x = 1; }
app.registerClass(Point, { name: 'Point' });
export const requests = app.carry(new AsyncLocalStorage<string>());
const db = app.resource('db', () => 'open');
export const serve = app.task('serve', async (point: Point) =>
  [point instanceof Point, requests.getStore(), users.getStore(), await db.get()].join());
export const say = app.task('${name}', () => word + '${mark}');
export const where = app.task('where', () => threadId);
export const add = app.task('add', (x: number, y: number) => x + y);
export const double = doubling(app);
export const nested = app.task('nested', async () => await group(add.s(1, 2), double.s(4)).delay());
export const lazy = app.task('lazy', async () => (await import('./late')).late);
export const order = app.task('order', () => {
  throw new OutOfStock('salt');
});`;

/** `@/` must lead to lib/. `answer` of lib/answer.ts is what the server is to send, as JSON. */
export const SERVICE = {
  'lib/word.ts': words('old'),
  'lib/late.ts': "import { word } from './word'; export const late = word.length > 0;",
  'lib/app.ts': app(),
  'lib/doubling.ts': `import type { App } from 'lovage';
    export function doubling(app: App) { return app.task('double', (x: number) => x * 2); }`,
  'lib/users.ts': `import { AsyncLocalStorage } from 'node:async_hooks';
    import { app } from './app';
    export const users = app.carry(new AsyncLocalStorage<string>());`,
  'lib/tasks.ts': tasks(),
  'lib/answer.ts': `import { threadId } from 'node:worker_threads';
    import { chain } from 'lovage';
    import { add, double, lazy, nested, OutOfStock, order, Point, requests, say, serve, where } from './tasks';
    import { users } from './users';
    export async function answer() {
      try {
        return {
          said: await say.delay(),
          onThread: (await where.delay()) !== threadId,
          chained: await chain(add.s(1, 2), double.s()).delay(),
          nested: await nested.delay(),
          lazy: await lazy.delay(),
          keptClass: (await order.delay().get({ propagate: false })) instanceof OutOfStock,
          served: await users.run('ann', () => requests.run('r1', () => serve.delay(new Point()).get())),
          threads: (globalThis as any).counts.threads,
        };
      } catch (error) {
        return { error: String(error) };
      }
    }`,
};

export function answerWith(said) {
  return {
    said,
    onThread: true,
    chained: 6,
    nested: [3, 8],
    lazy: true,
    keptClass: true,
    served: 'true,r1,ann,open',
    threads: 1,
  };
}

/** Calls `use` once `child` has printed its address, and then ends it. `use` gets a function that asks for a path. */
export async function serving(child, use) {
  let output = '';
  const exited = once(child, 'exit');
  try {
    const address = await new Promise((resolve, reject) => {
      const read = (text) => {
        output += text;
        const found = /(http:\/\/127\.0\.0\.1:\d+)\s/.exec(output);
        if (found) resolve(found[1]);
      };
      child.stdout.on('data', read);
      child.stderr.on('data', read);
      exited.then(() => reject(new Error('The server ended before it listened.')));
    });
    await use(async (path = '/') => {
      const response = await fetch(address + path, { signal: AbortSignal.timeout(PATIENCE_MS) });
      if (!response.ok) return { status: response.status };
      return response.headers.get('content-type')?.includes('html') ? response.text() : response.json();
    });
    expect(output).not.to.include('LovageWarning');
  } catch (error) {
    error.message += `\nThe server printed:\n${output}`;
    throw error;
  } finally {
    child.kill();
    await exited;
  }
}

/** A dev server gives no sign that it has seen an edit, so this asks until it has. */
export async function expectSoon(ask, expected, mayFail = false) {
  let answer = await ask();
  for (const until = Date.now() + PATIENCE_MS / 3; !isDeepStrictEqual(answer, expected) && Date.now() < until; ) {
    if (!mayFail) expect(answer.error).to.equal(undefined);
    await sleep(200);
    answer = await ask();
  }
  expect(answer).to.deep.equal(expected);
}

/** Vite's watcher drops a change that comes within 50 ms of the last one to that file. */
const watcherRests = () => sleep(200);

/** Each edit makes the server run other modules again. One thread is left after each, whichever app has it. */
export async function expectEditsToTakeEffect(ask, write) {
  expect(await ask()).to.deep.equal(answerWith('old'));
  write('lib/word.ts', words('new'));
  await expectSoon(ask, answerWith('new'));
  write('lib/tasks.ts', `// Every line moves.\n${tasks('!')}`);
  await expectSoon(ask, answerWith('new!'));
  await watcherRests();
  write('lib/tasks.ts', tasks('?', 'renamed'));
  await expectSoon(ask, answerWith('new?'));
  write('lib/word.ts', 'export const word = ;');
  await expectSoon(ask, { status: 500 }, true);
  await watcherRests();
  write('lib/fresh.ts', words('fresh'));
  write('lib/word.ts', "import { word as fresh } from './fresh'; export const word = fresh;");
  await expectSoon(ask, answerWith('fresh?'), true);
  for (const word of ['newer', 'newest']) {
    await watcherRests();
    write('lib/app.ts', app(` export const note = '${word}';`));
    write('lib/word.ts', words(word));
    await expectSoon(ask, answerWith(`${word}?`));
  }
}
