// Each case is a program, and edits to it. An edit must either change what counts as the task's code, or leave it alone.
import { join } from 'node:path';
import { expect } from 'chai';
import { buildSync } from 'esbuild';
import { HEAD, newProject } from './helpers.js';

const STALE = 'runs again';
const KEPT = 'is kept';

/** `source` defines `task` with `define(options, body)`. Each edit is [from, to, what must happen]. */
const CASES = {
  'constants and helpers': [
    `const RATE = 2, OTHER = 5, n = 7; const sizes = { small: 1, large: 9 };
     function twice(x) { return x < 0 ? twice(-x) : x * RATE; }
     export const unrelated = () => OTHER + n + sizes.large;
     export const task = define({ priority: 1 }, (n) => twice(n) + sizes.small);`,
    ['+ sizes.small', '- sizes.small', STALE],
    ['RATE = 2', 'RATE = 3', STALE],
    ['x * RATE', 'x ** RATE', STALE],
    ['small: 1', 'small: 2', STALE],
    ['priority: 1', 'cache: { version: 2 }', STALE],
    ['OTHER = 5, n = 7', 'OTHER = 6, n = 8', KEPT],
    ['large: 9', 'large: 8', KEPT],
    ['priority: 1', 'priority: 2', KEPT],
    ['(n) => twice(n)', 'n =>\n/* why */ twice( n )', KEPT],
  ],
  'a factory, a bound function and a wrapper': [
    `import { wrap } from 'wrapper';
     const add = ((a, b) => a + b).bind(null, 10);
     const make = (factor, step) => define({}, wrap((n) => step(add(n * factor))));
     export const task = make(2, Math.abs);`,
    ['make(2', 'make(3', STALE],
    ['Math.abs', 'Math.sign', STALE],
    ['null, 10', 'null, 11', STALE],
    ['n * factor', 'n / factor', STALE],
  ],
  'state, which counts by the code of its module': [
    `let calls = 0, seed = 42; const memo = new Map(), stats = { size: 2 };
     const next = () => (seed = seed * 3);
     export const task = define({}, (n) => { calls++; stats.hits = 1; memo.set(n, next()); return seed * stats.size; });
     /* later */`,
    ['seed = 42', 'seed = 43', STALE],
    ['size: 2', 'size: 3', STALE],
    ['/* later */', 'memo.set(4, 1);', STALE],
    ['/* later */', 'seed = 5;', STALE],
    ['/* later */', '// a comment\n', KEPT],
  ],
  'what state starts from': [
    `import { readFileSync, writeFileSync } from 'node:fs';
     writeFileSync('input', '7'); process.env.STEP = '1'; process.argv[2] = '3';
     const SEED = 42; const first = () => [[0, 1]]; const memo = new Map(first());
     let seed = SEED, step = Number(process.env.STEP), at = Number(process.argv[2]);
     const table = [readFileSync('input', 'utf8')];
     export const task = define({}, (n) => { memo.set(n, table.push(n)); return seed++ + step++ + at++; });`,
    ['SEED = 42', 'SEED = 43', STALE],
    ['[0, 1]', '[0, 2]', STALE],
    ["'7'", "'8'", STALE],
    ["'1'", "'2'", STALE],
    ["'3'", "'4'", STALE],
  ],
  'state that other code fills': [
    `const a = new Map(), b = []; [1].forEach((n) => a.set(n, n)); const fill = (list) => list.push(2); fill(b);
     let seed = 0; function init() { seed = 3; } init();
     export const task = define({}, (n) => [a.set(n, n), b.push(n), seed++]);`,
    ['[1]', '[5]', STALE],
    ['push(2)', 'push(5)', STALE],
    ['seed = 3', 'seed = 5', STALE],
  ],
  "what a library's object is made from": [
    `import { z } from 'zod'; import { parseArgs } from 'node:util';
     process.argv.splice(2, 9, '--unit=meter'); const { values } = parseArgs({ strict: false });
     const LOCALE = 'en'; const format = new Intl.NumberFormat(LOCALE, { unit: values.unit });
     const Inner = z.number().default(3), Outer = z.object({ a: Inner });
     const query = new URLSearchParams(); if (LOCALE !== 'fr') query.set('k', 'v');
     const load = async () => 5, loading = load();
     const make = (order) => define({}, async (n) => [format.format(n), Outer.parse({}), query.get('k'), order.compare('a', 'b'), await loading]);
     export const task = make(new Intl.Collator('sv'));`,
    ["'en'", "'de'", STALE],
    ['=meter', '=mile', STALE],
    ['default(3)', 'default(4)', STALE],
    ["'v'", "'w'", STALE],
    ["'fr'", "'en'", STALE],
    ['=> 5', '=> 6', STALE],
    ["'sv'", "'da'", STALE],
  ],
  'the variables of the environment that it names': [
    `import { env } from 'node:process';
     Object.assign(process.env, { A: 'a', B: 'b', C: 'c', D: 'd', E: 'e' });
     export const task = define({}, () => { const { B } = process.env; return [process.env.A, B, process.env['C'], env.D]; });`,
    ...['a', 'b', 'c', 'd'].map((value) => [`'${value}'`, "'x'", STALE]),
    ["'e'", "'x'", KEPT],
  ],
  'an assignment that a thread would not run': [
    `let factor = 1; const main = () => { factor = 2; }; main();
     export const task = define({}, (n) => n * factor);`,
    ['const main = () => { factor = 2; }; main();', 'factor = 2;', STALE],
  ],
  'a method with a symbol for its name': [
    `const range = { *[Symbol.iterator]() { yield 1; } }; export const task = define({}, () => [...range]);`,
    ['yield 1', 'yield 2', STALE],
  ],
  'classes, and what a library has made': [
    `class Base { scale(n) { return n * 2; } }
     class Model extends Base { #bias; constructor(bias) { super(); this.#bias = bias; } run(n) { return this.scale(n) + this.#bias; } }
     const model = new Model(1); const format = new Intl.NumberFormat('en');
     const tools = { unit: 'm', label(n) { return n + this.unit; } };
     export const task = define({}, (n) => tools.label(format.format(model.run(n))));`,
    ['n * 2', 'n * 3', STALE],
    ['Model(1)', 'Model(2)', STALE],
    ["'en'", "'de'", STALE],
    ["unit: 'm'", "unit: 'k'", STALE],
  ],
  'the tasks that it calls, and the classes of its arguments': [
    `class Box { size() { return 1; } } app.registerClass(Box); export const input = new Box();
     const inner = app.task('inner', (n) => n + 1), other = app.task('other', (n) => n + 2), step = other.s();
     export const task = define({}, (box) => inner(box.size()) + step.apply([1]).result);`,
    ['n + 1', 'n + 3', STALE],
    ['n + 2', 'n + 3', STALE],
    ['return 1', 'return 2', STALE],
  ],
  resources: [
    `const SIZE = 2; const model = app.resource('model', () => ({ size: SIZE }));
     export const task = define({}, async (n) => n * (await model.get()).size); // end`,
    ['SIZE = 2', 'SIZE = 3', STALE],
    ['// end', '', KEPT],
  ],
  schemas: [
    `import { z } from 'zod'; import * as v from 'valibot'; import { type } from 'arktype';
     const schema = [type('number').pipe((n) => n + 1), z.object({ a: z.number().default(3) }).prefault({}), v.optional(v.number(), 5)];
     export const task = define({ schema }, (a, b, c) => a + b.a + c);`,
    ['n + 1', 'n + 2', STALE],
    ['default(3)', 'default(4)', STALE],
    ['(), 5)', '(), 6)', STALE],
  ],
  'the order of keys, and the names of functions': [
    `const RULES = { big: 9, small: 0 }; const first = () => 1, STEPS = [first];
     export const task = define({}, (n) => [Object.keys(RULES).find((key) => n >= RULES[key]), STEPS[0].name]);`,
    ['big: 9, small: 0', 'small: 0, big: 9', STALE],
    ['first = () => 1, STEPS = [first]', 'other = () => 1, STEPS = [other]', STALE],
  ],
  "the calls that set up a library's object": [
    `import fs from 'node:fs'; import { createHash } from 'node:crypto'; import { cli } from 'wrapper';
     const salted = createHash('md5'); salted.update('a');
     process.argv.splice(2, 9, '--scale=1'); cli.option('scale').parse();
     export const task = define({}, (n) => [salted.copy().update(String(n)).digest('hex'), cli.value(), fs.existsSync('y')]);`,
    ["update('a')", "update('b')", STALE],
    ["option('scale')", "option('size')", STALE],
    ['scale=1', 'scale=2', STALE],
  ],
  'private statics, a prototype that it inherits, and a factory that is mapped': [
    `class Tax { static #rate = 0; static setRate(rate) { Tax.#rate = rate; } static of(n) { return n * Tax.#rate; } }
     Tax.setRate(1);
     function Base() {} Base.prototype.size = () => 7; function Sub() {} Sub.prototype = Object.create(Base.prototype);
     const make = (locale) => { const format = new Intl.NumberFormat(locale); return (n) => format.format(n); };
     const formats = ['de'].map(make);
     export const task = define({}, (n) => formats[0](Tax.of(n) + new Sub().size()));`,
    ['setRate(1)', 'setRate(2)', STALE],
    ['=> 7', '=> 8', STALE],
    ["'de'", "'en'", STALE],
  ],
  'what it takes out of an object by a pattern': [
    `import { env } from 'node:process'; process.env.MODE = 'a'; process.argv[2] = 'x';
     const sizes = { small: 1, large: 9 }, more = { p: 3, q: 4 };
     export const task = define({}, () => {
       const { MODE } = env, { argv } = process, { small } = sizes, { p, ...rest } = more;
       return [MODE, argv[2], small, p, rest];
     });`,
    ["'a'", "'b'", STALE],
    ["'x'", "'y'", STALE],
    ['small: 1', 'small: 2', STALE],
    ['q: 4', 'q: 5', STALE],
    ['large: 9', 'large: 8', KEPT],
  ],
  'the class of an argument that its key leaves out': [
    `class Doc { id = 1; score() { return 1; } }
     app.registerClass(Doc); export const input = new Map([['a', [new Doc()]]]);
     export const task = define({ cache: { key: (docs) => docs.get('a')[0].id } }, (docs) => docs.get('a')[0].score());`,
    ['return 1', 'return 2', STALE],
  ],
  'the class of an error that is an argument': [
    `class Refusal extends Error { isFinal() { return true; } } app.registerClass(Refusal);
     export const input = new Refusal('no'), task = define({}, (error) => error.isFinal()); // end`,
    ['return true', 'return false', STALE],
    ['// end', '', KEPT],
  ],
  'the settings that a schema keeps in closures': [
    `import { z } from 'zod';
     const schema = [z.string().catch('y').pipe(z.stringbool({ truthy: ['y', 'n'] })), z.string().normalize('NFC').optional()];
     export const task = define({ schema }, (flag) => flag); // end`,
    ["catch('y')", "catch('n')", STALE],
    ["['y', 'n']", "['y']", STALE],
    ['NFC', 'NFD', STALE],
    ['// end', '', KEPT],
  ],
  "a package's exports, and not the other tasks": [
    `import { wrap } from 'wrapper'; import { join } from 'node:path';
     const twice = (n) => wrap((x) => x * 2)(n), unused = () => wrap(() => 3);
     app.task('other', (n) => wrap(unused)(n) + 4);
     export const task = define({}, (n) => join('a', String(twice(n))));`,
    ['x * 2', 'x * 3', STALE],
    ['=> 3', '=> 5', KEPT],
    ['+ 4', '+ 5', KEPT],
  ],
  'code: false': [
    'export const task = define({ cache: { code: false, version: 1 } }, (n) => n + 1);',
    ['n + 1', '1 + n', KEPT],
    ['version: 1', 'version: 2', STALE],
  ],
};

// One process loads every form of a module. A query gives each form the same file name.
const DRIVER = `import { readFileSync, writeFileSync } from 'node:fs';
const outcomes = [];
for (const [i, text] of JSON.parse(readFileSync('forms.json', 'utf8')).entries()) {
  writeFileSync('form.mjs', text);
  const { app, task, input = 4 } = await import('./form.mjs?' + i);
  await task.delay(input);
  outcomes.push(app.inspect().tasks.task.cached ? '${KEPT}' : '${STALE}');
}
console.log(JSON.stringify(outcomes));`;

const moduleOf = (source) => `${HEAD}
export const app = createApp({ alwaysEager: true, cache: diskCache('.cache') });
const define = (options, body) => app.task('task', { cache: true, ...options }, body);
${source}`;

const library = (version) => ({
  'node_modules/wrapper/package.json': JSON.stringify({ name: 'wrapper', version, type: 'module', main: 'index.js' }),
  'node_modules/wrapper/index.js': `export const wrap = (fn) => (...args) => fn(...args);
    export const cli = new (class { option() { return this; } parse() {} log() {} value() {} })();`,
});

describe("a cached task's code", function () {
  this.timeout(120_000);

  for (const [title, [source, ...edits]] of Object.entries(CASES)) {
    it(`takes in ${title}`, async () => {
      const forms = [source, ...edits.map(([from, to]) => source.replace(from, to))];
      expect(new Set(forms).size).to.equal(forms.length);
      const files = { 'main.mjs': DRIVER, 'forms.json': JSON.stringify(forms.map(moduleOf)), ...library('1.0.0') };
      const { stdout, stderr } = await newProject(files).run();
      expect(stderr).to.equal('');
      const outcomes = JSON.parse(stdout).slice(1);
      expect(edits.map(([from, to], i) => [from, to, outcomes[i]])).to.deep.equal(edits);
    });
  }

  const main = `${HEAD}
    import { format, scale } from './helper.js';
    import { wrap } from 'wrapper';
    const app = createApp({ threads: 0, cache: diskCache('.cache') });
    const task = app.task('task', { cache: true }, (n: number): string => format.format(wrap(scale)(n)));
    app.main(async () => console.log(await task.delay(4), app.inspect().tasks.task.cached));`;
  const helper = (factor, comment, digits) => `const FACTOR: number = ${factor}, DIGITS = ${digits};
    export const format = new Intl.NumberFormat('en', { minimumFractionDigits: DIGITS });
    export const scale = (n: number) => n * FACTOR; // ${comment}`;
  const bundled = (format, minify) => (folder) => {
    const outfile = join(folder, format === 'esm' ? 'out.mjs' : 'out.cjs');
    buildSync({
      entryPoints: [join(folder, 'main.ts')],
      bundle: true,
      platform: 'node',
      external: ['lovage'],
      format,
      minify,
      outfile,
    });
    return [outfile];
  };
  const TOOLCHAINS = {
    'tsx, as ES modules': ['module', () => ['--import', 'tsx', 'main.ts']],
    'tsx, as CommonJS': ['commonjs', () => ['--require', 'tsx/cjs', 'main.ts']],
    'a minified bundle': ['module', bundled('esm', true)],
    'a CommonJS bundle': ['module', bundled('cjs', false)],
  };
  for (const [title, [type, build]] of Object.entries(TOOLCHAINS)) {
    it(`reaches into another module under ${title}`, async () => {
      const project = newProject({ 'package.json': JSON.stringify({ type }), 'main.ts': main, ...library('1.0.0') });
      const outputs = [];
      for (const text of [helper(2, 1, 0), helper(2, 5, 0), helper(3, 5, 0), helper(3, 5, 1)]) {
        project.write({ 'helper.ts': text });
        const { stdout, stderr } = await project.run(build(project.folder));
        outputs.push(stdout.trim() + stderr);
      }
      expect(outputs).to.deep.equal(['8 0', '8 1', '12 0', '12.0 0']);
    });
  }

  it("is not shared by two scripts, and follows a package's version and the command line", async () => {
    const script = `${HEAD} import { wrap } from 'wrapper';
      const app = createApp({ threads: 0, cache: diskCache('.cache') });
      const factor = Number(process.argv[2]);
      const task = app.task('task', { cache: true }, wrap((n) => n * factor));
      console.log(await task.delay(4), app.inspect().tasks.task.cached, app.conf.cache.explain(task).filter((line) => /^(package|value)/.test(line)).join());`;
    const { run, write } = newProject({ 'a.mjs': script, 'b.mjs': script, ...library('1.0.0') });
    const outputOf = async (...args) => (await run(args)).stdout.trim();
    expect(await outputOf('a.mjs', '2')).to.equal('8 0 package wrapper@1.0.0,value factor = 2');
    expect(await outputOf('a.mjs', '2')).to.match(/^8 1/);
    expect(await outputOf('a.mjs', '3')).to.match(/^12 0/);
    expect(await outputOf('b.mjs', '2')).to.match(/^8 0/);
    write(library('1.0.1'));
    expect(await outputOf('a.mjs', '2')).to.match(/^8 0/);
  });
});
