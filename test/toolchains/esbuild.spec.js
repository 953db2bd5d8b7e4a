import { join } from 'node:path';
import { expect } from 'chai';
import { buildSync } from 'esbuild';
import { expectChecked, expectFailure, project, temporaryFolder } from './project.js';
import { twoFiles } from './sources.js';

const WITHOUT_THREADS = `import { createApp } from 'lovage';
const app = createApp({ threads: 0 });
const add = app.task('add', { rateLimit: '10/s' }, (x: number, y: number) => x + y);
app.main(async () => console.log(await add.delay(2, 3)));
`;

for (const [format, outfile] of [
  ['esm', 'out/main.mjs'],
  ['cjs', 'out/main.cjs'],
]) {
  describe(`an esbuild bundle (${format})`, () => {
    const program = (ending) => twoFiles({ tasks: 'tasks.ts', entry: 'main.ts', ending });

    function bundleAndRun(files, options, destination) {
      const { folder, node } = project({ files });
      const output = { outfile: join(destination ?? folder, outfile), format, sourcemap: true, logLevel: 'error' };
      buildSync({ entryPoints: [join(folder, 'main.ts')], bundle: true, platform: 'node', ...output, ...options });
      return node('--enable-source-maps', output.outfile);
    }

    it('runs with lovage external', () => {
      expectChecked(bundleAndRun(program(), { external: ['lovage'] }));
    });

    it('runs minified', () => {
      expectChecked(bundleAndRun(program(), { external: ['lovage'], minify: true }));
    });

    it('names the cure when the bundle starts work outside app.main', () => {
      expectFailure(bundleAndRun(program('check();'), { external: ['lovage'] }), 'starts work', 'app.main(');
    });

    it('names the cure when lovage is inside it', () => {
      expectFailure(bundleAndRun(program()), 'inside a bundle', '--external:lovage');
    });

    it('names the cure for a cron schedule when lovage is inside it', () => {
      const source = `${WITHOUT_THREADS}app.addPeriodicTask('0 3 1 1 *', add.s(1, 1)).cancel();`;
      // Away from the installed packages, as a full bundle is.
      expectFailure(bundleAndRun({ 'main.ts': source }, {}, temporaryFolder()), 'croner', '--external:lovage');
    });

    it('runs without threads when lovage is inside it', () => {
      expect(bundleAndRun({ 'main.ts': WITHOUT_THREADS }).output).to.equal('5\n');
    });
  });
}
