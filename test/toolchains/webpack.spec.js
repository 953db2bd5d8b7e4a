import { expect } from 'chai';
import { expectChecked, expectFailure, expectSuccess, project } from './project.js';
import { twoFiles } from './sources.js';

const LINE = "externals: { lovage: 'node-commonjs lovage' }";

const WITHOUT_THREADS = `import { createApp } from 'lovage';
const app = createApp({ threads: 0 });
app.task('add', (x, y) => x + y).delay(2, 3).then(console.log);`;

function bundleAndRun(config, files = twoFiles({ tasks: 'tasks.js', entry: 'main.js', frame: '.js' })) {
  const build = `require('webpack')({ target: 'node', entry: './main.js', ${config} }, (error, stats) => {
    if (error || stats.hasErrors()) throw error ?? new Error(stats.toString());
  });`;
  const { node } = project({ tools: ['webpack'], files: { ...files, 'build.js': build } });
  expectSuccess(node('build.js'));
  return node(config.includes('outputModule') ? 'dist/main.mjs' : 'dist/main.js');
}

describe('a webpack bundle for Node', () => {
  for (const [what, config] of Object.entries({
    'for production': "mode: 'production'",
    'for development': "mode: 'development'",
    'in chunks':
      "mode: 'none', optimization: { splitChunks: { cacheGroups: { tasks: { test: /tasks/, chunks: 'all', enforce: true } } } }",
  })) {
    it(`runs ${what}`, () => {
      expectChecked(bundleAndRun(`${LINE}, ${config}`));
    });
  }

  it('runs as an ES module', () => {
    const files = twoFiles({ tasks: 'tasks.js', entry: 'main.js', frame: 'main.mjs' });
    const config = `${LINE}, mode: 'none', experiments: { outputModule: true }, output: { module: true }`;
    expectChecked(bundleAndRun(config, files));
  });

  for (const commonJs of [false, true]) {
    it(`names the line when lovage is inside it (${commonJs ? 'require' : 'import'})`, () => {
      const files = twoFiles({ tasks: 'tasks.js', entry: 'main.js', commonJs });
      expectFailure(bundleAndRun("mode: 'none'", files), 'inside a bundle', LINE);
    });
  }

  it('runs without threads when lovage is inside it', () => {
    expect(bundleAndRun("mode: 'none'", { 'main.js': WITHOUT_THREADS }).output).to.equal('5\n');
  });
});
