import { expect } from 'chai';
import { program, runScript } from '../helpers/scripts.js';

const header = "import { createApp } from 'lovage'; export const app = createApp({ threads: 2 });";

describe('whole programs', () => {
  it('exits by itself with a long time limit set, after unawaited work and countdowns', async () => {
    const tasks =
      "const say = app.task('say', { timeLimit: '1h', softTimeLimit: '30m', rateLimit: '9/h' }, (text) => console.log(text));";
    const main = "await say.delay('a'); say.applyAsync(['c'], { countdown: '200ms' }); say.delay('b');";
    const { code, stdout, stderr } = await runScript(program(tasks, main, '{ threads: 1 }'));
    expect({ code, stdout, stderr }).to.deep.equal({ code: 0, stdout: 'a\nb\nc\n', stderr: '' });
  });

  for (const ending of ['return', "throw new Error('no')", 'process.exit(1)']) {
    it(`loses no output before: ${ending}`, async () => {
      const tasks = `const talk = app.task('talk', () => { console.log(1); console.error(2); process.stdout.write(Buffer.from('é\\n')); ${ending}; });`;
      const run = await runScript(program(tasks, 'await talk.delay().catch(() => {}); process.exit(0);'));
      expect(run).to.deep.equal({ code: 0, stdout: '1\né\n', stderr: '2\n' });
    });
  }

  it('gives one error with the cure for work at the top level', async () => {
    const { code, stderr } = await runScript(`${header} const one = app.task('one', () => 1); await one.delay();`);
    expect(code).to.equal(1);
    expect(stderr.match(/^UsageError/gm)).to.have.length(1);
    expect(stderr).to.match(/main\.mjs starts work.*app\.main.*module of their own.*eager.*threads: 0/s);
  });

  for (const [crash, expected] of [
    ["throw new RangeError('bad import')", 'bad import'],
    ['process.exit(7)', 'exited with code 7 while it imported'],
  ]) {
    it(`rejects all that wait, with few threads, when the import does: ${crash}`, async () => {
      const { code, stdout } = await runScript({
        'tasks.mjs': `import { isMainThread } from 'node:worker_threads'; ${header}
          export const one = app.task('one', () => 1); if (!isMainThread) ${crash};`,
        'main.mjs': `import { app, one } from './tasks.mjs'; let threads = 0; app.on('worker-online', () => threads++);
          const outcomes = await Promise.allSettled(Array.from({ length: 300 }, () => one.delay()));
          console.log(JSON.stringify([threads, ...new Set(outcomes.map(({ reason }) => reason.message))]));`,
      });
      const [threads, ...messages] = JSON.parse(stdout);
      expect([code, messages.length]).to.deep.equal([0, 1]);
      expect(messages[0]).to.include(expected);
      expect(threads).to.be.at.most(3);
    });
  }

  it('runs the right body through helpers, late imports and two apps with one name', async () => {
    const { stdout, stderr } = await runScript({
      'helper.mjs': `import { createApp } from 'lovage'; export const make = (text) => createApp({ threads: 1 }).task('name', () => text);`,
      'a.mjs': `import { make } from './helper.mjs'; export const [a, b] = ['a', 'b'].map(make);`,
      'c.mjs': `import { make } from './helper.mjs'; export const c = make('c');`,
      'app.mjs': `${header} export const outer = app.task('outer', async () => (await import('./only-in-thread.mjs')).inner.delay());`,
      'only-in-thread.mjs': `import { app } from './app.mjs'; export const inner = app.task('inner', () => 'inner');`,
      'late.mjs': `import { app } from './app.mjs'; export const late = app.task('late', () => 'late');`,
      'main.mjs': `import { c } from './c.mjs'; import { a, b } from './a.mjs'; import { outer } from './app.mjs';
        console.log(await b.delay(), await a.delay(), await c.delay(), await outer.delay(), await (await import('./late.mjs')).late.delay());`,
    });
    expect({ stdout, stderr }).to.deep.equal({ stdout: 'b a c inner late\n', stderr: '' });
  });

  it('writes an unread failure once at exit, and exits with 0', async () => {
    const { code, stderr } = await runScript(
      program("const boom = app.task('boom', () => { throw new Error('unread'); });", 'boom.delay();'),
    );
    expect([code, stderr.match(/Error: unread/g).length]).to.deep.equal([0, 1]);
  });

  it('takes its defaults from the environment', async () => {
    const source = program('', 'console.log(app.conf.threads, app.conf.alwaysEager);', '');
    expect((await runScript(source, { env: { LOVAGE_THREADS: '7', LOVAGE_ALWAYS_EAGER: '1' } })).stdout).to.equal(
      '7 true\n',
    );
    expect((await runScript(source, { env: { LOVAGE_THREADS: 'many' } })).stderr).to.include(
      "LOVAGE_THREADS is 'many'",
    );
  });

  it('ends on Ctrl-C while a task spins', async () => {
    const source = program(
      "const spin = app.task('spin', () => { console.log('spinning'); for (;;); });",
      'await spin.delay();',
    );
    const { code } = await runScript(source, {
      onStart: (child) => child.stdout.once('data', () => child.kill('SIGINT')),
    });
    expect(code).to.equal('SIGINT');
  });

  it('runs a periodic task in the main program alone, and exits once it is cancelled', async () => {
    const tasks = `const tick = app.task('tick', () => 1); const periodic = app.addPeriodicTask('20ms', tick.s(), { overlap: false });`;
    const main =
      "let runs = 0; app.on('task-succeeded', () => { if (++runs === 3) periodic.cancel(); }); process.on('exit', () => console.log(runs));";
    expect(await runScript(program(tasks, main))).to.deep.equal({ code: 0, stdout: '3\n', stderr: '' });
  });

  it('lets go of what it has yielded and of results that nobody holds', async () => {
    const tasks = "const big = app.task('big', () => Buffer.alloc(2 ** 20));";
    const main = `const held = () => { gc(); gc(); return process.memoryUsage().arrayBuffers / 2 ** 20; };
      let count = 0;
      for await (const _ of big.map(Array(400).keys()).iterate()) if (++count === 390) console.log(held() < 100);
      for (let i = 0; i < 200; i++) await big.delay();
      console.log(held() < 100);`;
    expect((await runScript(program(tasks, main), { flags: ['--expose-gc'] })).stdout).to.equal('true\ntrue\n');
  });
});
