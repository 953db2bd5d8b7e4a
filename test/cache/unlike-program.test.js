// A key is made in the program, and its value in a thread. Where the two would differ, nothing may be stored.
import { expect } from 'chai';
import { HEAD, newProject } from './helpers.js';

for (const kind of ['threads', 'processes']) {
  describe(`a cache, with ${kind} that are unlike the program,`, function () {
    this.timeout(120_000);

    const script = (top, main) => `${HEAD}
      import { writeFileSync, readFileSync } from 'node:fs';
      const app = createApp({ ${kind}: 1, maxTasksPerThread: 1, cache: diskCache('.cache') });
      ${top}
      await app.main(async () => { ${main} });`;
    const hits = 'app.inspect().queues.default.cached';

    it('stores nothing that was made without a setting from app.main(), and says so', async () => {
      const top = `const config = { scale: 1 }; /* top */
        const scaled = app.task('scaled', { cache: true }, (n) => n * config.scale);
        const outer = app.task('outer', { cache: { code: false } }, (n) => scaled.delay(n));`;
      const call = `console.log(await scaled.delay(2), await outer.delay(3), ${hits});`;
      const setting = 'Object.assign(config, { scale: 5 });';
      const { run, write } = newProject({ 'main.mjs': script(top, setting + call) });
      const first = await run();
      expect(first.stdout).to.equal('2 3 0\n');
      expect(first.stderr).to.match(
        /\[LOVAGE_OTHER_DATA\] .*Task "scaled" reads config\.scale, which has another value/,
      );
      write({ 'main.mjs': script(top.replace('/* top */', setting), call) });
      expect([await run(), await run()]).to.deep.equal(
        ['10 15 0\n', '10 15 2\n'].map((stdout) => ({ code: 0, stdout, stderr: '' })),
      );
    });

    const calls = (edit) =>
      `const first = await tell.delay(1); if (process.env.EDITS) ${edit}; console.log(first, await tell.delay(2), ${hits});`;
    const EDITS = {
      'a file that a constant was read from': {
        file: 'word.txt',
        textOf: (word) => word,
        top: "const word = readFileSync('word.txt', 'utf8');",
        flags: [],
      },
      'a module that a compiler reads': {
        file: 'word.ts',
        textOf: (word) => `export const word = { toString: (): string => '${word}' };`,
        top: "import { word } from './word.ts';",
        flags: ['--import', 'tsx'],
      },
    };
    for (const [what, { file, textOf, top, flags }] of Object.entries(EDITS)) {
      it(`stores nothing that was made after an edit to ${what}`, async () => {
        const tasks = `${top} const tell = app.task('tell', { cache: true }, (n) => String(word) + n);`;
        const main = script(tasks, calls(`writeFileSync('${file}', ${JSON.stringify(textOf('new'))})`));
        const { run, write } = newProject({
          'package.json': '{ "type": "module" }',
          'main.mjs': main,
          [file]: textOf('old'),
        });
        expect((await run([...flags, 'main.mjs'], { env: { EDITS: '1' } })).stdout).to.equal('old1 new2 0\n');
        write({ [file]: textOf('old') });
        expect((await run([...flags, 'main.mjs'])).stdout).to.equal('old1 old2 1\n');
      });
    }

    const OWN_STATE = {
      'a memo in a class, and a logger that the program has used': [
        `class Memo { all = new Map(); of(n) { return this.all.get(n) ?? this.all.set(n, n).get(n); } }
         const memo = new Memo(), log = new (class { lines = 0; say() { this.lines++; } })();
         const work = (n) => (log.say(), memo.of(n));`,
        'log.say();',
      ],
      'an object that a helper fills': [
        'const seen = {}, remember = (into, n) => (into[n] ??= n); const work = (n) => remember(seen, n);',
      ],
      "a thread's id, and the script's name": [
        `import { threadId } from 'node:worker_threads';
         const tag = 'w' + threadId, name = String(process.argv[1]); const work = (n) => (tag + name).length && n;`,
      ],
      'data that only its key reads': ['const work = (n) => n;', 'versions.of = 2;'],
    };
    for (const [what, [state, setUp = '']] of Object.entries(OWN_STATE)) {
      it(`stores what was made with ${what}`, async () => {
        const top = `${state} const versions = { of: 1 }, cache = { key: (n) => [n, versions.of] };
          const one = app.task('one', { cache }, (n) => work(n)), two = app.task('two', { cache }, (n) => -work(n));`;
        const main = script(top, `${setUp} console.log(await one.delay(1), await two.delay(2), ${hits});`);
        const { run } = newProject({ 'main.mjs': main.replace('maxTasksPerThread: 1,', '') });
        expect([await run(), await run()]).to.deep.equal(
          ['1 -2 0\n', '1 -2 2\n'].map((stdout) => ({ code: 0, stdout, stderr: '' })),
        );
      });
    }

    it('stores what was made with data that each of them has for itself', async () => {
      const top = `import { threadId } from 'node:worker_threads';
        let model = null, calls = 0;
        const load = () => (model ??= JSON.parse(readFileSync('model.json', 'utf8')));
        const one = app.task('one', { cache: true }, async () => load().size + (await two.delay()));
        const two = app.task('two', { cache: true }, () => (calls++, load(), model.size + threadId * 0));`;
      const main = script(top, `console.log(await one.delay(), await two.delay(), ${hits});`);
      const { run } = newProject({
        'main.mjs': main.replace('maxTasksPerThread: 1,', ''),
        'model.json': '{ "size": 2 }',
      });
      expect([await run(), await run()]).to.deep.equal(
        ['4 2 1\n', '4 2 2\n'].map((stdout) => ({ code: 0, stdout, stderr: '' })),
      );
    });
  });
}
