import { expect } from 'chai';
import { ltsNode } from '../../scripts/tools.js';
import { expectSuccess, project } from './project.js';
import { dialect } from './sources.js';

const APP = "import { createApp } from 'lovage';\nexport const app = createApp({ threads: 1, maxTasksPerThread: 1 });";

/** It loads only if `shop` is imported first. `main` is used as a type alone, and a thread must not import it. */
const CYCLE = {
  'app.ts': APP,
  'shop.ts': `import { app } from './app.js'; import { price } from './prices.js';
    export const total = app.task('total', () => 1);
    export const plan = price.s();`,
  'prices.ts': `import { app } from './app.js'; import { plan } from './shop.js'; import { Cents } from './main.js';
    export const price = app.task('price', (): Cents => (plan ? 7 : 0));`,
};
const USE_CYCLE = "import './shop.js'; import { price } from './prices.js'; export type Cents = number;";

describe('loading under tsx', () => {
  for (const type of ['module', 'commonjs']) {
    const run = (files) => {
      const { node, bin } = project({ type, files, tools: ['tsx'] });
      return node(bin('tsx'), 'main.ts');
    };

    it(`goes into a cycle as the program did (${type})`, () => {
      expect(run({ ...CYCLE, 'main.ts': `${USE_CYCLE} price.delay().then(console.log);` }).output).to.equal('7\n');
    });

    it(`warns once of an edit, and goes on (${type})`, () => {
      const { status, output } = run({
        'word.ts': "export const word: string = 'old';",
        'tasks.ts': `${APP} import { word } from './word.js'; export const say = app.task('say', () => word);`,
        'main.ts': `import { writeFileSync } from 'node:fs'; import { say } from './tasks.js';
          writeFileSync('word.ts', "export const word = 'new';");
          say.s().pipe(say.si()).delay().then(console.log);`,
      });
      expect([status, output.match(/word\.ts has changed/g)?.length], output).to.deep.equal([0, 1]);
    });
  }
});

describe('loading on the newest LTS', () => {
  for (const [file, load] of [
    ['tasks.mjs', 'await import'],
    ['tasks.cjs', "process.getBuiltinModule('node:module').createRequire(import.meta.url)"],
  ]) {
    it(`keeps the version of ${file} that the program has`, () => {
      const files = {
        [file]: dialect(file, `${APP}\nexport const say = app.task('say', () => 'kept');`, file.endsWith('.cjs')),
        'main.mjs': `import { rmSync } from 'node:fs'; const { say } = ${load}('./${file}');
          rmSync('${file}'); console.log(await say.delay());`,
      };
      expect(project({ files, node: ltsNode() }).node('main.mjs').output).to.equal('kept\n');
    });
  }
});

const TASKS = `import { createApp } from 'lovage';
export const app = createApp({ threads: 1, queues: { capped: { concurrency: 1 } } });
export const now = app.task('now', () => Date.now());
export const rare = app.task('rare', { rateLimit: '1/m' }, (value) => value);
export const mode = app.task('mode', () => process.env.MODE);`;

const testsOf = (mocks, load) => `
for (const early of [true, false]) {
  it('follows a fake clock, installed ' + (early ? 'before' : 'after') + ' the import', async () => {
    ${mocks}.resetModules();
    if (early) ${mocks}.useFakeTimers({ now: 1e12 });
    const { app, now, rare } = ${load}('./tasks.js');
    if (!early) ${mocks}.useFakeTimers({ now: 1e12 });
    expect(await now.map([1, 2, 3]).applyAsync([], { queue: 'capped' })).toEqual([1e12, 1e12, 1e12]);
    expect(await now.map(Array(3000).fill(0)).delay()).toHaveLength(3000);
    const later = now.applyAsync([], { countdown: '1h' });
    ${mocks}.advanceTimersByTime(3_600_000);
    expect(await later).toBe(1e12 + 3_600_000);
    const [first, second] = [rare.delay(1), rare.delay(2)];
    await first;
    ${mocks}.advanceTimersByTime(60_000);
    expect(await second).toBe(2);
    await app.close();
    ${mocks}.useRealTimers();
  }, 20000);
}

it('has the environment of the test', async () => {
  ${mocks}.resetModules();
  const { app, mode } = ${load}('./tasks.js');
  for (const value of ['a', 'b']) {
    process.env.MODE = value;
    expect(await mode.delay()).toBe(value);
  }
  await app.close();
}, 20000);`;

describe('the mocks of a test runner', () => {
  it('reach tasks in jest', () => {
    const files = { 'tasks.js': dialect('tasks.js', TASKS, true), 'a.test.js': testsOf('jest', 'require') };
    const { node, bin } = project({ files });
    expectSuccess(node(bin('jest'), '--no-cache'));
  });

  for (const pool of ['forks', 'threads']) {
    it(`reach tasks in vitest (${pool})`, () => {
      const tests = `import { expect, it, vi } from 'vitest';${testsOf('vi', 'await import')}`;
      const { node, bin } = project({
        type: 'module',
        tools: ['vitest'],
        files: { 'tasks.js': TASKS, 'a.test.js': tests },
      });
      expectSuccess(node(bin('vitest'), 'run', `--pool=${pool}`));
    });
  }
});

describe('loading under vitest', () => {
  it('goes into a cycle as the test did', () => {
    const test = `import { expect, it } from 'vitest'; ${USE_CYCLE}
      it('works', async () => expect(await price.delay()).toBe(7), 20000);`;
    const files = { ...CYCLE, 'main.ts': 'export type Cents = number;', 'a.test.ts': test };
    const { node, bin } = project({ type: 'module', tools: ['vitest'], files });
    expectSuccess(node(bin('vitest'), 'run'));
  });
});
