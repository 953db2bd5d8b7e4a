import { expect } from 'chai';
import { printed } from '../helpers/rough.js';
import { program } from '../helpers/scripts.js';

const HELPERS = `const MB = 2 ** 20;
  const collect = async () => { for (let i = 0; i < 3; i++) { await new Promise(setImmediate); gc(); } };
  // A buffer that was sent to the thread counts here until it is collected there.
  const collectThere = app.task('collectThere', collect);
  const heldMB = async () => { await collectThere.delay(); await collect(); const { heapUsed, arrayBuffers } = process.memoryUsage(); return (heapUsed + arrayBuffers) / MB; };
  const bytes = app.task('bytes', () => new Uint8Array(MB));
  const nothing = app.task('nothing', () => {});`;

const run = (tasks, main, config) => printed(program(`${HELPERS} ${tasks}`, main, config), { flags: ['--expose-gc'] });

/** Runs cases in one program, and gives the names of those for which `isLetGo` gave false. */
async function leaks(tasks, cases, isLetGo, config) {
  const main = `const leaks = [];
    for (const [name, each] of Object.entries(${cases})) if (!(await (${isLetGo})(each))) leaks.push(name);
    console.log(JSON.stringify(leaks));`;
  return JSON.parse(await run(tasks, main, config));
}

describe('a loop over a signature', () => {
  it('lets go of the values that it has been given, whatever hangs on their members', async () => {
    const tasks = `const fail = app.task('fail', () => { throw Object.assign(new Error(), { body: new Uint8Array(MB) }); });
      const replaced = app.task('replaced', { bind: true }, (self) => self.replace(bytes.s()));
      const { signal } = new AbortController();`;
    const members = `{
      link: () => bytes.s().link(nothing.s()),
      errback: () => fail.s().linkError(nothing.si()),
      replacement: () => replaced.s(),
      chain: () => chain(bytes.s(), bytes.si()),
      'a flattened group with a link': () => group(bytes.s()).link(nothing.s()),
      'a signal and a link': () => bytes.s().link(nothing.s()).set({ signal }),
      'affinity and a link': () => chain(nothing.s(), bytes.s()).link(nothing.s()).set({ affinity: true }),
    }`;
    // Nothing is in flight at the end of the source, so only what was kept counts.
    const isLetGo = `async (member) => {
      const before = await heldMB();
      let resume;
      async function* source() { for (let i = 0; i < 40; i++) yield member(); await new Promise((resolve) => (resume = resolve)); }
      const entries = group(source()).entries();
      for (let i = 0; i < 39; i++) await entries.next();
      while (app.inspect().active.length + app.inspect().reserved.length > 0) await new Promise(setImmediate);
      await entries.next();
      const grew = (await heldMB()) - before;
      resume();
      await entries.next();
      return grew < 25;
    }`;
    expect(await leaks(tasks, members, isLetGo, '{ threads: 1, resultCacheMax: 0 }')).to.deep.equal([]);
  });
});

describe('resultCacheBytes', () => {
  it('counts all that a finished workflow holds', async () => {
    const tasks = `const fail = app.task('fail', () => { throw Object.assign(new Error(), { body: new Uint8Array(MB) }); });
      const frames = app.task('frames', function* () { yield new Uint8Array(MB); });
      const report = app.task('report', { bind: true }, (self) => self.updateState({ meta: new Uint8Array(MB) }));
      const parent = app.task('parent', async () => void (await bytes.delay()));`;
    const calls = `{
      value: () => bytes.delay(),
      members: () => bytes.map([1, 2]).delay(),
      error: () => fail.delay(),
      yielded: () => frames.delay(),
      progress: () => report.delay(),
      child: () => parent.delay(),
      argument: () => nothing.delay(new Uint8Array(MB)),
      kwargs: () => nothing.applyAsync({ kwargs: { body: new Uint8Array(MB) } }),
      headers: () => nothing.applyAsync({ headers: { body: new Uint8Array(MB) } }),
      errback: () => nothing.applyAsync({ linkError: nothing.si(new Uint8Array(MB)) }),
    }`;
    const isLetGo = `async (call) => {
      const before = await heldMB();
      // A workflow is kept once its id has been read.
      for (let i = 0; i < 30; i++) await app.asyncResult(call().id).catch(() => {});
      return (await heldMB()) - before < 15;
    }`;
    expect(await leaks(tasks, calls, isLetGo, '{ threads: 0, resultCacheBytes: 4 * 2 ** 20 }')).to.deep.equal([]);
  });
});

describe('a finished workflow', () => {
  it('is let go when only a dead handle in an idle thread leads to it', async () => {
    const tasks = `const dispatch = app.task('dispatch', () => void bytes.applyAsync({ queue: 'other' }));
      const notify = app.task('notify', (size) => (nothing.delay(), new Uint8Array(size)));`;
    // The large value is the child's, a later step's, or the parent's own in a stream.
    const main = `const before = await heldMB();
      for (const call of [
        () => dispatch.delay(),
        () => chain(notify.s(0), bytes.si().set({ queue: 'other' })).delay(),
        () => notify.map([MB].values()).iterate().next(),
      ]) {
        for (let i = 0; i < 60; i++) await call();
        await app.idle();
        while ((await heldMB()) - before > 30);
      }
      console.log('let go');`;
    const config = '{ threads: 1, queues: { other: { threads: 1 } }, resultCacheMax: 0 }';
    expect(await run(tasks, main, config)).to.deep.equal(['let go']);
  });

  it("does not keep its request's async context, nor do the threads that it started", async () => {
    const main = `const { AsyncLocalStorage } = await import('node:async_hooks');
      const request = new AsyncLocalStorage();
      const handles = [];
      const serve = (store) => request.run(store, async () => {
        handles.push(nothing.map([1, 2].values()).applyAsync({ timeLimit: '1m' }));
        await handles.at(-1);
        return new WeakRef(store);
      });
      const refs = [await serve({}), await serve({})];
      await collect();
      console.log(refs.filter((ref) => ref.deref()).length, handles.length);`;
    expect(await run('', main, '{ threads: 1 }')).to.deep.equal(['0 2']);
  });
});

describe('a closed app', () => {
  it('lets go of its listeners, dead letters and results, though a signal that it was given lives on', async () => {
    const main = `const { signal } = new AbortController();
      async function useApp() {
        const own = createApp({ threads: 0, deadLetterMax: 5 });
        const data = {};
        own.on('task-failed', () => data);
        const fail = own.task('fail', () => { throw new Error(); });
        await own.asyncResult(fail.applyAsync({ signal }).id).catch(() => {});
        await own.close();
        return [new WeakRef(data), new WeakRef(own)];
      }
      const refs = [...(await useApp()), ...(await useApp())];
      await collect();
      console.log(refs.filter((ref) => ref.deref()).length, signal.aborted);`;
    expect(await run('', main, '{ threads: 0 }')).to.deep.equal(['0 false']);
  });
});

describe('a thread that was sent a shared value', () => {
  it('leaves no FinalizationRegistry to be collected, which can stop all finalizers in the process', async () => {
    const main = `let made = 0;
      globalThis.FinalizationRegistry = new Proxy(FinalizationRegistry, { construct: (Class, args) => (made++, new Class(...args)) });
      await nothing.delay(app.share({}));
      console.log(made);`;
    expect(await run('', main)).to.deep.equal(['0']);
  });
});

describe('the members of a step that has been handed on', () => {
  it('keep no value that they ignore, whatever shape the step has', async () => {
    const tasks = `const load = app.task('load', { ignoreResult: true }, () => new Uint8Array(MB));
      const become = app.task('become', { bind: true, ignoreResult: true }, (self) => self.replace(group(bytes.s(), bytes.s())));
      const fail = app.task('fail', () => { throw new Error(); });
      app.on('task-failed', () => {});
      const two = () => [load.s(), load.s()];
      // A value counts for the thread that made it, until it is collected in the program.
      const madeThere = app.task('madeThere', async () => { await collect(); return process.memoryUsage().arrayBuffers / MB; });
      const heldThere = async () => { await collect(); return madeThere.delay(); };
      const handles = [];`;
    const steps = `{
      rows: () => group(two()),
      nodes: () => group(two().map((each) => each.set({ priority: 1 }))),
      'rows of chains': () => group(two().map((each) => chain(nothing.s(), each))),
      'an option of the group': () => group(bytes.s(), bytes.s()).set({ ignoreResult: true }),
      map: () => load.map([1, 2]),
      'a lazy map': () => load.map([1, 2].values()),
      chunks: () => load.chunks([[1], [2]], 1),
      settled: () => group(...two(), fail.s()).settled(),
      'a flattened group with a link': () => group(group(two()).link(nothing.si()), nothing.s()),
      'a chain that ends in a group': () => group(chain(nothing.s(), group(two())), nothing.s()),
      'a chain with options': () => chain(nothing.s(), load.s()).set({ priority: 1 }),
      'a group before a group': () => chain(group(two()), group(nothing.s(), nothing.s())),
      replacement: () => become.s(),
    }`;
    const isLetGo = `async (step) => {
      const before = await heldThere();
      for (let i = 0; i < 12; i++) handles.push(chain(step(), nothing.s()).delay());
      await app.idle();
      return (await heldThere()) - before < 6;
    }`;
    expect(await leaks(tasks, steps, isLetGo, '{ threads: 1 }')).to.deep.equal([]);
  });
});
