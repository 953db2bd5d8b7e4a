import { closeSync, cpSync, mkdirSync, openSync, readFileSync, rmSync, writeFileSync, writeSync } from 'node:fs';
import { basename, join } from 'node:path';
import { brotliDecompressSync } from 'node:zlib';
import { expect } from 'chai';
import { runNode } from '../helpers/run-node.js';
import { createProject } from '../helpers/typescript.js';
import { examplePath, outputOf, refusalOf, runningPrograms, temporaryFolders } from './helpers.js';

const NAME = 'cached-build.js';
const page = (title, text) =>
  `<!doctype html>\n<meta charset="utf-8">\n<title>${title}</title>\n<h1>${title}</h1>\n${text}`;
const builtIn = (output) => [...output.matchAll(/Built (.*)/g)].map(([, path]) => basename(path)).sort();

/** Changes a file with one write, which the watcher sees as one change. Emptying the file first would make two. */
function edit(path, from, to) {
  const text = readFileSync(path, 'utf8');
  expect(text).to.include(from);
  expect(to.length).to.be.at.least(from.length);
  const file = openSync(path, 'r+');
  writeSync(file, text.replace(from, to));
  closeSync(file);
}

describe('the build recipe', () => {
  const start = runningPrograms();
  const folderOf = temporaryFolders();
  let project;
  before(() => {
    project = createProject(['lmdb']);
  });
  after(() => rmSync(project, { recursive: true, maxRetries: 10 }));

  it('under node --watch, redoes only what an edit to an input or to the code touches', async () => {
    const script = join(project, 'build', NAME);
    cpSync(examplePath(NAME), script);
    mkdirSync(join(project, 'pages', 'more'), { recursive: true });
    writeFileSync(join(project, 'pages', 'a.txt'), 'Soup\n\nSalt & lovage\n');
    writeFileSync(join(project, 'pages', 'more', 'b.txt'), 'Tea\r\n\r\nMint\r\n');
    const expectPage = (name, html) => {
      expect(readFileSync(join(project, 'site', name), 'utf8')).to.equal(html);
      expect(String(brotliDecompressSync(readFileSync(join(project, 'site', `${name}.br`))))).to.equal(html);
    };

    // The command is the one that the recipe's first lines give.
    const args = /node (--watch .*)/.exec(readFileSync(script, 'utf8'))[1].split(' ');
    const watcher = start(args, { cwd: project });
    // A watcher may restart twice for one edit, so by default this passes over runs that built nothing.
    const nextBuild = async (summary = '[1-9] built') => {
      const [output] = await watcher.printed(new RegExp(`^.*?${summary}.*?Completed running`, 's'));
      return builtIn(output);
    };

    expect(await nextBuild()).to.deep.equal(['a.html', 'a.html.br', 'b.html', 'b.html.br']);
    expectPage('a.html', page('Soup', '<p>Salt &amp; lovage</p>\n'));

    edit(join(project, 'pages', 'more', 'b.txt'), 'Mint', 'Sage');
    expect(await nextBuild()).to.deep.equal(['b.html', 'b.html.br']);
    expectPage(join('more', 'b.html'), page('Tea', '<p>Sage</p>\n'));

    edit(script, 'QUALITY]: 11', 'QUALITY]: 10');
    expect(await nextBuild()).to.deep.equal(['a.html.br', 'b.html.br']);

    edit(script, 'up to date', 'from the cache');
    expect(await nextBuild('from the cache')).to.deep.equal([]);

    edit(script, '`<p>', '`<p lang="en">');
    expect(await nextBuild()).to.deep.equal(['a.html', 'a.html.br', 'b.html', 'b.html.br']);
    expectPage('a.html', page('Soup', '<p lang="en">Salt &amp; lovage</p>\n'));
    expect(watcher.stderr).to.equal('');
  });

  it('builds an output again that was deleted', async () => {
    const cwd = folderOf({ 'pages/a.txt': 'A' });
    await outputOf(NAME, ['pages', 'site'], { cwd });
    rmSync(join(cwd, 'site', 'a.html'));
    expect(builtIn(await outputOf(NAME, ['pages', 'site'], { cwd }))).to.deep.equal(['a.html']);
  });

  it('names a page that it cannot read, and builds the others', async () => {
    const cwd = folderOf({ 'pages/a.txt': 'A', 'pages/b.txt': Buffer.from('Café noir', 'latin1') });
    const { code, stdout, stderr } = await runNode([examplePath(NAME), 'pages', 'site'], { cwd });
    expect(stderr).to.match(/^pages.b\.txt: .*utf-8\n$/);
    expect(stdout).to.include('2 built, 0 up to date, 1 failed');
    expect(code).to.equal(1);
  });

  it('refuses no arguments, a missing or empty folder, and an output inside the source', async () => {
    const options = { cwd: folderOf({ 'pages/a.md': '' }) };
    expect(await refusalOf(NAME, [], options)).to.include('Usage');
    expect(await refusalOf(NAME, ['missing', 'site'], options)).to.include('ENOENT');
    expect(await refusalOf(NAME, ['pages', 'site'], options)).to.include('There is no .txt file');
    expect(await refusalOf(NAME, ['pages', join('pages', 'site')], options)).to.include('outside the source');
  });
});
