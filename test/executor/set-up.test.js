import { expect } from 'chai';
import { printed } from '../helpers/rough.js';
import { program, runScript } from '../helpers/scripts.js';

/** `query` is in a module whose top level does `setUp` in threads. `add` is in one that always loads. */
function project(setUp, main, { threads = 1, options = '{}' } = {}) {
  return {
    'app.mjs': `import { createApp } from 'lovage';
      export const app = createApp({ threads: ${threads} });
      export const add = app.task('add', (x, y) => x + y);`,
    'query.mjs': `import fs from 'node:fs';
      import { isMainThread } from 'node:worker_threads';
      import { app } from './app.mjs';
      if (!isMainThread) { fs.appendFileSync('imports', '.'); ${setUp} }
      export const query = app.task('query', ${options}, () => 'rows');`,
    'main.mjs': `import fs from 'node:fs';
      import { setTimeout } from 'node:timers/promises';
      import { chain } from 'lovage';
      import { add, app } from './app.mjs';
      import { query } from './query.mjs';
      const outcome = (result) => result.catch((error) => error.message.split('\\n')[0]);
      const imports = () => (fs.existsSync('imports') ? fs.readFileSync('imports').length : 0);
      ${main}`,
  };
}

const first = (does) => `if (fs.readFileSync('imports').length === 1) ${does};`;

describe('set-up that fails once', () => {
  for (const [what, does, says] of [
    ['throws', "throw new Error('down')", /^down$/],
    ['has a callback that throws', "await new Promise(() => setTimeout(() => { throw new Error('down'); }))", /^down$/],
  ]) {
    it(`fails the task that needed it when it ${what}, and neither its neighbours nor the next`, async () => {
      const main = `const results = [add.delay(1, 1), query.delay(), add.delay(2, 2)];
        for (const result of results) console.log(await outcome(result));
        console.log(await query.delay());`;
      const [before, failure, ...after] = await printed(project(first(does), main));
      expect(failure).to.match(says);
      expect([before, ...after]).to.deep.equal(['2', '4', 'rows']);
    });
  }

  it('is tried again by a retry', async () => {
    const options = '{ autoretryFor: [Error], defaultRetryDelay: 0 }';
    const main = 'console.log(String(await query.map([1, 2]).delay()), imports());';
    expect(await printed(project(first("throw new Error('down')"), main, { options }))).to.deep.equal(['rows,rows 2']);
  });

  it('leaves the work to a thread that has the module, with a warning', async () => {
    const setUp = "if (fs.readFileSync('imports').length > 1) throw new Error('port in use');";
    const main = `await query.delay();
      let warned = false;
      process.on('warning', () => (warned = true));
      while (!warned) await query.map(new Array(100).fill(0)).delay();`;
    const { code, stderr } = await runScript(project(setUp, main, { threads: 2 }));
    expect(code).to.equal(0);
    expect(stderr).to.match(/LOVAGE_FEWER_THREADS.*port in use/);
  });
});

describe('set-up that always fails', () => {
  it('fails the task that needed it when it exits, and not its neighbours', async () => {
    const main = `const results = [add.delay(1, 1), query.delay(), add.delay(2, 2)];
      for (const result of results) console.log(await outcome(result));`;
    const [before, failure, after] = await printed(project('process.exit(2);', main));
    expect(failure).to.include('exited with code 2 while it imported');
    expect([before, after]).to.deep.equal(['2', '4']);
  });

  it('fails a whole map with few threads, and lets the steps before it run', async () => {
    const main = `const outcomes = await query.map(new Array(500).fill(0)).settled().delay();
      console.log(new Set(outcomes.map(({ reason }) => reason.message)), imports() < 10);
      const result = chain(add.s(1, 2), query.s()).delay();
      console.log(await outcome(result), await result.parent);`;
    const lines = await printed(project("throw new Error('down');", main));
    expect(lines).to.deep.equal(["Set(1) { 'down' } true", 'down 3']);
  });
});

describe('set-up that never ends', () => {
  it('fails the task, and says why, when nothing could end it', async () => {
    const [line] = await printed(project('await new Promise(() => {});', 'console.log(await outcome(query.delay()));'));
    expect(line).to.match(/query\.mjs.*awaits something that never comes/);
  });

  for (const [what, setUp] of [
    ['waits on a timer', 'await new Promise(() => setInterval(() => {}, 1000));'],
    ['blocks', 'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);'],
  ]) {
    it(`holds up no other task and no close() once its own is revoked, when it ${what}`, async () => {
      const main = `const stuck = query.delay();
        while (imports() === 0) await setTimeout(2);
        stuck.revoke();
        console.log(await outcome(stuck), await add.delay(1, 2));
        await app.close();`;
      expect(await printed(project(setUp, main))).to.deep.equal(['The task was revoked. 3']);
    });
  }
});

describe('a thread that starts', () => {
  it('requires no ES module, since ending it in the middle of that can abort the process', async () => {
    const source = program("const one = app.task('one', () => 1);", 'console.log(await one.delay());');
    expect(await runScript(source, { flags: ['--trace-require-module=all'] })).to.include({
      stdout: '1\n',
      stderr: '',
    });
  });
});
