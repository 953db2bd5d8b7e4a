import { expect } from 'chai';
import { program, runScript } from '../helpers/scripts.js';
import { linesOf } from './projects.js';

const DOUBLE = "import fs from 'node:fs'; const double = app.task('double', (n) => n * 2);";
const TRY = "console.log(await double.delay(2).catch((error) => error.message.replaceAll('\\n', ' ')));";

describe('a cause outside Lovage, which then goes away', () => {
  for (const size of ['threads', 'processes']) {
    for (const spare of [0, 1, 3]) {
      it(`is named: too many open files, with ${spare} to spare (${size})`, async () => {
        const main = `const files = [];
          try { for (;;) files.push(fs.openSync('/dev/null')); } catch {}
          for (const file of files.splice(0, ${spare})) fs.closeSync(file);
          const first = await double.delay(2).catch((error) => error.message.replaceAll('\\n', ' '));
          for (const file of files) fs.closeSync(file);
          console.log(first);
          ${TRY}`;
        const [first, second] = await linesOf({
          'limited.mjs': program(DOUBLE, main, `{ ${size}: 1 }`),
          'main.mjs': `import { spawnSync } from 'node:child_process';
            spawnSync('sh', ['-c', 'ulimit -n 100; exec "$0" limited.mjs', process.execPath], { stdio: 'inherit' });`,
        });
        expect(first)
          .to.match(/^4$|too many open files|EMFILE/)
          .and.not.match(/bundle|top level/);
        expect(second).to.equal('4');
      });
    }
  }

  it('is named: a deleted working directory', async () => {
    const main = `const home = process.cwd(); fs.mkdirSync('gone'); process.chdir('gone'); fs.rmdirSync(home + '/gone');
      ${TRY} process.chdir(home); ${TRY}`;
    const [first, second] = await linesOf(program(DOUBLE, main));
    expect(first).to.match(/^4$|The working directory has been deleted/);
    expect(second).to.equal('4');
  });
});

describe('a lazy import that has failed once', () => {
  for (const [what, [file, text]] of Object.entries({
    'an ES module that throws': [
      'lazy.mjs',
      "import fs from 'node:fs'; export default fs.readFileSync('data', 'utf8');",
    ],
    'CommonJS that throws': ['lazy.cjs', "module.exports = require('node:fs').readFileSync('data', 'utf8');"],
    'a missing import of its own': ['lazy.mjs', "export { default } from './data.mjs';"],
  })) {
    it(`is tried again by the next call: ${what}`, async () => {
      const tasks = `import fs from 'node:fs'; const read = app.task('read', async () => (await import('./${file}')).default);`;
      const main = `console.log(await read.delay().catch((error) => error.code));
        fs.writeFileSync('data', 'here'); fs.writeFileSync('data.mjs', "export default 'here';");
        console.log(await read.delay());`;
      const [first, second] = await linesOf({ [file]: text, 'main.mjs': program(tasks, main, '{ threads: 1 }') });
      expect([/^(ENOENT|ERR_MODULE_NOT_FOUND)$/.test(first), second]).to.deep.equal([true, 'here']);
    });
  }

  it('costs a few threads, and not one for each task, if it always fails', async () => {
    const tasks = "const read = app.task('read', () => import('./broken.mjs'));";
    const main = `let threads = 0; app.on('worker-online', () => threads++);
      const outcomes = await read.map(Array(300).fill(0)).settled().delay();
      console.log(outcomes.every(({ reason }) => reason.message === 'broken'), threads < 30);`;
    const files = { 'broken.mjs': "throw new Error('broken');", 'main.mjs': program(tasks, main) };
    expect(await linesOf(files)).to.deep.equal(['true true']);
  });

  it('is not taken for an error that the module made at its top level', async () => {
    const tasks =
      "const NO = new Error('no'); let calls = 0; const fail = app.task('fail', () => { if (++calls < 3) throw NO; return calls; });";
    const main = 'for (let i = 0; i < 3; i++) console.log(await fail.delay().catch((error) => error.message));';
    expect(await linesOf(program(tasks, main, '{ threads: 1 }'))).to.deep.equal(['no', 'no', '3']);
  });
});

describe('a restricted global scope', () => {
  it('runs tasks under --frozen-intrinsics, and reports their errors', async () => {
    const tasks = "const half = app.task('half', (n) => { if (n % 2) throw new RangeError('odd'); return n / 2; });";
    const main =
      'console.log(await half.delay(4), await half.map([2, 3]).delay().catch((error) => [error.name, error.memberIndex].join()));';
    const { stdout } = await runScript(program(tasks, main), { flags: ['--frozen-intrinsics'] });
    expect(stdout).to.equal('2 RangeError,1\n');
  });

  for (const standIn of ['undefined', '(value) => JSON.parse(JSON.stringify(value))']) {
    it(`copies and moves values when structuredClone is ${standIn}`, async () => {
      const lines = await linesOf(`globalThis.structuredClone = ${standIn};
        const { createApp, transfer } = await import('lovage');
        const echo = createApp({ alwaysEager: true }).task('echo', (value) => value);
        const bytes = new Uint8Array(8);
        console.log(await echo.delay(new (class Options {})()), (await echo.delay(transfer(bytes, [bytes.buffer]))).length, bytes.length);`);
      expect(lines).to.deep.equal(['{} 8 0']);
    });
  }
});
