import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { program } from '../helpers/scripts.js';
import { linesOf } from './projects.js';

const callOne = 'console.log(await one.delay().catch(String));';

describe('an addon that cannot load twice', () => {
  let folder;
  let load;

  before(function () {
    folder = mkdtempSync(join(tmpdir(), 'lovage-addon-'));
    const addon = join(folder, 'once.node');
    const headers = join(realpathSync(process.execPath), '../../include/node');
    const input = '#include <node.h>\nvoid Start(v8::Local<v8::Object>) {}\nNODE_MODULE(once, Start)';
    const options = ['-std=c++20', '-shared', '-fPIC', '-w', `-I${headers}`, '-x', 'c++', '-', '-o', addon];
    // The suite needs only Node, so these tests are skipped where Node's headers or g++ are not installed.
    if (!existsSync(join(headers, 'node.h'))) this.skip();
    const { error, status, stderr } = spawnSync('g++', options, { input, encoding: 'utf8' });
    if (error?.code === 'ENOENT') this.skip();
    expect(status, `g++ did not compile the addon:\n${stderr || error}`).to.equal(0);
    load = `process.getBuiltinModule('node:module').createRequire(import.meta.url)(${JSON.stringify(addon)});`;
  });

  after(() => rmSync(folder, { recursive: true }));

  const explanation = /^UsageError: A thread imported the addon .*once\.node again.*lazily.*threads: 0/;

  it('is explained when the module imports it', async () => {
    const lines = await linesOf(program(`${load} const one = app.task('one', () => 1);`, callOne));
    expect(lines.join(' ')).to.match(explanation);
  });

  it('is explained when a task imports it', async () => {
    const lines = await linesOf(program(`const one = app.task('one', () => { ${load} });`, load + callOne));
    expect(lines.join(' ')).to.match(explanation);
  });

  it('is no trouble when only the program imports it', async () => {
    expect(await linesOf(program("const one = app.task('one', () => 1);", load + callOne))).to.deep.equal(['1']);
  });
});

describe('a call that threads do not support', () => {
  it('is explained when a module makes it at its top level', async () => {
    const lines = await linesOf(program("process.chdir('.'); const one = app.task('one', () => 1);", callOne));
    expect(lines.join(' ')).to.match(/^UsageError: A thread imported .*process\.chdir\(\).*app\.main\(\)/);
  });
});
