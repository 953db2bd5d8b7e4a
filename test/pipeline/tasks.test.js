import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { chain, showProgress, TaskRevokedError, TimeLimitExceeded, UsageError } from 'lovage';
import { from, range as numbersTo } from 'lovage/pipeline';
import { temporaryFolders } from '../examples/helpers.js';
import { collect, failureOf, hasWorkers, next, range, record } from '../helpers/apps.js';
import { program, runScript } from '../helpers/scripts.js';
import { everywhere } from './start.js';

everywhere('a pipeline as a task', (start, mode) => {
  const folderOf = temporaryFolders();
  const newPath = () => join(folderOf(), 'log');

  it('goes into chains and maps, and other tasks await and iterate it', async () => {
    const { numbers, total, twice, outer } = start();
    expect(await chain(twice.s(5), numbers.s(), total.s(), twice.s()).delay()).to.equal(90);
    expect(await numbers.map([0, 1, 3]).delay()).to.deep.equal([[], [0], [0, 1, 2]]);
    expect(await outer.delay(3000)).to.deep.equal([range(3000), range(3000)]);
  });

  it('gives a loop its items, or its one value', async () => {
    const { numbers, total, twice } = start();
    expect(await collect(chain(twice.s(20), numbers.s()))).to.deep.equal(range(40));
    expect(await collect(numbers.delay(40))).to.deep.equal(range(40));
    expect(await collect(numbers.s(0))).to.deep.equal([]);
    expect(await collect(total.s([1, 2]))).to.deep.equal([3]);
    const entries = await collect(numbers.s(40).entries());
    expect(entries.map(({ index, value }) => [index, value])).to.deep.equal(range(40).map((n) => [n, n]));
  });

  it('stops the rest once it has found its item', async () => {
    const { app, search } = start();
    expect(await search.delay(3_000_000)).to.equal(3_000_000);
    await app.idle();
  });

  it('runs only so far ahead of its loop, and stops when that is left', async () => {
    const { app, logged } = start();
    const log = newPath();
    for await (const [n] of logged.s(log)) if (n === 30) break;
    await app.idle();
    expect(readFileSync(log).length).to.be.within(31, 1000);
  });

  it('ends at a signal or a time limit', async () => {
    const { app, search } = start();
    const controller = new AbortController();
    const result = search.applyAsync([-1], { signal: controller.signal });
    await next(app, 'task-succeeded');
    controller.abort();
    expect(await failureOf(result)).to.be.instanceOf(TaskRevokedError);
    expect(await failureOf(search.applyAsync([-1], { timeLimit: '100ms' }))).to.be.instanceOf(TimeLimitExceeded);
    await app.idle();
  });

  it('is built once on each thread, from arguments of its own', async () => {
    const { builds } = start();
    const log = newPath();
    const items = await builds.delay(
      log,
      range(500).map((n) => ({ n })),
    );
    expect(items).to.deep.equal(range(500).map((n) => ({ n: 499 - n, seen: true })));
    const places = readFileSync(log, 'utf8').trim().split('\n');
    expect(places).to.have.length(mode === 'eager' ? 3 : new Set(places).size);
  });

  it('retries a part, and not the whole', async () => {
    const { app, flaky } = start();
    const retries = record(app, 'task-retried');
    expect(await flaky.delay(newPath(), false)).to.equal(4950);
    expect((await failureOf(flaky.delay('', true))).message).to.equal('not now (at index 70)');
    expect(retries.map(({ name }) => name)).to.deep.equal(['pipe.flaky.part', 'pipe.flaky.part']);
  });

  it('retries a part on items that the failed attempt has not changed', async () => {
    const items = range(24).map(() => ({ n: 1 }));
    expect(await start().changing.delay(newPath(), items)).to.deep.equal(Array(24).fill(2));
  });

  it('shows the share that is done', async () => {
    const { numbers } = start();
    let text = '';
    await showProgress(numbers.delay(100), { stream: { write: (line) => (text += line) } });
    expect(text).to.match(/100% done, in \S+\n$/);
  });

  it('refuses what is no pipeline, and a sum of text', async () => {
    const { noPipeline, total } = start();
    expect((await failureOf(noPipeline.delay())).message).to.include("Return a source from 'lovage/pipeline'");
    expect(await failureOf(total.delay([1, '2'])))
      .to.be.instanceOf(UsageError)
      .and.deep.include({ at: { index: 1 } });
  });

  if (hasWorkers(mode)) {
    it('frees its threads at its time limit, though its parts never return', async () => {
      const { app, stuck, twice } = start();
      expect(await failureOf(stuck.applyAsync({ timeLimit: '300ms' }))).to.be.instanceOf(TimeLimitExceeded);
      await app.idle();
      expect(await twice.delay(1)).to.equal(2);
    });

    it('outlives the crash of a thread with acksLate', async () => {
      expect(await start().crashing.delay(newPath())).to.equal(4950);
    });
  }

  if (mode === 'eager') {
    it('shows that a stage keeps state', async () => {
      const { distinct } = start();
      expect([await distinct(), await distinct.delay()]).to.deep.equal([2, 6]);
    });
  }
});

describe('a pipeline', () => {
  const folderOf = temporaryFolders();

  it('refuses bad arguments where they are given', () => {
    expect(() => numbersTo(1.5)).to.throw(UsageError, 'the end is 1.5');
    expect(() => numbersTo(0, 10, 2)).to.throw(UsageError, 'no step');
    expect(() => from(new Set())).to.throw(UsageError, 'from([...items])');
    expect(() => numbersTo(3).reduce(0, Math.max, Math.max)).to.throw(UsageError, '() => 0');
    expect(() => numbersTo(3).batch(0)).to.throw(UsageError, 'the size is 0');
  });

  it('leaves no draft when the program ends right after revoking it', async () => {
    const tasks = `import { range } from 'lovage/pipeline';
      const write = app.pipeline('write', (path) => range(1e13).toFile(path));`;
    const main = `const result = write.delay(process.env.OUT);
      await result.get({ onMessage: () => result.revoke({ terminate: true }) }).catch(() => {});`;
    const folder = folderOf();
    const { code } = await runScript(program(tasks, main), { env: { OUT: join(folder, 'out') } });
    expect([code, readdirSync(folder)]).to.deep.equal([0, []]);
  });

  it('does not cost its thread when it is terminated with many parts under way, and the program is busy', async () => {
    const tasks = `import { range } from 'lovage/pipeline';
      const numerals = app.pipeline('numerals', () => range(5000).map(String));
      const waits = app.task('waits', { queue: 'main' }, () => ended);
      const bystander = app.task('bystander', () => waits.delay());
      const nothing = app.task('nothing', () => {});
      let end;
      const ended = new Promise((resolve) => { end = resolve; });`;
    const main = `const other = bystander.delay();
      await numerals.delay();
      const busy = setInterval(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 6), 0);
      const result = numerals.delay();
      let parts = 0;
      await new Promise((resolve) => app.on('task-sent', () => ++parts === 60 && resolve()));
      result.revoke({ terminate: true });
      // This can start only once the pipeline has stopped holding the thread, or the thread has been ended.
      await app.broadcast(nothing.s()).catch(() => {});
      clearInterval(busy);
      end('unharmed');
      console.log(await other.catch((error) => error.name));`;
    const config = "{ threads: 1, concurrency: 100, terminateGrace: '50ms', queues: { main: { threads: 0 } } }";
    const { stdout, stderr } = await runScript(program(tasks, main, config));
    expect(stdout, stderr).to.equal('unharmed\n');
  });

  it('is cached by its files, unless it writes a file', async () => {
    const tasks = `import { existsSync, writeFileSync } from 'node:fs';
      import { diskCache } from 'lovage/cache';
      import { lines } from 'lovage/pipeline';
      const count = app.pipeline('count', { cache: true }, (path) => lines(path).count());
      const copy = app.pipeline('copy', { cache: true }, (path) => lines(path).toFile('out'));`;
    const main = `app.on('task-succeeded', ({ name, cached }) => name === 'count' && console.log(Boolean(cached)));
      for (const text of ['a', 'a', 'a\\nb']) {
        writeFileSync('in', text);
        console.log(await count.delay('in'));
      }
      console.log(await copy.delay('in').catch((error) => error.message.includes('writes a file')), existsSync('out'));`;
    const { stdout, stderr } = await runScript(program(tasks, main, "{ threads: 2, cache: diskCache('cache') }"));
    expect({ stdout, stderr }).to.deep.equal({ stdout: 'false\n1\ntrue\n1\nfalse\n2\ntrue false\n', stderr: '' });
  });

  it('writes its file again if that is named in outputs and has gone', async () => {
    const tasks = `import { existsSync, rmSync, writeFileSync } from 'node:fs';
      import { diskCache } from 'lovage/cache';
      import { lines } from 'lovage/pipeline';
      const copy = app.pipeline('copy', { cache: { outputs: () => 'out' } }, (path) => lines(path).toFile('out'));`;
    const main = `writeFileSync('in', 'a');
      for (const isRemoved of [false, false, true]) {
        if (isRemoved) rmSync('out');
        await copy.delay('in');
        console.log(app.inspect().tasks.copy.cached, existsSync('out'));
      }`;
    const { stdout, stderr } = await runScript(program(tasks, main, "{ threads: 2, cache: diskCache('cache') }"));
    expect({ stdout, stderr }).to.deep.equal({ stdout: '0 true\n1 true\n1 true\n', stderr: '' });
  });
});

describe('what pipelines need of any task', () => {
  const outputOf = async (tasks, main) => {
    const { stdout, stderr } = await runScript(program(tasks, main));
    return stdout + stderr;
  };

  it('is to know how it was called', async () => {
    const tasks =
      "const how = app.task('how', { bind: true }, ({ request }) => [request.calledDirectly, request.isIterated].join());";
    const main = 'console.log(how(), await how.delay()); for await (const each of how.s()) console.log(each);';
    expect(await outputOf(tasks, main)).to.equal('true,false false,false\nfalse,true\n');
  });

  it('is to send a shared value to its loops, also after one was refused', async () => {
    const tasks = `const sizeOf = app.task('sizeOf', (list) => list.length);
      const loops = app.task('loops', async function* () {
        const list = app.share([1, 2, 3]);
        try {
          yield* group([sizeOf.s(list), sizeOf.apply([[]])]);
        } catch (error) {
          yield error.name;
        }
        for (let round = 0; round < 2; round++) yield* sizeOf.s(list);
      });`;
    const main = 'for await (const each of loops.s()) console.log(each);';
    expect(await outputOf(tasks, main)).to.equal('UsageError\n3\n3\n');
  });

  it('is to report its share', async () => {
    const tasks = `import { showProgress } from 'lovage';
      const slow = app.task('slow', { bind: true }, (self) => {
        self.updateState({ meta: { share: 0.25 } });
        return new Promise((resolve) => self.signal.addEventListener('abort', resolve));
      });`;
    const main = `const result = slow.delay();
      const write = (line) => line.includes('25% done') && (console.log(line.includes('█████░')), result.revoke({ terminate: true }));
      await showProgress(result, { stream: { isTTY: true, write } }).catch(() => {});`;
    const { stdout } = await runScript(program(tasks, main), { env: { TERM: 'xterm' } });
    expect(stdout).to.equal('true\n');
  });
});
