import { expect } from 'chai';
import { inSystem, LOAD, linesOf } from './projects.js';

const tasks = `import { createApp } from 'lovage';
  export const app = createApp({ threads: 1 });
  export const edition = app.task('edition', () => 'first');
  export const nested = app.task('nested', () => edition.delay());`;
const RELOAD = `${LOAD} let loads = 0;
  const reload = (file) => { delete require.cache[require.resolve(file)]; return load(file.endsWith('.cjs') ? file : file + '?' + ++loads); };`;

describe('a module that is loaded again', () => {
  for (const extension of ['mjs', 'cjs']) {
    const run = (body) =>
      linesOf({
        ...inSystem(extension, { 'tasks.EXT': tasks }),
        'main.mjs': `${RELOAD} const file = './tasks.${extension}'; const old = await reload(file); ${body}`,
      });
    const again = "edit(file, 'first', 'second'); const next = await reload(file);";

    it(`runs the new code once the old app has closed (${extension})`, async () => {
      const body = `await old.edition.delay(); await old.app.close(); ${again} console.log(await next.nested.delay());`;
      expect(await run(body)).to.deep.equal(['second']);
    });

    it(`runs beside the old code, each in its own app (${extension})`, async () => {
      expect(await run(`${again} console.log(await next.nested.delay(), await old.nested.delay());`)).to.deep.equal([
        'second first',
      ]);
    });

    it(`runs the new code in a thread that has the old (${extension})`, async () => {
      const body = `await old.edition.delay(); ${again}
        console.log(await old.edition.s().pipe(next.edition.si()).delay(), await old.edition.delay());`;
      expect(await run(body)).to.deep.equal(['second first']);
    });
  }

  it('has the helpers that the program has: new if they were loaded again too', async () => {
    const lines = await linesOf({
      ...inSystem('cjs', {
        'word.EXT': "export const word = 'first';",
        'tasks.EXT': `import { word } from './word.EXT'; ${tasks.replace("'first'", 'word')}`,
      }),
      'main.mjs': `${RELOAD} await reload('./tasks.cjs'); edit('word.cjs', 'first', 'second');
        const stale = await reload('./tasks.cjs');
        delete require.cache[require.resolve('./word.cjs')];
        for (const { edition } of [stale, await reload('./tasks.cjs')]) console.log(edition(), await edition.delay());`,
    });
    expect(lines).to.deep.equal(['first first', 'second second']);
  });
});

describe('a factory that is called again after its app has closed', () => {
  const run = (factory, first, second) =>
    linesOf({
      'factory.mjs': `import { createApp } from 'lovage';
        let made = 0;
        export function make(options = { word: 'plain' }) {
          const app = createApp({ threads: 1 });
          const word = ${factory};
          const say = app.task('say', () => word);
          return { app, nested: app.task('nested', () => say.delay()) };
        }
        export const first = make(${first});`,
      'main.mjs': `import { first, make } from './factory.mjs';
        await first.app.main(async () => {
          await first.nested.delay();
          await first.app.close();
          const options = { word: 'other' };
          console.log(await make(${second}).nested.delay().catch((error) => error.name));
        });`,
    });

  it('gives tasks that run, if it is given the same constants', async () => {
    expect(await run('options.word', '', '')).to.deep.equal(['plain']);
    expect(await run('options.word', "{ word: 'a' }", "{ word: 'a' }")).to.deep.equal(['a']);
  });

  for (const extension of ['mjs', 'cjs']) {
    it(`gives a task that runs, whatever it is given, if the task uses none of it (${extension})`, async () => {
      const files = inSystem(extension, {
        'factory.EXT': `import { createApp } from 'lovage';
          export const make = (threads) => {
            const app = createApp({ threads });
            return { app, add: app.task('add', (x, y) => x + y), scale: app.task('scale', (n) => n * threads),
              pick: app.task('pick', threads > 1 ? () => 'many' : () => 'one') };
          };
          export const first = make(1);`,
      });
      const main = `import { first, make } from './factory.${extension}';
        await first.app.main(async () => {
          await first.app.close();
          const { add, scale, pick } = make(2);
          for (const task of [add, scale, pick]) console.log(await task.delay(2, 3).catch((error) => error.name));
        });`;
      expect(await linesOf({ ...files, 'main.mjs': main })).to.deep.equal(['5', 'NotRegistered', 'NotRegistered']);
    });
  }

  it('never runs a closure that may differ', async () => {
    expect(await run('options.word', "{ word: 'a' }", "{ word: 'b' }")).to.deep.equal(['NotRegistered']);
    expect(await run('options.word', '', 'options')).to.deep.equal(['NotRegistered']);
    expect(await run('++made', '', '')).to.deep.equal(['NotRegistered']);
  });
});
