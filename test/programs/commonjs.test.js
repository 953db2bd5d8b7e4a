import { expect } from 'chai';
import { runScript } from '../helpers/scripts.js';

describe('lovage/otel, where require() cannot load an ES module', () => {
  it("instruments a thread's copy of the app", async () => {
    const files = {
      'tasks.cjs': `const app = require('lovage/otel').instrument(require('lovage').createApp({ threads: 1 }));
        exports.one = app.task('one', () => 1);`,
      'main.mjs': `import tasks from './tasks.cjs'; console.log(await tasks.one.delay());`,
    };
    const ran = await runScript(files, { flags: ['--no-experimental-require-module'] });
    expect(ran).to.deep.equal({ code: 0, stdout: '1\n', stderr: '' });
  });
});
