import { chmodSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { runNode } from '../helpers/run-node.js';
import { examplePath, refusalOf, runningPrograms, temporaryFolders } from './helpers.js';

const NAME = 'codemod.js';
const HOLD_WRITES = fileURLToPath(new URL('hold-writes.cjs', import.meta.url));
const run = (folder) => runNode([examplePath(NAME), folder]);
const changedIn = (output) => [...output.matchAll(/^Changed (.*)/gm)].map(([, path]) => basename(path));

describe('the codemod recipe', () => {
  const start = runningPrograms();
  const folderOf = temporaryFolders();

  it('changes the imports of built-in modules, and nothing else', async () => {
    const sources = (prefix) => ({
      'a.js': `\ufeffimport fs from '${prefix}fs';\r\n// 🌿 from 'fs'\r\nexport * from "${prefix}fs/promises";\r\n`,
      'deep/b.cjs': `#!/usr/bin/env node\nrequire('${prefix}os'); require(name); require(); f('os', 1n, /a/); return;`,
      'c.mjs': `await import('${prefix}path'); import 'node:url'; import 'acorn'; import.meta.url;`,
      'd.js': "import './fs';",
      'notes.txt': "import 'fs';",
      'node_modules/e/index.js': "import 'fs';",
    });
    const folder = folderOf(sources(''));
    chmodSync(join(folder, 'deep', 'b.cjs'), 0o755);
    const { mode } = statSync(join(folder, 'deep', 'b.cjs'));

    const { code, stdout, stderr } = await run(folder);
    expect(stdout).to.match(/\n3 changed, 1 unchanged, 0 failed\n$/);
    expect(stderr).to.match(/Rewriting: .*4\/4 done/);
    expect(code).to.equal(0);
    for (const [name, text] of Object.entries(sources('node:'))) {
      expect(readFileSync(join(folder, name), 'utf8')).to.equal(text);
    }
    expect(statSync(join(folder, 'deep', 'b.cjs'))).to.include({ mode });
  });

  it('on Ctrl-C finishes its writes and says what it did, and a second run does the rest', async () => {
    const [before, after] = ["import 'fs';\n", "import 'node:fs';\n"];
    const names = Array.from({ length: 600 }, (_, n) => `${n}.js`);
    const folder = folderOf(Object.fromEntries(names.map((name) => [name, before])));
    const holding = (text) => names.filter((name) => readFileSync(join(folder, name), 'utf8') === text);

    const first = start(['--require', HOLD_WRITES, examplePath(NAME), folder]);
    await first.printed(/Half written/);
    first.child.kill('SIGINT');
    expect(await first.exitCode).to.equal(130);

    const [done, left] = [holding(after), holding(before)];
    expect(done.length).to.be.within(21, 22);
    expect(done.length + left.length).to.equal(names.length);
    expect(readdirSync(folder)).to.have.members(names);
    expect(changedIn(first.stdout)).to.have.members(done);
    expect(first.stdout).to.include(`${done.length} changed, 0 unchanged, 0 failed\nStopped with ${left.length} files`);

    const second = await run(folder);
    expect(second.code).to.equal(0);
    expect(changedIn(second.stdout)).to.have.members(left);
    expect(holding(after)).to.deep.equal(names);
  });

  it('names the files that it cannot read, leaves them alone, and does the rest', async () => {
    const latin1 = Buffer.from("import 'fs'; // café noir", 'latin1');
    const folder = folderOf({ 'bad.js': 'import from;', 'good.js': "import 'fs';", 'old.js': latin1 });
    const { code, stdout, stderr } = await run(folder);
    expect(stderr).to.match(/bad\.js: Unexpected token \(1:11\)/);
    expect(stderr).to.match(/old\.js: .*utf-8/);
    expect(stdout).to.include('1 changed, 0 unchanged, 2 failed');
    expect(code).to.equal(1);
    expect(readFileSync(join(folder, 'old.js'))).to.deep.equal(latin1);
  });

  it('refuses no arguments, a missing folder and one without scripts', async () => {
    expect(await refusalOf(NAME, [])).to.include('Usage');
    expect(await refusalOf(NAME, [join(folderOf(), 'missing')])).to.include('ENOENT');
    expect(await refusalOf(NAME, [folderOf()])).to.include('There is no JavaScript file');
  });
});
