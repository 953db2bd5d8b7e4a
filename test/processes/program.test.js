import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { program, runScript } from '../helpers/scripts.js';
import { deathBy, IS_WINDOWS, isRunning, until, WAITING_PROGRAM } from './system.js';

const ONE = '{ processes: 1 }';
const IMPORTS = "import { spawn } from 'node:child_process'; import { writeSync } from 'node:fs';";

describe('a program with child processes', () => {
  const stubborn = `${IMPORTS} const spin = app.task('spin', { bind: true }, (self) => {
    writeSync(1, process.pid + ' ' + spawn(...${JSON.stringify(WAITING_PROGRAM)}, { stdio: 'ignore' }).pid);
    self.updateState({ meta: 'spinning' });
    for (;;);
  });`;

  for (const [ending, code] of [
    ["process.kill(process.pid, 'SIGKILL')", deathBy('SIGKILL')],
    ['process.exit(3)', 3],
  ]) {
    it(`leaves no child that spins, nor its programs, after ${ending}`, async () => {
      const ran = await runScript(program(stubborn, `await spin.delay().get({ onMessage: () => ${ending} });`, ONE));
      expect([ran.code, ran.stdout]).to.satisfy(([got, text]) => got === code && /^\d+ \d+$/.test(text));
      await until(() => !ran.stdout.split(' ').some(isRunning));
    });
  }

  for (const who of ['the program', 'a task']) {
    it(`leaves no child that spins after ${who} has deleted its working directory`, async () => {
      const tasks = `${stubborn} import { mkdtempSync, rmdirSync } from 'node:fs';
        const lose = app.task('lose', () => { const folder = mkdtempSync(process.cwd() + '/'); process.chdir(folder); rmdirSync(folder); });`;
      const main = `await lose${who === 'a task' ? '.delay' : ''}();
        await spin.delay().get({ onMessage: () => process.kill(process.pid, 'SIGKILL') });`;
      const ran = await runScript(program(tasks, main, ONE));
      expect(ran.stdout + ran.stderr).to.match(/^\d+ \d+$/);
      await until(() => !ran.stdout.split(' ').some(isRunning));
    });
  }

  it('fails a task that reads descriptor 0, which would pass for empty input', async () => {
    const tasks = "import { readFileSync } from 'node:fs'; const read = app.task('read', () => readFileSync(0));";
    const ran = await runScript(program(tasks, 'await read.delay().catch(({ code }) => console.log(code));', ONE));
    expect(ran).to.deep.equal({ code: 0, stdout: 'EBADF\n', stderr: '' });
  });

  it('keeps a terminal from its children, which would reset it, and passes on what they write', async () => {
    const tasks = `${IMPORTS} import { fstatSync } from 'node:fs'; import tty from 'node:tty';
      const look = app.task('look', () => (writeSync(1, '.'.repeat(1e6)), tty.isatty(1) && fstatSync(1).ino));`;
    const main = `tty.isatty = (descriptor) => descriptor === 1;
      process.stdout.isTTY = true;
      process.exitCode = [false, fstatSync(1).ino].includes(await look.delay()) ? 1 : 0;
      await app.close();`;
    const ran = await runScript(program(tasks, main, ONE));
    expect([ran.code, ran.stdout.length, ran.stderr]).to.deep.equal([0, 1e6, '']);
  });

  it('leaves no child when it is killed just as it starts one', async () => {
    const main = `const children = process.getBuiltinModule('node:child_process');
      children.spawn = (...args) => {
        writeSync(1, String(start(...args).pid));
        process.kill(process.pid, 'SIGKILL');
      };
      await one.delay();`;
    const ran = await runScript(program(`${IMPORTS} const start = spawn, one = app.task('one', () => 1);`, main, ONE));
    expect([ran.code, /^\d+$/.test(ran.stdout)]).to.deep.equal([deathBy('SIGKILL'), true]);
    await until(() => !isRunning(ran.stdout));
  });

  it('keeps its children out of its process group, so Ctrl-C can close it gracefully', async () => {
    const tasks = `const slow = app.task('slow', { bind: true }, async (self) => {
      process.on('exit', () => console.log('child left'));
      self.updateState({ meta: 1 });
      await new Promise((resolve) => setTimeout(resolve, 300));
      return 'finished';
    });`;
    const main = `process.once('SIGINT', () => app.close().then(() => console.log('closed')));
      console.log(await slow.delay().get({ onMessage: () => process.kill(-process.pid, 'SIGINT') }));`;
    const ran = await runScript({
      'main.mjs': `${IMPORTS} spawn(process.execPath, ['leader.mjs'], { detached: true, stdio: 'inherit' });`,
      'leader.mjs': program(tasks, main, ONE),
    });
    expect(ran).to.deep.equal({ code: 0, stdout: 'finished\nchild left\nclosed\n', stderr: '' });
  });

  // A test has no console on which to press Ctrl-C, so this checks what decides whom it reaches.
  (IS_WINDOWS ? it : it.skip)('gives its children no descriptor, and so no console, if it handles Ctrl-C', async () => {
    const tasks = `${IMPORTS} const start = spawn, ignores = app.task('ignores', () => process.listenerCount('SIGINT'));`;
    for (const handles of [true, false]) {
      const main = `if (${handles}) process.on('SIGINT', () => {});
        process.getBuiltinModule('node:child_process').spawn = (file, args, options) => {
          console.log(options.windowsHide && options.stdio.every((each) => each === 'pipe' || each === 'ignore'));
          return start(file, args, options);
        };
        console.log(await ignores.delay());`;
      expect(await runScript(program(tasks, main, ONE))).to.eql({ code: 0, stdout: `${handles}\n1\n`, stderr: '' });
    }
  });

  for (const ending of ['', 'await app.close();', 'process.exit();']) {
    it(`gets its children's last logs and coverage, when it ends by ${ending || 'itself'}`, async () => {
      const folder = mkdtempSync(join(tmpdir(), 'lovage-coverage-'));
      const tasks = `${IMPORTS} const work = app.task('work', function covered() {
        process.on('exit', () => (console.log('goodbye'), writeSync(2, 'natively')));
        return process.pid;
      });`;
      try {
        const env = { NODE_V8_COVERAGE: folder };
        const ran = await runScript(program(tasks, `console.log(await work.delay()); ${ending}`, ONE), { env });
        const [pid, last] = ran.stdout.split('\n');
        // On Windows, the program cannot read a child's pipes once it is exiting.
        const printed = IS_WINDOWS && !ending.includes('close') ? ['', ''] : ['goodbye', 'natively'];
        expect([ran.code, last, ran.stderr, isRunning(pid)]).to.deep.equal([0, ...printed, false]);
        const counts = readdirSync(folder)
          .filter((name) => name.startsWith(`coverage-${pid}-`))
          .flatMap((name) => JSON.parse(readFileSync(join(folder, name), 'utf8')).result)
          .flatMap(({ functions }) => functions.filter(({ functionName }) => functionName === 'covered'));
        expect(counts.map(({ ranges }) => ranges[0].count)).to.deep.equal([1]);
      } finally {
        rmSync(folder, { recursive: true });
      }
    });
  }

  it('passes on its loaders and heap flags, and not its debugger', async () => {
    const tasks = `import { url } from 'node:inspector'; import { getHeapStatistics } from 'node:v8';
      const look = app.task('look', () => [globalThis.preloaded, url() !== undefined, getHeapStatistics().heap_size_limit]);`;
    const main = 'console.log(JSON.stringify([look(), await look.delay()]));';
    const files = { 'main.mjs': program(tasks, main, ONE), 'preload.mjs': 'globalThis.preloaded = true;' };
    const flags = ['--import', './preload.mjs', '--max-old-space-size=321'];
    for (const options of [
      { flags: ['--inspect-port', '127.0.0.1:0', '--inspect', ...flags] },
      { flags, env: { NODE_OPTIONS: '--inspect=127.0.0.1:0' } },
    ]) {
      const [parent, child] = JSON.parse((await runScript(files, options)).stdout);
      expect([parent.slice(0, 2), child]).to.deep.equal([
        [true, true],
        [true, false, parent[2]],
      ]);
    }
  });

  describe('under a heap flag', () => {
    const tasks = `import { getHeapStatistics } from 'node:v8';
      const limit = app.task('limit', () => Math.round(getHeapStatistics().heap_size_limit / 2 ** 20));`;
    const limitOf = async (limits, options) => {
      const source = program(tasks, 'console.log(await limit.delay());', `{ processes: 1, ${limits} }`);
      const { code, stdout, stderr } = await runScript(source, options);
      expect({ code, stderr }).to.deep.equal({ code: 0, stderr: '' });
      return Number(stdout);
    };
    const isKnown = (flag) => process.allowedNodeEnvironmentFlags.has(flag);
    const PERCENTAGE = '--max-old-space-size-percentage';

    for (const [options, applies] of [
      [{ flags: ['--max-heap-size=900'] }, true],
      [{ env: { NODE_OPTIONS: '--max_heap_size=900' } }, isKnown('--max-heap-size')],
      [{ flags: [PERCENTAGE, '90'] }, isKnown(PERCENTAGE)],
      [{ env: { NODE_OPTIONS: `--no-deprecation "${PERCENTAGE}=90" --no-addons` } }, isKnown(PERCENTAGE)],
    ]) {
      (applies ? it : it.skip)(`keeps a queue's limits under ${JSON.stringify(options)}`, async () => {
        for (const limits of ["maxMemory: '300MB'", 'resourceLimits: { maxOldGenerationSizeMb: 100 }'])
          expect(await limitOf(limits, options)).to.equal(await limitOf(limits));
      });
    }

    it('keeps a heap size that is below maxMemory', async () => {
      expect(await limitOf("maxMemory: '2GB'", { flags: ['--max-heap-size=200'] })).to.be.within(200, 250);
    });
  });

  it('works from node --eval, and where require cannot load an ES module', async () => {
    const tasks = `const { createApp } = require('lovage');
      exports.isChild = createApp(${ONE}).task('isChild', (pid) => process.ppid === pid);`;
    const code = "require('./tasks.cjs').isChild.delay(process.pid).then(console.log)";
    for (const flags of [
      ['-e', code],
      ['--no-experimental-require-module', `--eval=${code}`],
    ]) {
      expect(await runScript({ 'tasks.cjs': tasks }, { flags })).to.deep.equal({
        code: 0,
        stdout: 'true\n',
        stderr: '',
      });
    }
  });

  it('carries values that are larger than any file it may write', async () => {
    const tasks = "const pad = app.task('pad', (text, length) => text.padEnd(length));";
    const main = `for (const args of [['', 2e6], ['x'.repeat(2e6), 0], ['x', 2]])
      console.log(await pad.delay(...args).then((text) => text.length));`;
    const limited = `['-c', 'ulimit -f 1024; exec "$0" limited.mjs', process.execPath]`;
    const { stdout } = await runScript({
      'main.mjs': `${IMPORTS} spawn('sh', ${limited}, { stdio: 'inherit' });`,
      'limited.mjs': program(tasks, main, ONE),
    });
    expect(stdout).to.equal('2000000\n2000000\n2\n');
  });

  it('makes a task that prints wait while its output is not being read', async () => {
    const tasks = `const flood = app.task('flood', () => { for (let i = 0; i < 60; i++) process.stdout.write('x'.repeat(1e6)); });`;
    const main = `let [written, isStuck] = [0, true];
      const waiting = [];
      process.stdout._writev = null;
      process.stdout._write = (chunk, _, done) => ((written += chunk.length), isStuck ? waiting.push(done) : done());
      const result = flood.delay();
      const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
      while (process.stdout.writableLength < 16e6) await pause(5);
      await pause(300);
      console.error(result.ready(), process.stdout.writableLength < 24e6);
      isStuck = false;
      waiting.pop()();
      await result;
      console.error(written);`;
    const ran = await runScript(program(tasks, main, ONE));
    expect(ran).to.deep.equal({ code: 0, stdout: '', stderr: 'false true\n60000000\n' });
  });

  it("does not load Node's child_process module while it uses only threads", async () => {
    const main = `await one.delay(); console.log(process.moduleLoadList.includes('NativeModule child_process'));`;
    const tasks = "const one = app.task('one', () => 1);";
    for (const [config, isLoaded] of [
      ['{ threads: 1, queues: { unused: { processes: 1 } } }', false],
      [ONE, true],
    ]) {
      expect(await runScript(program(tasks, main, config))).to.deep.equal({
        code: 0,
        stdout: `${isLoaded}\n`,
        stderr: '',
      });
    }
  });
});
