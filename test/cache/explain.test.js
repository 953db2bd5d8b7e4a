// Which keys are exact and which are wide, and that either kind hits in a second run.
import { expect } from 'chai';
import { HEAD, newProject } from './helpers.js';

/** The top level, the task's body, and the first line that `explain` must give. */
const CASES = [
  ['const sizes = { a: [1, new Map([[1, 2]])] }; const pick = (n) => sizes.a[n];', 'pick(0)', 'exact'],
  ["import { createHash } from 'node:crypto';", "createHash('md5').digest('hex')", 'exact'],
  ["import { z } from 'zod';", 'z.number().parse(1)', 'exact'],
  ['function count() { return arguments.length; }', 'count(1)', 'exact'],
  [
    'const gone = new ArrayBuffer(1); structuredClone(gone, { transfer: [gone] });',
    'typeof gone',
    'wide: gone is or holds an object that cannot be read',
  ],
  ['Error.prototype.code7 = 7;', "new Error('').code7", 'wide: code7 has been put on a built-in object'],
  ['', 'process.env.HOME + process.stdout.fd', 'exact'],
  ['const box = { a: 1, get() { return this.a; } };', 'box.get()', 'wide: function get uses this'],
  [
    'const one = new (class { at = Date.now(); size = 1; })();',
    'typeof one',
    'wide: one is or holds more than plain data',
  ],
  ["const format = new Intl.NumberFormat('en');", 'format.format(1)', "wide: format is or holds a library's object"],
  [
    "import { z } from 'zod'; const shape = z.object({});",
    'shape.parse({})',
    "wide: shape is or holds a library's object",
  ],
  ['const weak = new WeakMap();', 'weak.has(Math)', 'wide: weak is or holds more than plain data'],
  [
    "const box = Object.defineProperty({}, 'a', { value: 1 });",
    'typeof box',
    'wide: box is or holds more than plain data',
  ],
  ['let calls = 0;', 'calls++', 'wide: calls may change as the program runs'],
  ['let model; export const load = () => { model = 1; };', 'model', 'wide: model may change as the program runs'],
  ['const seen = {};', 'Object.assign(seen, { a: 1 })', 'wide: seen may change as the program runs'],
  [
    'const keysOf = (all) => Object.keys(all);',
    'keysOf(process).length > 0',
    "wide: process is or holds a library's object",
  ],
  ['globalThis.RATE = 2;', 'RATE', 'wide: RATE is a global that the cache does not know'],
  ['Array.prototype.second = () => 2;', '[].second()', 'wide: second has been put on a built-in object'],
  ['', "(await import('node:path')).sep", 'wide: function (anonymous) uses import()'],
];

const script = (top, body) => `${HEAD}
  ${top}
  const started = Date.now(), stamp = Math.random();
  export const app = createApp({ alwaysEager: true, cache: diskCache('.cache') });
  export const task = app.task('task', { cache: true }, async () => ${body});`;

const MAIN = `const outcomes = [];
for (let i = 0; i < ${CASES.length}; i++) {
  const { app, task } = await import('./' + i + '.mjs');
  await task.delay();
  outcomes.push([app.conf.cache.explain(task)[0], app.inspect().tasks.task.cached]);
}
console.log(JSON.stringify(outcomes));`;

describe('the kind of a cache key', function () {
  this.timeout(120_000);

  it('is told by explain, and either kind hits beside unrelated values that differ in each run', async () => {
    const files = Object.fromEntries(CASES.map(([top, body], i) => [`${i}.mjs`, script(top, body)]));
    const { run } = newProject({ ...files, 'main.mjs': MAIN });
    for (const hits of [0, 1]) {
      const { stdout, stderr } = await run();
      expect(stderr).to.equal('');
      expect(JSON.parse(stdout)).to.deep.equal(CASES.map(([, , line]) => [line, hits]));
    }
  });

  /** Runs a script that prints a value and its number of hits. */
  const projectOf = (top, body, { files, config = 'threads: 1', args = '' } = {}) => {
    const project = newProject({
      ...files,
      'main.mjs': `${HEAD} import { readFileSync } from 'node:fs';
        const app = createApp({ ${config}, cache: diskCache('.cache') });
        ${top}
        const task = app.task('task', { cache: true }, ${body});
        await app.main(async () => console.log(await task.delay(${args}), app.inspect().tasks.task.cached));`,
    });
    const output = async (env, ...args) => {
      const { stdout, stderr } = await project.run(['--no-deprecation', 'main.mjs', ...args], { env });
      return stdout.trim() + stderr;
    };
    return { ...project, output };
  };

  it('is wide in a module whose syntax acorn cannot read', async function () {
    // Later versions of Node have dropped this syntax.
    if (!process.version.startsWith('v20.')) this.skip();
    const top = `import data from './data.json' assert { type: 'json' };
      console.log(app.conf.cache.explain(app.task('other', () => data))[0]);`;
    const { output } = projectOf(top, '() => 1', { files: { 'data.json': '1' }, config: 'threads: 0' });
    expect(await output()).to.match(/^wide: data is in a module with syntax that acorn cannot read/);
  });

  it('hits for a second task that shares a memo with one that was a hit', async () => {
    const top = `const memo = new Map(); let calls = 0;
      const work = (n) => (calls++, memo.get(n) ?? memo.set(n, n).get(n));
      await app.task('first', { cache: true }, (n) => work(n)).delay(1);`;
    const { output } = projectOf(top, '() => work(2)', { config: 'alwaysEager: true' });
    expect([await output(), await output()]).to.deep.equal(['2 0', '2 1']);
  });

  it("finds a setting inside a package's object, wherever it came from", async () => {
    const top = `import { z } from 'zod';
      const shape = z.object({ a: z.number().default(Number(readFileSync(String.fromCharCode(115)))) });`;
    const { output, write } = projectOf(top, '() => shape.parse({}).a', { files: { s: '1' } });
    expect([await output(), await output()]).to.deep.equal(['1 0', '1 1']);
    write({ s: '2' });
    expect(await output()).to.equal('2 0');
  });

  it('takes in what the top level reads for an opaque object, and not what only app.main() reads', async () => {
    const top = `const late = Promise.resolve([process.env.A, readFileSync('b.txt', 'utf8')].join());
      const names = process.argv.slice(2), list = readFileSync('list.txt');
      await app.main(() => [names, list, process.env.C]);`;
    const { output, write } = projectOf(top, '() => late', { files: { 'b.txt': 'b', 'list.txt': '' } });
    expect(await output({ A: 'a' })).to.equal('a,b 0');
    write({ 'list.txt': 'more' });
    expect(await output({ A: 'a', C: 'c' }, 'name')).to.equal('a,b 1');
    expect(await output({ A: 'x' })).to.equal('x,b 0');
    write({ 'b.txt': 'y' });
    expect(await output({ A: 'x' })).to.equal('x,y 0');
  });

  it("leaves out a JSON file that the program writes, for a task with a library's object", async () => {
    const top = `import { z } from 'zod'; import { writeFileSync } from 'node:fs';
      export const paths = { out: 'report.json' }; const shape = z.number();
      await app.main(() => writeFileSync(paths.out, String(Math.random())));`;
    const { output } = projectOf(top, '() => shape.parse(1)');
    expect([await output(), await output()]).to.deep.equal(['1 0', '1 1']);
  });

  it("does not follow a package's module object to the other modules that are loaded", async () => {
    const files = {
      'node_modules/made/package.json': '{ "version": "1.0.0" }',
      'node_modules/made/index.js':
        "require('./extra.js'); exports.make = () => () => (module.children, require.cache, 1);",
      'node_modules/made/extra.js': 'exports.at = Math.random();',
    };
    const top = "import { make } from 'made'; const one = make();";
    const { output } = projectOf(top, '() => one()', { files });
    expect([await output(), await output()]).to.deep.equal(['1 0', '1 1']);
  });

  const ZONES = [
    ['names Date', '() => new Date(0).getHours()', '', ['0 0', '9 0']],
    ['gets a date', '([date]) => date.getHours()', '[new Date(0)]', ['0 0', '9 0']],
    ['can reach no date', '() => 1', '', ['1 0', '1 1']],
  ];
  for (const [what, body, args, outputs] of ZONES) {
    it(`goes by the time zone as it should for a task that ${what}`, async () => {
      const { output } = projectOf('', body, { args });
      expect([await output({ TZ: 'UTC' }), await output({ TZ: 'Asia/Tokyo' })]).to.deep.equal(outputs);
    });
  }

  it('goes by the locale', async () => {
    const { output } = projectOf('', '() => (1.5).toLocaleString()');
    expect([await output({ LC_ALL: 'en_US' }), await output({ LC_ALL: 'de_DE' })]).to.deep.equal(['1.5 0', '1,5 0']);
  });

  for (const [path, change] of [
    ['config.rate', 'Object.assign(config, { rate: 2 })'],
    ['rate', 'rate = 2'],
    ['process.env.RATE', "process.env.RATE = '2'"],
  ]) {
    it(`is not used once the program has changed ${path}`, async () => {
      const { run } = newProject({
        'main.mjs': `${HEAD}
          const app = createApp({ alwaysEager: true, cache: diskCache('.cache') });
          const config = { rate: 1 }; let rate = 1; process.env.RATE = '1';
          const task = app.task('task', { cache: true }, () => Number(${path}));
          await app.main(() => console.log(task.delay().result, (${change}, task.delay().result)));`,
      });
      const { stdout, stderr } = await run();
      expect(stdout).to.equal('1 2\n');
      expect(stderr).to.include(`runs without the cache: ${path} has changed since the task's first call`);
    });
  }
});
