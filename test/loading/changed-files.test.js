import { expect } from 'chai';
import { runScript } from '../helpers/scripts.js';
import { inSystem, LOAD, linesOf } from './projects.js';

const release = (imports, value) => `import { createApp } from 'lovage'; ${imports}
  export const read = createApp({ threads: 1, maxTasksPerThread: 1 }).task('read', ${value});`;
const READ_TWICE = 'console.log(await read.delay(), await read.delay());';

describe('files that change under a running program', () => {
  for (const extension of ['mjs', 'cjs']) {
    const files = inSystem(extension, {
      'live/tasks.EXT': release("import { word } from './lib/word.EXT';", "() => 'old ' + word"),
      'live/lib/word.EXT': "import { stem } from './stem.EXT'; export const word = stem;",
      'live/lib/stem.EXT': "export const stem = 'old';",
    });
    for (const [what, change] of Object.entries({
      "the task's module is edited": "edit('live/tasks.EXT', 'old', 'new')",
      "a helper's helper is edited": "edit('live/lib/stem.EXT', 'old', 'new')",
      'a file is half written': "fs.writeFileSync('live/lib/word.EXT', 'export con')",
      'a file is only touched': "fs.utimesSync('live/tasks.EXT', 1, 1)",
      'the folder is deleted': "fs.rmSync('live', { recursive: true })",
      'the folder is swapped':
        "fs.renameSync('live', 'old'); fs.cpSync('old', 'live', { recursive: true }); edit('live/lib/stem.EXT', 'old', 'new')",
    })) {
      it(`leave it its own version when ${what} (${extension})`, async () => {
        const main = `${LOAD} const { read } = await load('./live/tasks.EXT'); ${change}; ${READ_TWICE}`;
        const lines = await linesOf({ ...files, 'main.mjs': main.replaceAll('EXT', extension) });
        expect(lines).to.deep.equal(['old old old old']);
      });
    }
  }

  it('leave it the JSON that it required, and the helper that a link led to', async () => {
    const lines = await linesOf({
      'rates.json': '{ "rate": 1 }',
      'a.cjs': 'exports.word = "a";',
      'b.cjs': 'exports.word = "b";',
      ...inSystem('cjs', {
        'tasks.EXT': release(
          "import { rate } from './rates.json'; import { word } from './link.EXT';",
          '() => word + rate',
        ),
      }),
      'main.mjs': `${LOAD} fs.symlinkSync('a.cjs', 'link.cjs'); const { read } = await load('./tasks.cjs');
        edit('rates.json', '1', '2'); fs.rmSync('link.cjs'); fs.symlinkSync('b.cjs', 'link.cjs'); ${READ_TWICE}`,
    });
    expect(lines).to.deep.equal(['a1 a1']);
  });

  it('leave it a module that is told from CommonJS by its package alone', async () => {
    const lines = await linesOf({
      'package.json': '{ "type": "module" }',
      'tasks.js': "globalThis.read = (await import('lovage')).createApp().task('read', () => 'old');",
      'main.mjs': `${LOAD} await load('./tasks.js'); edit('tasks.js', 'old', 'new'); ${READ_TWICE}`,
    });
    expect(lines).to.deep.equal(['old old']);
  });

  describe('in a large program', () => {
    const files = { 'tasks.mjs': release("import { word } from './0.mjs';", '() => word') };
    for (let i = 0; i < 60; i++) files[`${i}.mjs`] = `export { word } from './${i + 1}.mjs';`;
    files['60.mjs'] = "export const word = 'old';";
    const mainOf = (
      pause,
    ) => `${LOAD} import { read } from './tasks.mjs'; import { setTimeout } from 'node:timers/promises';
      ${pause}; edit('60.mjs', 'old', 'new'); ${READ_TWICE}`;

    it('are kept once the program has been idle', async () => {
      expect(await linesOf({ ...files, 'main.mjs': mainOf('await setTimeout(5)') })).to.deep.equal(['old old']);
    });

    it('are warned of when they change before that', async () => {
      const busy = 'for (const end = Date.now() + 50; Date.now() < end; )';
      expect((await runScript({ ...files, 'main.mjs': mainOf(busy) })).stderr).to.include('60.mjs has changed');
    });
  });

  const upgradable = {
    'node_modules/words/package.json': '{ "version": "old", "main": "index.mjs" }',
    'node_modules/words/index.mjs': "export const word = 'old';",
    'tasks.mjs': release("import { word } from 'words';", '() => word'),
  };
  const runChanging = (files, change) =>
    runScript({ ...files, 'main.mjs': `${LOAD} const { read } = await load('./tasks.mjs'); ${change}` });

  for (const [what, files, changed] of [
    ['a package is upgraded', upgradable, ['node_modules/words/package.json', 'node_modules/words/index.mjs']],
    [
      'a module that a task imports lazily is edited',
      {
        'word.mjs': "export const word = 'old';",
        'tasks.mjs': release('', "async () => (await import('./word.mjs')).word"),
      },
      ['word.mjs'],
    ],
    [
      'CommonJS that an ES module imports is edited',
      { 'word.cjs': "exports.word = 'old';", 'tasks.mjs': release("import { word } from './word.cjs';", '() => word') },
      ['word.cjs'],
    ],
  ]) {
    it(`give one warning, and fail nothing, when ${what}`, async () => {
      const change = `for (const file of ${JSON.stringify(changed)}) edit(file, 'old', 'newer'); ${READ_TWICE}`;
      const { code, stdout, stderr } = await runChanging(files, change);
      expect([code, stdout, stderr.match(/has changed/g)?.length]).to.deep.equal([0, 'newer newer\n', 1]);
      expect(stderr).to.include(changed[0]).and.include('Restart the program');
    });
  }

  it('are named in the error when what a thread needs is gone', async () => {
    const change =
      "fs.rmSync('node_modules/words', { recursive: true }); console.log(await read.delay().catch(String));";
    expect((await runChanging(upgradable, change)).stdout).to.match(
      /^UsageError: .*package\.json has changed.*Restart/s,
    );
  });
});
