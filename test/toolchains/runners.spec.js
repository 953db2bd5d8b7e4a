import { ltsNode } from '../../scripts/tools.js';
import { expectChecked, expectFailure, expectSuccess, project } from './project.js';
import { dialect, twoFiles } from './sources.js';

const RUNNERS = {
  mocha: { command: (bin) => [bin('mocha')] },
  'node:test': { command: () => ['--test'], imports: "import { describe, it } from 'node:test';" },
  vitest: {
    command: (bin) => [bin('vitest'), 'run'],
    imports: "import { describe, it } from 'vitest';",
    tools: ['vitest'],
  },
  jest: { command: (bin) => [bin('jest'), '--no-cache'], commonJs: true },
};

const testOf = (runner) => `${RUNNERS[runner].imports ?? ''}\nit('works', check, 30000);`;

function runTests(runner, file, files, { tools = [], before = [], after = [], ...options } = {}) {
  const { command, commonJs, tools: own = [] } = RUNNERS[runner];
  const { node, bin } = project({
    type: commonJs ? undefined : 'module',
    files,
    tools: [...own, ...tools],
    ...options,
  });
  return node(...before, ...command(bin), ...(runner === 'mocha' ? ['--timeout=30s'] : []), ...after, file);
}

function runTypeScript(runner, { config, from = './tasks.js', ...options } = {}) {
  const ending = `${runner === 'jest' ? 'declare const it: Function;' : ''}${testOf(runner)}`;
  const files = twoFiles({ tasks: 'tasks.ts', entry: 'a.test.ts', from, ending });
  return runTests(runner, 'a.test.ts', { ...files, ...config }, options);
}

/** The tasks' own module is JavaScript, so its name does not say that a compiler is needed. */
function withTypeScriptHelper(runner, helper, commonJs) {
  const files = twoFiles({ tasks: 'tasks.js', entry: 'a.test.js', commonJs, ending: testOf(runner) });
  files['tasks.js'] += commonJs ? `require('${helper}');` : `import '${helper}';`;
  return { ...files, 'helper.ts': 'export enum Size { Small }' };
}

for (const [runner, { imports = '', commonJs }] of Object.entries(RUNNERS)) {
  describe(runner, () => {
    const runSource = (config, body) => {
      const source = `${imports}\nimport { createApp } from 'lovage';\nconst app = createApp(${config});\n${body}`;
      return runTests(runner, 'a.test.js', { 'a.test.js': dialect('a.test.js', source, commonJs) });
    };
    const define = "const one = app.task('one', () => 1);";
    const use = "if ((await one.delay()) !== 1) throw new Error('wrong value');";
    const inTest = `it('works', async () => { ${define} ${use} });`;
    const cure = ['Task "one" cannot run on a thread', 'a.test.js', 'a module of its own', 'alwaysEager'];

    it('runs JavaScript tasks', () => {
      const files = twoFiles({ tasks: 'tasks.js', entry: 'a.test.js', commonJs, ending: testOf(runner) });
      expectChecked(runTests(runner, 'a.test.js', files));
    });

    it('runs tasks that an installed package defines', () => {
      const options = { tasks: 'index.js', entry: 'a.test.js', from: 'shop', commonJs, ending: testOf(runner) };
      const { 'index.js': tasks, ...files } = twoFiles(options);
      files['node_modules/shop/index.js'] = tasks;
      files['node_modules/shop/package.json'] = { type: commonJs ? 'commonjs' : 'module', main: 'index.js' };
      expectChecked(runTests(runner, 'a.test.js', files));
    });

    it('runs a task defined in a test eagerly', () => {
      expectSuccess(runSource('{ alwaysEager: true }', inTest));
    });

    it('names the cure for a task defined in a test', () => {
      expectFailure(runSource('', inTest), ...cure);
    });

    it('names the cure for a task defined in a describe body', () => {
      expectFailure(runSource('', `describe('a', () => { ${define} it('works', async () => { ${use} }); });`), ...cure);
    });

    it('names the cure for a task defined at the top of a test file', () => {
      expectFailure(runSource('', `${define} it('works', async () => { ${use} });`), ...cure);
    });
  });
}

describe('TypeScript tasks in a test runner', () => {
  const tsJest = {
    'jest.config.json': { preset: 'ts-jest' },
    'tsconfig.json': { compilerOptions: { target: 'es2022', module: 'commonjs', strict: true, esModuleInterop: true } },
  };
  const babel = {
    'babel.config.json': {
      presets: [['@babel/preset-env', { targets: { node: 'current' } }], '@babel/preset-typescript'],
    },
  };
  const tsJestTools = ['jest', 'ts-jest', 'typescript', '@types/node'];
  const babelTools = ['@babel/preset-env', '@babel/preset-typescript'];

  it('run in mocha with tsx', () => {
    expectChecked(runTypeScript('mocha', { tools: ['tsx'], after: ['--import=tsx'] }));
  });

  it('run in mocha with tsx, as CommonJS', () => {
    expectChecked(runTypeScript('mocha', { type: 'commonjs', tools: ['tsx'], after: ['--require=tsx/cjs'] }));
  });

  it('run in node:test with tsx', () => {
    expectChecked(runTypeScript('node:test', { tools: ['tsx'], before: ['--import=tsx'] }));
  });

  it('run in node:test with type stripping', () => {
    expectChecked(runTypeScript('node:test', { from: './tasks.ts', node: ltsNode() }));
  });

  it('run in vitest with tsx installed', () => {
    expectChecked(runTypeScript('vitest', { tools: ['tsx'] }));
  });

  it('run in vitest alone', () => {
    expectChecked(runTypeScript('vitest', { from: './tasks' }));
  });

  it('run in vitest alone on the newest LTS', () => {
    expectChecked(runTypeScript('vitest', { node: ltsNode() }));
  });

  it('run in vitest when JavaScript imports them', () => {
    expectChecked(runTests('vitest', 'a.test.js', withTypeScriptHelper('vitest', './helper')));
  });

  it('run in mocha with tsx when JavaScript imports them', () => {
    const options = { type: 'commonjs', tools: ['tsx'], after: ['--require=tsx/cjs'] };
    expectChecked(runTests('mocha', 'a.test.js', withTypeScriptHelper('mocha', './helper.ts', true), options));
  });

  it("run in vitest's own threads", () => {
    expectChecked(runTypeScript('vitest', { after: ['--pool=threads'] }));
  });

  it('run in ts-jest with tsx installed', () => {
    expectChecked(runTypeScript('jest', { from: './tasks', config: tsJest, tools: [...tsJestTools, 'tsx'] }));
  });

  it('run in babel-jest with tsx installed', () => {
    expectChecked(runTypeScript('jest', { from: './tasks', config: babel, tools: [...babelTools, 'tsx'] }));
  });

  it('run in jest with tsx installed when JavaScript imports them', () => {
    const files = { ...withTypeScriptHelper('jest', './helper'), ...babel };
    expectChecked(runTests('jest', 'a.test.js', files, { tools: [...babelTools, 'tsx'] }));
  });

  it('name the cure when type stripping is not enough', () => {
    const config = { ...babel, 'package.json': { type: 'commonjs' } };
    const run = runTypeScript('jest', { from: './tasks', config, tools: babelTools, node: ltsNode() });
    expectFailure(run, 'without a compiler', 'npm install --save-dev tsx');
  });

  it('name the cure when nothing reads TypeScript', () => {
    const run = runTypeScript('jest', { from: './tasks', config: babel, tools: babelTools });
    expectFailure(run, 'tasks.ts', 'npm install --save-dev tsx');
  });
});

describe("jest's jsdom environment", () => {
  const tasks = `const { createApp } = require('lovage');
    const app = createApp({ threads: 1 });
    const echo = app.task('echo', (value) => value);
    const fail = app.task('fail', { autoretryFor: [RangeError], retryBackoff: '1ms' }, async () => { throw new RangeError('no'); });
    const upTo = app.task('upTo', function* (n) { for (let i = 0; i < n; i++) yield i; });
    module.exports = { app, echo, fail, upTo, config: app.constant('config', () => ({ at: new Date(0) })) };`;
  const test = `const { chain, transfer } = require('lovage');
    const { app, echo, fail, upTo, config } = require('./tasks.js');
    afterAll(() => app.close());
    describe.each([true, false])('alwaysEager: %s', (alwaysEager) => {
      beforeEach(() => { app.conf.alwaysEager = alwaysEager; });
      it('sends values', async () => {
        expect(typeof document).toBe('object');
        const value = { text: 'é'.repeat(100000), when: config.at, map: new Map([[1, [2n]]]), pattern: /a/g, url: new URL('https://example.com/') };
        expect(await chain(echo.s(value), echo.s()).stamp({ user: 'ann' }).delay()).toEqual(value);
        expect(await echo.delay(new (class Options {})())).toEqual({});
        const bytes = new Uint8Array(8);
        expect([(await echo.delay(transfer(bytes, [bytes.buffer]))).length, bytes.length]).toEqual([8, 0]);
      });
      it('fails, streams and aborts', async () => {
        await expect(fail.map([1]).delay().get({ timeout: '20s' })).rejects.toThrow(RangeError);
        const seen = [];
        for await (const n of upTo.s(40).iterate({ progress: { stream: { write() {} } } })) seen.push(n);
        expect(seen).toHaveLength(40);
        const controller = new AbortController();
        controller.abort();
        await expect(echo.map([1], { signal: controller.signal }).delay().get()).rejects.toThrow('revoked');
        await app.idle();
      });
    });`;

  it('runs tasks eagerly and on threads', () => {
    const options = { tools: ['jest-environment-jsdom'], after: ['--env=jsdom', '--testTimeout=30000'] };
    expectSuccess(runTests('jest', 'a.test.js', { 'tasks.js': tasks, 'a.test.js': test }, options));
  });
});
