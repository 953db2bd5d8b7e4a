import { expect } from 'chai';
import { HEAD, newProject } from './helpers.js';

describe('a constant that a cached task reads', () => {
  const data = '({ scale: Number(process.argv[2]), names: new Map([[1, new Date(0)]]) })';

  for (const [how, [declaration, read]] of Object.entries({
    'as it is': [`app.constant('config', () => ${data})`, 'config'],
    'awaited at the top level': [`await app.constant('config', async () => ${data})`, 'config'],
    'as a promise': [
      `app.constant('config', () => new Promise((resolve) => setTimeout(resolve, 50, ${data})))`,
      '(await config)',
    ],
  })) {
    it(`counts as plain data, ${how}`, async () => {
      const { run } = newProject({
        'main.mjs': `${HEAD}
          const cache = diskCache('.cache');
          const app = createApp({ threads: 1, cache });
          const config = ${declaration};
          const scale = app.task('scale', { cache: true }, async (n) => n * ${read}.scale * ${read}.names.size);
          await app.main(async () => {
            const value = await scale.delay(10);
            console.log(value, app.inspect().tasks.scale.cached, /wide/i.test(cache.explain(scale)[0]));
          });`,
      });
      const outputs = [];
      for (const args of [['2'], ['2', 'unused'], ['3']]) outputs.push(await run(['main.mjs', ...args]));
      expect(outputs.map(({ stdout, stderr }) => stdout + stderr)).to.deep.equal([
        '20 0 false\n',
        '20 1 false\n',
        '30 0 false\n',
      ]);
    });
  }
});
