import { existsSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { newFolder, newProject } from '../cache/helpers.js';
import { runNode } from '../helpers/run-node.js';
import { createProject } from '../helpers/typescript.js';
import { inSystem, LOAD } from './projects.js';

/** As `/tmp` is on macOS. */
function linkTo(folder) {
  const link = join(newFolder(), 'link');
  symlinkSync(folder, link, 'junction');
  return link;
}

const ignoresCase = existsSync(tmpdir().toUpperCase());
const SPELLINGS = [
  ['a link', linkTo, []],
  ['a link, with --preserve-symlinks', linkTo, ['--preserve-symlinks']],
  ['a link, with --preserve-symlinks-main', linkTo, ['--preserve-symlinks-main']],
  ['a link, with both flags', linkTo, ['--preserve-symlinks', '--preserve-symlinks-main']],
  ...(ignoresCase ? [['other capitals', (folder) => folder.toUpperCase(), []]] : []),
  ...(process.platform === 'win32'
    ? [['a lower-case drive', (path) => path[0].toLowerCase() + path.slice(1), []]]
    : []),
];

/** The modules import each other, and work only if `a` is imported first. `runs` counts the copies of `b`. */
function projectOf(extension, workers) {
  return newProject({
    ...inSystem(extension, {
      'app.EXT': `import { createApp } from 'lovage';
        export const app = createApp({ ${workers}: 1, include: process.env.INCLUDE_FILE && [process.env.INCLUDE_FILE] });`,
      'word.EXT': "export const word = 'old';",
      'a.EXT': "import { b } from './b.EXT'; export const next = b.s();",
      'b.EXT': `import { app } from './app.EXT'; import { word } from './word.EXT'; import {} from './a.EXT';
        globalThis.runs = (globalThis.runs ?? 0) + 1;
        export const b = app.task('b', () => word + globalThis.runs);`,
    }),
    'main.mjs': `${LOAD} const { next } = await ${extension === 'mjs' ? 'import' : 'require'}('./a.${extension}');
      edit('word.${extension}', 'old', 'new');
      console.log(await next.delay());`,
  });
}

const FOUND_ONCE_AND_UNEDITED = { code: 0, stdout: 'old1\n', stderr: '' };

for (const [spelling, respell, flags] of SPELLINGS) {
  describe(`a project whose path is spelt with ${spelling}`, () => {
    for (const [extension, workers] of [
      ['mjs', 'threads'],
      ['cjs', 'threads'],
      ['mjs', 'processes'],
    ]) {
      for (const where of ['the command line', 'include', 'both']) {
        it(`has one copy of each module, when that is so in ${where} (${extension}, ${workers})`, async () => {
          const project = projectOf(extension, workers);
          const other = respell(project.folder);
          const main = join(where === 'include' ? project.folder : other, 'main.mjs');
          const env = where === 'the command line' ? {} : { INCLUDE_FILE: join(other, `a.${extension}`) };
          expect(await project.run([...flags, main], { env })).to.deep.equal(FOUND_ONCE_AND_UNEDITED);
        });
      }
    }

    it('has one copy of each module, when include is relative to the working directory', async () => {
      const project = projectOf('mjs', 'threads');
      const args = [...flags, join(respell(project.folder), 'main.mjs')];
      expect(await project.run(args, { env: { INCLUDE_FILE: 'a.mjs' } })).to.deep.equal(FOUND_ONCE_AND_UNEDITED);
    });

    const isScriptUnfit = String(flags) === '--preserve-symlinks-main';
    it(`is told that its script ${isScriptUnfit ? 'cannot define tasks' : 'prints again in a thread'}`, async () => {
      const project = newProject({
        'main.mjs': `import { createApp } from 'lovage'; console.log('top');
          const app = createApp({ threads: 1 }), one = app.task('one', () => 1);
          await app.main(() => one.delay());`,
      });
      const { code, stderr } = await project.run([...flags, join(respell(project.folder), 'main.mjs')]);
      expect(code).to.equal(isScriptUnfit ? 1 : 0);
      expect(stderr).to.include(isScriptUnfit ? 'Add --preserve-symlinks' : 'main.mjs:1 printed again');
    });
  });
}

describe('a module in include', () => {
  const tasks = (include) => `import { createApp } from 'lovage'; globalThis.runs = (globalThis.runs ?? 0) + 1;
    export const count = createApp({ threads: 1, include: [${include}] }).task('count', () => globalThis.runs);`;
  const main = (specifier) => `import { count } from '${specifier}'; console.log(await count.delay());`;
  const ONCE = { code: 0, stdout: '1\n', stderr: '' };

  it('runs once when its URL has characters that could be escaped', async () => {
    const project = newProject({ '~[id]/a.mjs': tasks('import.meta.url'), 'main.mjs': main('./~[id]/a.mjs') });
    for (const flags of [[], ['--preserve-symlinks']]) expect(await project.run([...flags, 'main.mjs'])).to.eql(ONCE);
  });

  it('runs once when the program imports it through a link that Node keeps', async () => {
    const project = newProject({ 'real/a.mjs': tasks("'real/a.mjs'"), 'main.mjs': main('./link/a.mjs') });
    symlinkSync(join(project.folder, 'real'), join(project.folder, 'link'), 'junction');
    expect(await project.run(['--preserve-symlinks', 'main.mjs'])).to.deep.equal(ONCE);
  });

  (ignoresCase ? it : it.skip)('runs once when its name has other capitals', async () => {
    const project = newProject({
      'src/a.mjs': tasks("'SRC/All.mjs'"),
      'src/all.mjs': "import './a.mjs';",
      'main.mjs': main('./src/a.mjs'),
    });
    expect(await project.run()).to.deep.equal(ONCE);
  });
});

describe('a child process under --preserve-symlinks', () => {
  const PRINTS_FLAGS = `import { createApp } from 'lovage';
    const app = createApp({ processes: 1 }), flags = app.task('flags', () => process.execArgv.join());
    await app.main(async () => console.log(await flags.delay()));`;

  it("has the program's flags and no others, for the programs that it forks", async () => {
    const { stdout } = await newProject({ 'main.mjs': PRINTS_FLAGS }).run(['--preserve-symlinks', 'main.mjs']);
    expect(stdout).to.equal('--preserve-symlinks\n');
  });

  it('keeps its last flag when the program has set the variable only after its own start', async () => {
    const cwd = createProject();
    writeFileSync(join(cwd, 'main.js'), `process.env.NODE_PRESERVE_SYMLINKS = '1'; ${PRINTS_FLAGS}`);
    const outcome = await runNode(['--preserve-symlinks-main', 'main.js'], { cwd });
    rmSync(cwd, { recursive: true });
    expect(outcome).to.deep.equal({ code: 0, stdout: '--preserve-symlinks-main\n', stderr: '' });
  });
});
