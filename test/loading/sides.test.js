import { expect } from 'chai';
import { runScript } from '../helpers/scripts.js';

/** `loaded()` names the source folders whose code this thread has loaded, which the build notes in each chunk. */
const LOADED = String.raw`import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
const { cache } = createRequire(import.meta.url);
export function loaded() {
  const texts = Object.keys(cache).filter((path) => /dist.[^/\\]+[.]cjs$/.test(path)).map((path) => readFileSync(path, 'utf8'));
  const sources = texts.flatMap((text) => text.match(/(?<=^[/][/] )(lib|workers)[/].*/gm) ?? []);
  const has = (pattern) => sources.some((source) => pattern.test(source));
  return { program: has(/[/]program[/]/), thread: has(/^workers|[/]thread[/]/), tools: has(/[/]tools[/](?!load)/) };
}`;

async function printed(files, flags = []) {
  const { code, stdout, stderr } = await runScript({ 'loaded.mjs': LOADED, ...files }, { flags });
  expect({ code, stderr }).to.deep.equal({ code: 0, stderr: '' });
  return JSON.parse(stdout);
}

for (const config of ['{ threads: 1 }', '{ processes: 1 }']) {
  describe(`what each side loads, with ${config}`, () => {
    it("keeps the program's half out of a thread until a task calls apply(), with every entry point imported", async () => {
      const main = `import { createApp, group } from 'lovage';
        ${['bullmq', 'cache', 'monitor', 'otel', 'pipeline'].map((name) => `import 'lovage/${name}';`).join('')}
        import { loaded } from './loaded.mjs';
        const app = createApp(${config});
        const double = app.task('double', (n) => 2 * n);
        const nested = app.task('nested', async () => [await group(double.s(1), double.s(2)).delay(), loaded()]);
        const eager = app.task('eager', () => [double.apply([4]).result, loaded()]);
        await app.main(async () => console.log(JSON.stringify([await nested.delay(), await eager.delay(), loaded()])));`;
      expect(await printed({ 'main.mjs': main })).to.deep.equal([
        [[2, 4], { program: false, thread: true, tools: false }],
        [8, { program: true, thread: true, tools: false }],
        { program: true, thread: false, tools: false },
      ]);
    });

    it('sends the calls of an app that a preload has made to the program', async () => {
      const tasks = `import { createApp } from 'lovage';
        export const app = createApp(${config});
        const child = app.task('child', { bind: true }, (self) => self.request.parentId);
        export const parent = app.task('parent', async () => await child.delay());`;
      const main = `import { app, parent } from './tasks.mjs';
        const result = parent.delay();
        console.log(JSON.stringify([(await result) === result.id, app.inspect().tasks.child?.succeeded]));`;
      const files = { 'tasks.mjs': tasks, 'main.mjs': main };
      expect(await printed(files, ['--import', './tasks.mjs'])).to.deep.equal([true, 1]);
    });

    it('keeps one copy of Lovage on each side when require.cache is emptied', async () => {
      const tasks = `const { createApp } = require('lovage');
        const app = createApp(${config});
        exports.isSameAfterEmptying = () => {
          for (const path of Object.keys(require.cache)) delete require.cache[path];
          return require('lovage').createApp === createApp;
        };
        const pair = app.task('pair', (value) => [value, value]);
        exports.check = app.task('check', () => [exports.isSameAfterEmptying(), pair.apply([{ n: 1 }]).result]);`;
      const main = `import tasks from './tasks.cjs';
        console.log(JSON.stringify([await tasks.check.delay(), tasks.isSameAfterEmptying()]));`;
      const pair = [{ n: 1 }, { n: 1 }];
      expect(await printed({ 'tasks.cjs': tasks, 'main.mjs': main })).to.deep.equal([[true, pair], true]);
    });
  });
}
