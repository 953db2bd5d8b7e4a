import { expect } from 'chai';
import { runScript } from '../helpers/scripts.js';
import { inSystem, linesOf } from './projects.js';

describe('a task from another call of its factory', () => {
  /** The thread has only the call with `a`. Unless `isMeant`, the program has made that call too. */
  const run = (extension, setUp, body, words = ['a', 'b'], isMeant = false) =>
    linesOf({
      ...inSystem(extension, {
        'factory.EXT': `import { createApp } from 'lovage';
          class Box { #word; constructor(word) { this.#word = word; } read() { return this.#word; } }
          export const make = (word) => {
            const app = createApp({ threads: 1, include: ['worker.EXT'] });
            ${setUp};
            return { app, say: app.task('say', ${body}) };
          };`,
        'worker.EXT': "import { make } from './factory.EXT'; make('a');",
      }),
      'main.mjs': `${isMeant ? '' : `import './worker.${extension}';`} import { make } from './factory.${extension}'; import { createApp } from 'lovage';
        await createApp().main(async () => {
          for (const word of ${JSON.stringify(words)}) console.log(await make(word).say.delay().catch((error) => error.name));
        });`,
    });

  for (const extension of ['mjs', 'cjs']) {
    for (const [what, [setUp, body]] of Object.entries({
      'a parameter': ['', '() => word'],
      'a field': ['const options = { deep: [{ word }] }', '() => options.deep[0].word'],
      'a filled Map': ['const table = new Map(); table.set(1, word)', '() => table.get(1)'],
      'a helper': ['const read = () => word', '() => read()'],
      'a choice of helpers': ["const read = word === 'a' ? () => 'a' : () => 'b'", '() => read()'],
      'a bound function': ['const read = String.bind(null, word)', '() => read()'],
      'a regular expression': ['const pattern = new RegExp(word)', '() => pattern.source'],
      'a private field': ['const box = new Box(word)', '() => box.read()'],
      'a method of a local class': ['const box = new (class { read() { return word; } })()', '() => box.read()'],
      'an inherited field': ['const options = Object.create({ word })', '() => options.word'],
      "a function's property": ['const read = Object.assign(() => {}, { word })', '() => read.word'],
      'a task that it calls directly': ["const t = { inner: app.task('inner', () => word) }", '() => t.inner()'],
      'a resource': ["const held = app.resource('held', () => word)", '() => held.get()'],
      'a shared reference': ["const [a, b] = [['a'], ['b']], list = [a, b, word === 'a' ? a : b]", '() => list[2][0]'],
      bytes: ['const bytes = Buffer.from(word)', '() => bytes.toString()'],
      'a locale': [
        "const format = new Intl.NumberFormat(word === 'a' ? 'en' : 'de')",
        "() => (format.format(0.5) === '0.5' ? 'a' : 'b')",
      ],
    })) {
      it(`runs only if ${what} is the same (${extension})`, async () => {
        expect(await run(extension, setUp, body)).to.deep.equal(['a', 'NotRegistered']);
      });
    }

    it(`is refused if it uses the factory's this (${extension})`, async () => {
      const body = 'new (class { word = word; read = () => this.word; })().read';
      expect(await run(extension, '', body, ['b'])).to.deep.equal(['NotRegistered']);
    });

    it(`is compared by its settings alone if the call was written for threads (${extension})`, async () => {
      const meant = (setUp, body) => run(extension, setUp, body, ['a', 'b'], true);
      expect(await meant('const options = { text: { word } }', '() => options.text.word')).to.deep.equal([
        'a',
        'NotRegistered',
      ]);
      expect(await meant('const memo = [Math.random()]', '() => memo.length')).to.deep.equal(['1', '1']);
    });

    it(`runs whatever the options, if it uses none of them (${extension})`, async () => {
      expect(await run(extension, 'const unused = () => word', "() => 'fine'")).to.deep.equal(['fine', 'fine']);
    });
  }

  it('runs although an earlier task has changed the state that they share', async () => {
    const lines = await linesOf({
      'tasks.mjs': `export function define(app, start = 0) {
          let calls = start;
          const seen = [];
          return { count: app.task('count', () => seen.push(++calls)), read: app.task('read', () => calls * seen.length) };
        }`,
      'worker.mjs': "import { createApp } from 'lovage'; import { define } from './tasks.mjs'; define(createApp());",
      'main.mjs': `import { createApp } from 'lovage'; import { define } from './tasks.mjs';
        const { count, read } = define(createApp({ threads: 1, include: ['worker.mjs'] }));
        console.log(await count.delay(), await read.delay());`,
    });
    expect(lines).to.deep.equal(['1 1']);
  });

  /** The program calls `inProgram` of the factories, and the module in `include` calls `inWorker`. */
  const withWorker = (factories, inWorker, inProgram) =>
    linesOf({
      'tasks.mjs': factories,
      'worker.mjs': `import { createApp } from 'lovage'; import * as f from './tasks.mjs'; const app = createApp(); ${inWorker};`,
      'main.mjs': `import { createApp } from 'lovage'; import * as f from './tasks.mjs';
        const app = createApp({ threads: 1, include: ['worker.mjs'] });
        console.log('once');
        for (const task of ${inProgram}) console.log(await task.delay().catch((error) => error.name));`,
    });

  it("runs with values of each thread's own, if the factory takes nothing but the app", async () => {
    const factories = `import { threadId } from 'node:worker_threads';
      export function define(app) { const id = threadId; return [app.task('id', () => id > 0)]; }`;
    expect(await withWorker(factories, 'f.define(app)', 'f.define(app)')).to.deep.equal(['once', 'true']);
  });

  it('is not vouched for by an equal variable of another task, and does not have the script run again', async () => {
    const factories = `const one = (app, name, n) => app.task(name, () => n);
      export function define(app, x, y) { return [one(app, 'x', x), one(app, 'y', y)]; }`;
    expect(await withWorker(factories, 'f.define(app, 2, 3)', 'f.define(app, 2, 2)')).to.deep.equal([
      'once',
      '2',
      'NotRegistered',
    ]);
  });

  it('is compared too where the program and a thread come to the factory by different statements', async () => {
    const script = (
      inThread,
    ) => `import { createApp } from 'lovage'; import { isMainThread } from 'node:worker_threads';
      function make(word) { return createApp({ threads: 1 }).task('say', () => word); }
      if (isMainThread) console.log(await make('a').delay().catch((error) => error.message.split('\\n')[0]));
      else make('${inThread}');`;
    expect(await linesOf(script('a'))).to.deep.equal(['a']);
    expect((await linesOf(script('b')))[0]).to.include('"word" has another value there');
  });
});

describe('a task that an installed package defines in a function', () => {
  const wordy = (more = '', include = '[]') => ({
    'is-main.mjs': "export { isMainThread as isMain } from 'node:worker_threads';",
    'node_modules/wordy/package.json': '{ "name": "wordy", "type": "module", "exports": "./index.js" }',
    'node_modules/wordy/index.js': `import { createApp } from 'lovage';
      export function createCounter(separator) {
        const app = createApp({ threads: 1, include: ${include} });
        const count = app.task('count', (text) => text.split(separator).length);
        return { app, count: (text) => count.delay(text).catch((error) => error.message) };
      }
      ${more}`,
  });
  const HEAD = "import { createCounter } from 'wordy'; import fs from 'node:fs'; fs.appendFileSync('runs', 'x');";
  const PRINT = "console.log(await counter.count('a,b,c'), fs.readFileSync('runs', 'utf8'))";

  for (const [how, code] of Object.entries({
    'at its top level': `const counter = createCounter(','); ${PRINT};`,
    'in a later callback': `setTimeout(async () => { const counter = createCounter(','); ${PRINT}; });`,
    'inside app.main()': `import { createApp } from 'lovage'; await createApp().main(async () => { const counter = createCounter(','); ${PRINT}; });`,
    'from a main() of its own': `const counter = createCounter(','); async function main() { await 0; ${PRINT}; } main();`,
  })) {
    it(`never has a thread run a script again that uses it ${how}, and speaks to the author`, async () => {
      const { stdout } = await runScript({ ...wordy(), 'main.mjs': HEAD + code });
      expect(stdout).to.match(
        /the package wordy defines it inside a function, at .*index\.js:4.*To the author of wordy.* x\n$/s,
      );
    });
  }

  it("never answers with the package's own instance", async () => {
    const files = wordy("export const standard = createCounter(' ');", '[import.meta.url]');
    const { stdout } = await runScript({
      ...files,
      'main.mjs': `${HEAD} const counter = createCounter(','); ${PRINT};`,
    });
    expect(stdout).to.match(/"separator" has another value there.*To the author of wordy.* x\n$/s);
  });

  for (const [guard, code] of Object.entries({
    'app.main()': `await counter.app.main(async () => ${PRINT});`,
    isMainThread: `import { isMainThread } from 'node:worker_threads'; if (isMainThread) ${PRINT};`,
    'a test in another module': `import { isMain } from './is-main.mjs'; if (isMain) ${PRINT};`,
    'a destructured argv': `const [, script] = process.argv; if (script.endsWith('main.mjs')) ${PRINT};`,
    'a test of argv': `if (process.argv[1].endsWith('main.mjs')) ${PRINT};`,
  })) {
    it(`runs for a script that keeps its work behind ${guard}`, async () => {
      for (const files of [wordy(), wordy("export const standard = createCounter(' ');", '[import.meta.url]')]) {
        expect(
          await linesOf({ ...files, 'main.mjs': `${HEAD} const counter = createCounter(','); ${code}` }),
        ).to.deep.equal(['3 xx']);
      }
    });
  }

  it('runs for a module of its own that calls the function', async () => {
    const files = {
      'counter.mjs': "import { createCounter } from 'wordy'; export const counter = createCounter(',');",
      'main.mjs': `import { counter } from './counter.mjs'; ${HEAD} ${PRINT};`,
    };
    expect(await linesOf({ ...wordy(), ...files })).to.deep.equal(['3 x']);
  });
});
