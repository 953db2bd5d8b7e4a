// What a task depends on without naming it. Each program runs twice, and again after one edit.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { HEAD, newProject } from './helpers.js';

const SETTING = { 'c.json': '{ "n": 2 }' };
const READ = "JSON.parse(readFileSync('c.json'))";
const PACKAGE = {
  'node_modules/scale/package.json': '{ "name": "scale", "version": "1.0.0", "type": "module", "main": "i.js" }',
  'node_modules/scale/i.js': `let factor = 1;
    export const scale = (x) => x * factor, choose = (n) => (factor = n), setFactor = choose;
    export const wrap = (fn) => (x) => fn(x);
    export class Scaler { n = 1; of(x) { return x * this.n; } }`,
};
const LAZY = { 'lazy.cjs': 'module.exports = 2;' };
const IN_PROGRAM = 'threads: 0';

/** The task gives 6. After `edited`, which is `main.mjs` unless it is named, has had `2` changed to `3`, it gives 9. */
const CASES = {
  'a task that signature() names': {
    top: "import { signature } from 'lovage'; app.task('other', (x) => x * 2);",
    body: "(x) => signature('other', { args: [x] }).delay()",
  },
  'a task that it names, in a module that it does not load': {
    files: {
      'app.mjs': `${HEAD} export const shared = createApp({ threads: 0, cache: diskCache('.cache') });`,
      'other.mjs': "import { shared } from './app.mjs'; shared.task('other', (x) => x * 2);",
      'caller.mjs': `import { shared } from './app.mjs';
        export const task = shared.task('task', { cache: true }, (x) => shared.sendTask('other', [x]));`,
      'main.mjs': `import { shared } from './app.mjs'; import './other.mjs'; import { task } from './caller.mjs';
        console.log(await task.delay(3), shared.inspect().tasks.task.cached);`,
    },
    edited: 'other.mjs',
  },
  'the task of a signature that is its argument': {
    top: "const other = app.task('other', (x) => x * 2);",
    options: 'bind: true',
    body: '(self, next) => self.replace(next)',
    args: 'other.s(3)',
  },
  'a setting that was broadcast': {
    top: "let config; const load = app.task('load', (given) => { config = given; });",
    main: `await load.delay({}); await app.broadcast(load.s(${READ}));`,
    body: '(x) => x * config.n',
    edited: 'c.json',
  },
  'a package that app.main() sets up': {
    config: IN_PROGRAM,
    top: "import { choose, scale } from 'scale'; const apply = ({ n }) => choose(n);",
    main: `apply(${READ});`,
    body: '(x) => scale(x)',
    edited: 'c.json',
  },
  'a package that another task sets up': {
    top: "import { scale, setFactor } from 'scale'; const first = app.task('first', () => setFactor(2));",
    main: 'await first.delay();',
    body: '(x) => scale(x)',
  },
  "a library's object that app.main() changes after another task has used it": {
    config: IN_PROGRAM,
    top: `import { Scaler } from 'scale'; const scaler = new Scaler();
      const first = app.task('first', { cache: true }, (x) => scaler.of(x));`,
    main: `await first.delay(1); Object.assign(scaler, ${READ});`,
    body: '(x) => scaler.of(x)',
    edited: 'c.json',
  },
  "a library's object that app.main() changes after explain()": {
    config: IN_PROGRAM,
    top: "import { Scaler } from 'scale'; const scaler = new Scaler();",
    main: "app.conf.cache.explain(task); Object.assign(scaler, JSON.parse(readFileSync(atob('Yy5qc29u'))));",
    body: '(x) => scaler.of(x)',
    edited: 'c.json',
  },
  'a file of settings that a promise holds': {
    top: "const catalog = async (path = 'c.json') => JSON.parse(readFileSync(path)), late = catalog();",
    body: 'async (x) => x * (await late).n',
    edited: 'c.json',
  },
  'a lazy TypeScript module behind an alias': {
    files: {
      'tsconfig.json': '{ "compilerOptions": { "paths": { "@/*": ["./src/*"] } } }',
      'package.json': '{ "type": "module" }',
      'src/lazy.ts': 'export const n: number = 2;',
    },
    flags: ['--import', 'tsx'],
    name: 'main.ts',
    body: "async (x) => x * (await import('@/lazy')).n",
    edited: 'src/lazy.ts',
  },
  'a lazy module that it loads inside a template': {
    files: LAZY,
    body: `async (x) => x * \`\${(await import('./lazy.cjs')).default}\``,
    edited: 'lazy.cjs',
  },
  'a lazy module whose name is in backticks, after a comment': {
    files: LAZY,
    body: 'async (x) => x * (await import(/* on demand */ `./lazy.cjs`)).default',
    edited: 'lazy.cjs',
  },
  'a lazy module that it loads after a pattern with a backtick': {
    files: LAZY,
    top: 'const tick = /`/;',
    body: "async (x) => x * (await import('./lazy.cjs')).default",
    edited: 'lazy.cjs',
  },
  'a lazy module that it loads with a require of another name': {
    files: LAZY,
    top: "import { createRequire } from 'node:module'; const bring = createRequire(import.meta.url);",
    body: "(x) => x * bring('./lazy.cjs')",
    edited: 'lazy.cjs',
  },
  'a lazy module whose path it works out': {
    files: LAZY,
    top: 'const load = (name) => import(new URL(name, import.meta.url));',
    body: "async (x) => x * (await load('lazy.cjs')).default",
    edited: 'lazy.cjs',
  },
  "a library's function that it imports through an alias": {
    files: {
      'tsconfig.json': '{ "compilerOptions": { "paths": { "@lib/*": ["./src/*"] } } }',
      'package.json': '{ "type": "module" }',
      'src/price.ts': "import { wrap } from 'scale'; export const price = wrap((x: number) => x * 2);",
    },
    flags: ['--import', 'tsx'],
    name: 'main.ts',
    top: "import { price } from '@lib/price';",
    body: '(x) => price(x)',
    edited: 'src/price.ts',
  },
  'a package that is set up through another of its family': {
    files: {
      'node_modules/scale-tools/package.json': '{ "version": "1.0.0", "type": "module", "main": "i.js" }',
      'node_modules/scale-tools/i.js': "export { choose } from 'scale';",
    },
    top: "import { scale } from 'scale'; import { choose } from 'scale-tools'; choose(2);",
    body: '(x) => scale(x)',
  },
  'a promise that app.main() hands to another module': {
    files: { 'held.mjs': 'let held; export const hold = (n) => { held = Promise.resolve(n); }, get = () => held;' },
    config: IN_PROGRAM,
    top: "import { get, hold } from './held.mjs';",
    main: `hold(${READ}.n);`,
    body: 'async (x) => x * (await get())',
    edited: 'c.json',
  },
  'a file that only threads read as they load': {
    top: `import { isMainThread } from 'node:worker_threads'; const config = isMainThread ? null : ${READ};`,
    body: '(x) => x * config.n',
    edited: 'c.json',
  },
  "a setting of one of Node's modules": {
    top: "import { inspect } from 'node:util'; inspect.defaultOptions.maxArrayLength = 2;",
    body: "(x) => x * (inspect([0, 0, 0, 0, 0]).split('0').length - 1)",
  },
};

describe("a cached task's key", function () {
  this.timeout(120_000);

  for (const [title, each] of Object.entries(CASES)) {
    it(`follows ${title}`, async () => {
      const {
        config = 'threads: 1',
        top = '',
        options = '',
        main = '',
        args = '3',
        flags = [],
        name = 'main.mjs',
      } = each;
      const { folder, run, write } = newProject({
        ...SETTING,
        ...PACKAGE,
        [name]: `${HEAD} import { readFileSync } from 'node:fs';
          const app = createApp({ ${config}, cache: diskCache('.cache') });
          ${top}
          const task = app.task('task', { cache: true, ${options} }, ${each.body});
          await app.main(async () => {
            ${main}
            console.log(await task.delay(${args}), app.inspect().tasks.task.cached);
          });`,
        ...each.files,
      });
      const output = () => run([...flags, name]).then(({ stdout, stderr }) => stdout.trim() + stderr);
      expect([await output(), await output()]).to.deep.equal(['6 0', '6 1']);
      const { edited = name } = each;
      write({ [edited]: readFileSync(join(folder, edited), 'utf8').replace('2', '3') });
      expect(await output()).to.equal('9 0');
    });
  }

  it('leaves out the data files that a module with an indirect import names', async () => {
    const { run } = newProject({
      ...LAZY,
      'main.mjs': `${HEAD} import { appendFileSync } from 'node:fs';
        const app = createApp({ threads: 1, cache: diskCache('.cache') });
        const load = (name) => import(name);
        const task = app.task('task', { cache: true }, async (x) => x * (await load('./lazy.cjs')).default);
        await app.main(async () => {
          console.log(await task.delay(3), app.inspect().tasks.task.cached);
          appendFileSync('./log', 'ran');
        });`,
    });
    const output = () => run(['main.mjs']).then(({ stdout, stderr }) => stdout.trim() + stderr);
    expect([await output(), await output()]).to.deep.equal(['6 0', '6 1']);
  });

  it('follows the command line through a parseArgs that Node has not loaded yet', async () => {
    const { run } = newProject({
      'main.cjs': `const { createApp } = require('lovage'), { diskCache } = require('lovage/cache');
        const util = require('node:util');
        const app = createApp({ ${IN_PROGRAM}, cache: diskCache('.cache') });
        const task = app.task('task', { cache: true }, (x) => {
          const { parseArgs: flags } = util;
          return x * flags({ strict: false }).values.n;
        });
        app.main(async () => console.log(await task.delay(3), app.inspect().tasks.task.cached));`,
    });
    const output = (flag) => run(['main.cjs', flag]).then(({ stdout, stderr }) => stdout.trim() + stderr);
    expect([await output('--n=2'), await output('--n=2'), await output('--n=3')]).to.deep.equal(['6 0', '6 1', '9 0']);
  });
});
