import { expect } from 'chai';
import { linesOf } from './projects.js';

const COLLECT =
  'const collect = async () => { for (let i = 0; i < 4; i++) { await new Promise(setImmediate); gc(); } };';
const run = (files) => linesOf(files, { flags: ['--expose-gc'] });

describe("an app's tasks", () => {
  for (const [what, config, use] of [
    [
      'closed after work on threads',
      "{ threads: 1, include: ['tasks.mjs'] }",
      'await task.delay(); await app.close();',
    ],
    ['closed after work inline', '{ threads: 0 }', 'await task.delay(); await app.close();'],
    ['dropped unused', '{ threads: 1 }', ''],
    ['dropped after a direct call', '{ threads: 0 }', 'task();'],
  ]) {
    it(`are let go once it is ${what}`, async () => {
      const lines = await run({
        'tasks.mjs': "import { createApp } from 'lovage'; createApp().task('size', () => 0);",
        'main.mjs': `import { createApp } from 'lovage'; ${COLLECT}
          async function useApp() {
            const [app, data] = [createApp(${config}), []];
            const task = app.task('size', () => data.length);
            ${use}
            return new WeakRef(data);
          }
          const refs = [await useApp(), await useApp(), await useApp()];
          // Node lets go of a thread that has exited a few turns later.
          const kept = () => refs.filter((ref) => ref.deref()).length;
          for (let round = 0; round < 50 && kept() > 0; round++) await collect();
          console.log(kept());`,
      });
      expect(lines).to.deep.equal(['0']);
    });
  }

  it('stay while only their names lead to them, in the program and in threads', async () => {
    const lines = await run({
      'tasks.mjs': `import { createApp } from 'lovage';
        const define = (app) => { app.task('one', () => 1); app.task('two', () => 2); };
        define(createApp({ threads: 1 }));`,
      'collect.mjs': `import { createApp } from 'lovage'; ${COLLECT}
        export const collecting = createApp().task('collect', collect);`,
      'main.mjs': `import { signature } from 'lovage'; import './tasks.mjs'; import { collecting } from './collect.mjs';
        await collecting();
        console.log(await signature('one').pipe(collecting.si()).delay(), await signature('two').delay());`,
    });
    expect(lines).to.deep.equal(['undefined 2']);
  });
});
