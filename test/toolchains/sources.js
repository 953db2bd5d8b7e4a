/** The user's code that every toolchain gets, in each dialect. Types stand between « and », for JavaScript to drop. */

const IMPORTS = `import assert from 'node:assert/strict';
import { threadId } from 'node:worker_threads';
import { chain, createApp, group, NotRegistered } from 'lovage';
`;

// The interface makes the lines of compiled code differ from those of the source.
const TASKS = `«
interface Order {
  item: string;
}
»
export class OutOfStock extends Error {}

export const app = createApp({ threads: 1, queues: { capped: { concurrency: 1 } } });
app.registerError(OutOfStock);

export const where = app.task('where', () => threadId);
export const add = app.task('add', (x«: number», y«: number») => x + y);
export const echo = app.task('echo', (value«: unknown») => value);
export const nested = app.task('nested', async () => await group(add.s(1, 2), add.s(3, 4)).delay());
export const order = app.task('order', ({ item }«: Order») => {
  throw new OutOfStock(item);
});
export const recover = app.task('recover', async () => {
  const error«: unknown» = await order.delay({ item: 'salt' }).get({ propagate: false });
  return error instanceof OutOfStock;
});
export const workflow = chain(add.s(2, 3), add.s(4));
`;

const NAMES = 'add, app, echo, nested, OutOfStock, order, recover, where, workflow';

const checkOf = (frame) => `
async function check() {
  for (const eager of [false, true]) {
    app.conf.alwaysEager = eager;
    assert.equal((await where.delay()) === threadId, eager);
    assert.equal(await workflow.delay(), 9);
    assert.equal(await chain(add.s(1, 1), add.s(1)).delay(), 3);
    assert.equal(await add.applyAsync([1, 1], { queue: 'capped' }), 2);
    assert.deepEqual(await nested.delay(), [3, 7]);
    assert.equal(await recover.delay(), true);
    const rich = { map: new Map([[1, new Date(0)]]), bytes: Buffer.from('é'), floats: new Float32Array(2), list: [{}] };
    assert.deepEqual(await echo.delay(rich), rich);
    await assert.rejects(app.sendTask('unknown').get(), NotRegistered);
    await assert.rejects(order.delay({ item: 'pepper' }).get(), (error) => {
      assert.ok(error instanceof OutOfStock);
      assert.ok(error.stack?.split('\\n')[1].includes('${frame}'), error.stack);
      return true;
    });
  }
  app.addPeriodicTask('0 3 1 1 *', add.s(1, 1)).cancel();
  process.stdout.write('checked on threads and eagerly\\n');
}
`;

/** `commonJs` rewrites the imports and exports without moving a line. */
export function dialect(file, source, commonJs = false) {
  const text = /\.[cm]?ts$/.test(file) ? source.replace(/[«»]/g, '') : source.replace(/«[^»]*»/g, '');
  if (!commonJs) return text;
  const names = [...text.matchAll(/^export \w+ (\w+)/gm)].map(([, name]) => name);
  const body = text.replace(/^import (.+) from (.+);/gm, 'const $1 = require($2);').replace(/^export /gm, '');
  return `${body}\nmodule.exports = { ${names.join(', ')} };\n`;
}

const frameIn = (file, text) => `${file}:${text.split('\n').findIndex((line) => line.includes('throw new')) + 1}:`;

/**
 * A module of tasks, and an `entry` that imports it as `from` and ends with `ending`, which must call `check`.
 * `frame` is what the top of a task's stack must hold, in place of the file and line that throw.
 */
export function twoFiles({ tasks, entry, from = `./${tasks}`, commonJs, ending = 'app.main(check);', frame }) {
  const taskText = dialect(tasks, IMPORTS + TASKS, commonJs);
  const entryText = `${IMPORTS}import { ${NAMES} } from '${from}';\n${checkOf(frame ?? frameIn(tasks, taskText))}${ending}`;
  return { [tasks]: taskText, [entry]: dialect(entry, entryText, commonJs) };
}

export function oneFile(file, { commonJs, ending = 'app.main(check);' } = {}) {
  const frame = frameIn(file, dialect(file, IMPORTS + TASKS));
  return { [file]: dialect(file, IMPORTS + TASKS + checkOf(frame) + ending, commonJs) };
}
