import { expect } from 'chai';
import { inSystem, LOAD, linesOf } from './projects.js';

const app = "import { createApp } from 'lovage'; export const app = createApp({ threads: 1, maxTasksPerThread: 1 });";

/** It loads only if `shop` is imported first. */
const shop = {
  'app.EXT': app,
  'shop.EXT': `import { app } from './app.EXT';
    import { price } from './prices.EXT';
    export const total = app.task('total', (count) => count * price.name.length);
    export const plan = price.s();`,
  'prices.EXT': `import { app } from './app.EXT';
    import {} from './shop.EXT';
    export const price = app.task('price', () => 7);`,
};
const calls = 'console.log(await price.delay(), await total.delay(2), await price.delay());';

describe('modules that import each other', () => {
  for (const extension of ['mjs', 'cjs']) {
    it(`load in a thread, whichever task it runs first (${extension})`, async () => {
      const main = `import { total } from './shop.${extension}'; import { price } from './prices.${extension}'; ${calls}`;
      expect(await linesOf({ ...inSystem(extension, shop), 'main.mjs': main })).to.deep.equal(['7 10 7']);
    });

    it(`load when the program chose them as it ran (${extension})`, async () => {
      const main = `${LOAD} const { total } = await load('./shop.${extension}');
        const { price } = await load('./prices.${extension}'); ${calls}`;
      expect(await linesOf({ ...inSystem(extension, shop), 'main.mjs': main })).to.deep.equal(['7 10 7']);
    });
  }

  it('have the values that they have in the program, where the other order would not throw', async () => {
    const lines = await linesOf({
      'app.cjs': inSystem('cjs', { app }).app,
      'rates.cjs': "const { early } = require('./tax.cjs'); exports.rate = early ?? 'missing';",
      'tax.cjs': `const rates = require('./rates.cjs'); exports.early = 20;
        exports.rate = require('./app.cjs').app.task('rate', () => rates.rate);`,
      'main.mjs': "import './rates.cjs'; import { rate } from './tax.cjs'; console.log(rate(), await rate.delay());",
    });
    expect(lines).to.deep.equal(['20 20']);
  });

  const helpers = {
    'app.mjs': app,
    'base.mjs': "import { Circle } from './circle.mjs'; export class Shape { static round = () => new Circle(); }",
    'circle.mjs': "import { Shape } from './base.mjs'; export class Circle extends Shape { sides = 0; }",
    'tasks.mjs': `import { app } from './app.mjs'; import { Shape } from './base.mjs';
      export const sides = app.task('sides', () => Shape.round().sides);`,
  };

  it('load when the cycle is among helpers that the program reached another way', async () => {
    const main = "import './circle.mjs'; import { sides } from './tasks.mjs'; console.log(await sides.delay());";
    expect(await linesOf({ ...helpers, 'main.mjs': main })).to.deep.equal(['0']);
  });

  it('fail with the cycle and a cure that works, when nothing shows the order', async () => {
    const main = `${LOAD} await load('./circle.mjs'); const { sides } = await load('./tasks.mjs');
      console.log(await sides.delay().catch(String));`;
    expect((await linesOf({ ...helpers, 'main.mjs': main })).join(' ')).to.match(
      /^UsageError: A thread imported .*base\.mjs and .*circle\.mjs import each other.*include/,
    );
    const cured = app.replace('threads: 1', "threads: 1, include: [new URL('./circle.mjs', import.meta.url)]");
    expect(await linesOf({ ...helpers, 'app.mjs': cured, 'main.mjs': main })).to.deep.equal(['0']);
  });

  it('are not seen in a comment, a string or a lazy import', async () => {
    const lines = await linesOf({
      'start.cjs': "console.log('started'); exports.tasks = require('./tasks.cjs');",
      'tasks.cjs': `// require('./start.cjs')
        const text = "require('./start.cjs')";
        const later = () => require('./start.cjs');
        function muchLater() { return require('./start.cjs'); }
        if (text === '') require('./start.cjs');
        exports.one = require('lovage').createApp({ threads: 1 }).task('one', () => 1);`,
      'main.mjs': "import start from './start.cjs'; console.log(await start.tasks.one.delay());",
    });
    expect(lines).to.deep.equal(['started', '1']);
  });
});
