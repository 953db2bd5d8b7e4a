import { join } from 'node:path';
import { expect } from 'chai';
import { binOf } from '../../../scripts/tools.js';
import { expectChecked, expectSuccess, project } from '../project.js';
import { twoFiles } from '../sources.js';
import { toolSet } from '../tools.js';

const RUNTIMES = {
  Bun: { program: () => binOf(toolSet('bun'), 'bun'), args: ['--no-install'], stopsLoops: true },
  Deno: {
    program: () => join(toolSet('deno'), 'deno', 'deno'),
    args: ['run', '--allow-all', '--node-modules-dir=manual'],
    // Its `worker.terminate()` does not interrupt code. When that changes, so must docs/toolchains.md.
    stopsLoops: false,
  },
};

const scriptOf = (body) => `import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { threadId } from 'node:worker_threads';
import { chain, createApp, group } from 'lovage';
const app = createApp({ threads: 2 });
const add = app.task('add', (x: number, y: number) => x + y);
const where = app.task('where', () => threadId);
const nested = app.task('nested', async () => await group(add.s(1, 2), add.s(3, 4)).delay());
const count = app.task('count', function* (to: number) { for (let n = 1; n <= to; n++) yield n; });
const spin = app.task('spin', { timeLimit: '300ms' }, (turns: Int32Array) => { for (;;) Atomics.add(turns, 0, 1); });
const quit = app.task('quit', () => process.exit(3));
const stray = app.task('stray', () => new Promise(() => setTimeout(() => { throw new Error('stray'); })));
const say = app.task('say', () => { console.log('in the task'); process.on('exit', () => console.log('at its exit')); });
await app.main(async () => { ${body}; console.log('done'); });`;

const SCRIPTS = {
  'runs a chain, a group and a nested call on threads': `assert.notEqual(await where.delay(), threadId);
    assert.equal(await chain(add.s(1, 2), add.s(3)).delay(), 6);
    const many = Array.from({ length: 2000 }, (_, n) => n);
    assert.deepEqual(await group(many.map((n) => add.s(n, 0))).delay(), many);
    assert.deepEqual(await nested.delay(), [3, 7])`,
  'iterates a generator and a group': `const seen = [];
    for await (const n of count.delay(3)) seen.push(n);
    for await (const n of group(add.s(2, 2), add.s(2, 3)).delay()) seen.push(n);
    assert.deepEqual(seen, [1, 2, 3, 4, 5])`,
  'outlives a task that exits': `await assert.rejects(quit.delay().get(), { name: 'WorkerLostError' });
    assert.equal(await add.delay(1, 1), 2)`,
  'outlives an uncaught error': `await assert.rejects(stray.delay().get(), /stray/);
    assert.equal(await add.delay(1, 1), 2)`,
};

const timeLimitScript = (stops) => `const turns = new Int32Array(new SharedArrayBuffer(4));
  const ended = new Promise((resolve) => app.once('worker-offline', resolve));
  const alive = setInterval(() => {}, 1000);
  await assert.rejects(spin.delay(turns).get(), { name: 'TimeLimitExceeded' });
  await ended;
  clearInterval(alive);
  assert.equal(await add.delay(1, 1), 2);
  const last = Atomics.load(turns, 0);
  await sleep(500);
  assert.equal(Atomics.load(turns, 0) === last, ${stops})`;

for (const [name, { program, args, stopsLoops }] of Object.entries(RUNTIMES)) {
  describe(name, () => {
    const run = (files) => project({ type: 'module', files, node: program() }).node(...args, 'main.ts');

    const atLimit = `fails a loop at its time limit, and ${stopsLoops ? 'stops' : 'cannot stop'} it`;
    for (const [what, body] of Object.entries({ ...SCRIPTS, [atLimit]: timeLimitScript(stopsLoops) })) {
      it(what, () => {
        const result = run({ 'main.ts': scriptOf(body) });
        expectSuccess(result);
        expect(result.output).to.equal('done\n');
      });
    }

    it("closes, after the threads' exit handlers", () => {
      const body = 'await say.delay(); await app.close(); assert.deepEqual(app.inspect().threads, [])';
      const { status, output } = run({ 'main.ts': scriptOf(body) });
      expect([status, output]).to.deep.equal([0, 'in the task\nat its exit\ndone\n']);
    });

    it('exits by itself, once the work that nobody awaits is done', () => {
      const { status, output } = run({ 'main.ts': scriptOf('say.delay()') });
      expect([status, output]).to.deep.equal([0, 'done\nin the task\nat its exit\n']);
    });

    it('passes what every toolchain must', () => {
      expectChecked(run(twoFiles({ tasks: 'tasks.ts', entry: 'main.ts' })));
    });
  });
}
