import { expect } from 'chai';
import { ltsNode } from '../../scripts/tools.js';
import { expectChecked, expectFailure, project } from './project.js';
import { oneFile, twoFiles } from './sources.js';

describe('plain Node', () => {
  for (const type of ['module', 'commonjs']) {
    const commonJs = type === 'commonjs';

    it(`runs tasks from a module of their own (${type})`, () => {
      const files = twoFiles({ tasks: 'tasks.js', entry: 'main.js', commonJs });
      const run = project({ type, files }).node('main.js');
      expectChecked(run);
      expect(run.stderr).to.equal('');
    });

    it(`runs a program of one file (${type})`, () => {
      expectChecked(project({ type, files: oneFile('main.js', { commonJs }) }).node('main.js'));
    });

    it(`runs -e code that imports its tasks (${type})`, () => {
      const { 'main.js': code, ...files } = twoFiles({ tasks: 'tasks.js', entry: 'main.js', commonJs });
      expectChecked(project({ type, files }).node(`--input-type=${type}`, '-e', code.replace(/module.exports.*/, '')));
    });

    it(`names the cure for a task defined in -e code (${type})`, () => {
      const code = oneFile('main.js', { commonJs })['main.js'];
      const run = project({ type }).node(`--input-type=${type}`, '-e', code);
      expectFailure(run, 'Task "where" cannot run on a thread: it was not defined in a file', 'threads: 0');
    });
  }

  it('gives import and require the same copy', () => {
    const files = {
      'main.cjs': `import('lovage').then((m) => console.log(m.createApp === require('lovage').createApp));`,
    };
    expect(project({ files }).node('main.cjs').output).to.equal('true\n');
  });

  it('runs CommonJS tasks from an ES module that is still loading Lovage', () => {
    const { 'tasks.cjs': tasks } = twoFiles({ tasks: 'tasks.cjs', entry: 'main.cjs', commonJs: true });
    const { 'main.mjs': main } = twoFiles({ tasks: 'tasks.cjs', entry: 'main.mjs' });
    const files = { 'tasks.cjs': tasks, 'main.mjs': `import './tasks.cjs';\n${main}` };
    for (const node of [process.execPath, ltsNode()]) expectChecked(project({ files, node }).node('main.mjs'));
  });

  it('runs CommonJS when require cannot load ES modules', () => {
    const files = oneFile('main.js', { commonJs: true });
    expectChecked(project({ files }).node('--no-experimental-require-module', 'main.js'));
  });

  it('names the cure for work that starts at the top level', () => {
    const files = oneFile('main.js', { ending: 'await check();' });
    expectFailure(project({ type: 'module', files }).node('main.js'), 'main.js starts work', 'app.main(');
  });
});

describe("Node's type stripping", () => {
  it('runs tasks from a module of their own', () => {
    const files = twoFiles({ tasks: 'tasks.ts', entry: 'main.ts' });
    expectChecked(project({ type: 'module', files, node: ltsNode() }).node('main.ts'));
  });

  it('runs a program of one file', () => {
    expectChecked(project({ type: 'module', files: oneFile('main.ts'), node: ltsNode() }).node('main.ts'));
  });

  // With no "type", Node takes the file for an ES module and tsx for CommonJS, which has no top-level await.
  for (const type of ['module', undefined]) {
    it(`leaves alone a tsx that happens to be installed (${type ?? 'no type'})`, () => {
      const files = oneFile('main.ts', { ending: 'await app.main(check);' });
      expectChecked(project({ type, files, tools: ['tsx'], node: ltsNode() }).node('main.ts'));
    });
  }

  it('gives way to a tsx that the program has registered', () => {
    const files = twoFiles({ tasks: 'tasks.ts', entry: 'main.ts' });
    files['tasks.ts'] += 'export enum Size { Small }';
    files['start.js'] = "(await import('tsx/esm/api')).register(); await import('./main.ts');";
    expectChecked(project({ type: 'module', files, tools: ['tsx'], node: ltsNode() }).node('start.js'));
  });

  it('runs CommonJS', () => {
    const files = twoFiles({ tasks: 'tasks.cts', entry: 'main.cts', commonJs: true });
    expectChecked(project({ files, node: ltsNode() }).node('main.cts'));
  });
});
