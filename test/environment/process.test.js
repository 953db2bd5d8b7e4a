import { expect } from 'chai';
import { program, runScript } from '../helpers/scripts.js';

const count = (text, part) => text.split(part).length - 1;
const clean = (stdout, code = 0) => ({ code, stdout, stderr: '' });

for (const threads of [0, 1]) {
  describe(`what a task sees of the process (threads: ${threads})`, () => {
    const run = (tasks, main, options) => runScript(program(tasks, main, `{ threads: ${threads} }`), options);

    it('has the environment as it is now, also when process.env is replaced', async () => {
      const main = `const own = process.env;
        for (const change of [() => {}, () => (own.MODE = 'a'), () => (process.env = { ...own, MODE: 'b' }),
          () => (process.env.MODE = 'c'), () => (process.env = own), () => delete own.MODE]) {
          change();
          console.log(await mode.delay());
        }`;
      expect(await run("const mode = app.task('mode', () => process.env.MODE);", main)).to.deep.equal(
        clean('undefined\na\nb\nc\na\nundefined\n'),
      );
    });

    it('follows a change of time zone', async () => {
      const main = `for (const zone of ['UTC', 'Asia/Tokyo', 'America/Lima', undefined]) {
          if (zone) process.env.TZ = zone; else delete process.env.TZ;
          console.log(await hour.delay() === new Date(0).getHours(), zone && new Date(0).getHours());
        }`;
      expect(await run("const hour = app.task('hour', () => new Date(0).getHours());", main)).to.deep.equal(
        clean('true 0\ntrue 9\ntrue 19\ntrue undefined\n'),
      );
    });

    it('has the arguments and the working directory', async () => {
      const main = `await look.delay(); process.argv.push('--late'); process.chdir('node_modules');
        console.log(await look.delay() === look());`;
      const tasks = "const look = app.task('look', () => [process.cwd(), ...process.argv].join());";
      expect(await run(tasks, main)).to.deep.equal(clean('true\n'));
    });

    it('sets the exit code from a member of a long map', async () => {
      const tasks = "const check = app.task('check', (n) => { if (n === 3000) process.exitCode = 4; });";
      const main = 'await check.map([...Array(5000).keys()]).delay(); console.log(process.exitCode);';
      expect(await run(tasks, main)).to.deep.equal(clean('4\n', 4));
    });

    it('sets the exit code before its result arrives, each time, and reads it', async () => {
      const tasks = `const flag = app.task('flag', (code, fails) => {
          process.exitCode = Math.max(process.exitCode ?? 0, code);
          if (fails) throw new Error('found');
        });`;
      const main = `await flag.delay(3); console.log(process.exitCode); process.exitCode = undefined;
        await flag.delay(3, true).catch(() => {}); console.log(process.exitCode); process.exitCode = 5;
        await flag.delay(4);`;
      expect(await run(tasks, main)).to.deep.equal(clean('3\n3\n', 5));
    });
  });
}

describe('what only the program has', () => {
  it('does not let a module take itself for the program in a thread', async () => {
    const run = await runScript(`import { createApp } from 'lovage'; import { fileURLToPath } from 'node:url';
      const one = createApp({ threads: 1 }).task('one', () => 1);
      if (process.argv[1] === fileURLToPath(import.meta.url)) console.log(await one.delay());`);
    expect(run).to.deep.equal(clean('1\n'));
  });

  it('fails a task that reads stdin, in whichever way, and not one that only looks at it', async () => {
    const tasks = `import { text } from 'node:stream/consumers'; import { createInterface } from 'node:readline';
      const ways = [() => text(process.stdin), () => process.stdin.on('data', () => {}), () => process.stdin.read(),
        () => process.stdin.pipe(process.stdout), () => createInterface({ input: process.stdin })];
      const read = app.task('read', async (way) => void (await ways[way]()));
      const look = app.task('look', () => [process.stdin.isTTY, process.stdin.fd]);`;
    const main = `for (const way of ways.keys()) console.log(await read.delay(way).catch(String));
      console.log(await look.delay());`;
    const { stdout, stderr } = await runScript(program(tasks, main, '{ threads: 1 }'));
    expect(count(stdout, 'UsageError: Task "read" read process.stdin')).to.equal(5);
    expect(stdout).to.include('as an argument').and.include('[ undefined, 0 ]');
    expect(stderr).to.equal('');
  });

  it('warns once when the top level of a module reads stdin', async () => {
    const tasks = "process.stdin.on('data', () => {}); const one = app.task('one', () => 1);";
    const source = program(tasks, 'console.log(await one.map([1, 2, 3]).delay());', '{ maxTasksPerThread: 1 }');
    const { code, stdout, stderr } = await runScript(source, { onStart: (child) => child.stdin.end() });
    expect([code, stdout, count(stderr, 'read process.stdin')]).to.deep.equal([0, '[ 1, 1, 1 ]\n', 1]);
  });

  it('warns of a signal listener in a task, and not of one at the top level', async () => {
    const tasks =
      "process.on('SIGTERM', () => {}); const listen = app.task('listen', () => void process.once('SIGINT', () => {}));";
    const { stderr } = await runScript(program(tasks, 'await listen.map([1, 2, 3]).delay();'));
    expect([count(stderr, 'Task "listen" listens for SIGINT'), count(stderr, 'SIGTERM')]).to.deep.equal([1, 0]);
  });

  for (const [limit, options, warnings] of [
    ['maxOldGenerationSizeMb', { flags: ['--max-old-space-size=512'] }, 1],
    ['maxOldGenerationSizeMb', { env: { NODE_OPTIONS: '--max_old_space_size=512' } }, 1],
    ['maxYoungGenerationSizeMb', { flags: ['--max-semi-space-size=32'] }, 1],
    ['maxYoungGenerationSizeMb', { flags: ['--max-old-space-size=512'] }, 0],
    ['maxOldGenerationSizeMb', { flags: ['--max-heap-size=512'] }, 1],
    ...(process.allowedNodeEnvironmentFlags.has('--max-old-space-size-percentage')
      ? [['maxOldGenerationSizeMb', { flags: ['--max-old-space-size-percentage=50'] }, 1]]
      : []),
  ]) {
    it(`gives ${warnings} warnings for ${limit} under ${JSON.stringify(options)}`, async () => {
      const config = `{ maxTasksPerThread: 1, resourceLimits: { ${limit}: 64 } }`;
      const source = program("const one = app.task('one', () => 1);", 'await one.map([1, 2, 3]).delay();', config);
      const { code, stderr } = await runScript(source, options);
      expect([code, count(stderr, `resourceLimits.${limit} has no effect`)]).to.deep.equal([0, warnings]);
    });
  }

  for (const item of ['JSON.parse(rows)', 'String(kept.length).padEnd(500).toUpperCase()']) {
    it(`outlives a task that fills a limited heap with ${item}`, async () => {
      const tasks = `const rows = JSON.stringify(Array.from({ length: 50 }, (_, id) => ({ id, name: 'row ' + id })));
        const hoard = app.task('hoard', () => { for (const kept = []; ; ) kept.push(${item}); });`;
      const main = 'await hoard.delay().catch((error) => console.log(error.name));';
      const config = '{ resourceLimits: { maxOldGenerationSizeMb: 200 } }';
      expect(await runScript(program(tasks, main, config))).to.deep.equal(clean('WorkerLostError\n'));
    });
  }
});
