// Needs a C++ compiler and Node's headers: npm run test:addons.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { program, runScript } from '../helpers/scripts.js';

describe('a native addon', () => {
  const folder = mkdtempSync(join(tmpdir(), 'lovage-addon-'));
  const binary = join(folder, 'faulty.node');

  before(() => {
    const headers = join(process.execPath, '../../include/node');
    if (!existsSync(join(headers, 'node.h'))) throw new Error(`This test needs Node's headers in ${headers}.`);
    const link = process.platform === 'darwin' ? ['-undefined', 'dynamic_lookup'] : [];
    const source = fileURLToPath(new URL('faulty.cc', import.meta.url));
    execFileSync(process.env.CXX ?? 'g++', [
      '-std=c++20',
      '-shared',
      '-fPIC',
      ...link,
      '-I',
      headers,
      source,
      '-o',
      binary,
    ]);
  });
  after(() => rmSync(folder, { recursive: true }));

  const tasks = `import { createRequire } from 'node:module';
    const addon = createRequire(import.meta.url)(${JSON.stringify(binary)});
    const call = app.task('call', (name, value) => addon[name](value));
    const twice = app.task('twice', (n) => addon.twice(n));
    const show = (value) => console.log(JSON.stringify(value));
    const failure = (result) => result.then(() => 'succeeded', ({ name, message, signal }) => ({ name, message, signal }));`;

  async function run(main, config = '{ processes: 2 }') {
    const { code, stdout, stderr } = await runScript(program(tasks, main, config));
    expect(code, stderr).to.equal(0);
    return JSON.parse(stdout);
  }

  it('segfaults in three of 30,000 members, and fails only those', async () => {
    const outcomes = await run(`const numbers = Array.from({ length: 30_000 }, (_, i) => i % 10_000);
      const outcomes = await twice.map(numbers).settled().delay();
      show(outcomes.flatMap(({ value, reason }, i) => (value === 2 * numbers[i] ? [] : [[i, reason.signal, reason.stderr]])));`);
    expect(outcomes).to.deep.equal([13, 10_013, 20_013].map((i) => [i, 'SIGSEGV', 'faulty: unlucky input']));
  });

  it('aborts, and its words are in the error', async () => {
    const [error, next] = await run("show([await failure(call.delay('abort')), await twice.delay(2)]);");
    expect([error.name, error.signal, next]).to.deep.equal(['WorkerLostError', 'SIGABRT', 4]);
    expect(error.message).to.include('faulty: assertion failed');
  });

  it('blocks for ever, is stopped by a time limit, and lets the app close', async () => {
    const [error, next] = await run(
      `show([await failure(call.applyAsync(['block'], { timeLimit: '100ms' })), await twice.delay(2)]); await app.close();`,
      '{ processes: 1 }',
    );
    expect([error.name, next]).to.deep.equal(['TimeLimitExceeded', 4]);
  });

  it('takes memory that V8 knows nothing of, and meets maxMemory', async () => {
    const [error, next] = await run(
      "show([await failure(call.delay('hoard', 400)), await failure(call.delay('hoard', 20))]);",
      "{ processes: 1, maxMemory: '200MB' }",
    );
    expect([error.message.includes('passed maxMemory (200 MB)'), next]).to.deep.equal([true, 'succeeded']);
  });

  it("has C's buffers flushed when the program ends", async () => {
    const { stdout } = await runScript(program(tasks, "await call.delay('print');", '{ processes: 1 }'));
    expect(stdout).to.equal('buffered by C\n');
  });

  it('cannot load again in a thread, whose error names processes', async () => {
    const error = await run('show(await failure(twice.delay(1)));', '{ threads: 1 }');
    expect(error.message).to.include('cannot load twice').and.include('processes: 2');
  });
});
