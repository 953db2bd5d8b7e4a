import { stripVTControlCharacters } from 'node:util';
import { expect } from 'chai';
import { program, runScript } from '../helpers/scripts.js';
import { linesOf } from '../loading/projects.js';

const warningsIn = (stderr) => stderr.match(/\[LOVAGE_\w+\].*/g) ?? [];

for (const size of ['threads', 'processes']) {
  const config = `{ ${size}: 2 }`;

  describe(`a constant, on ${size}`, () => {
    it('is computed once, and each worker gets it frozen', async () => {
      const tasks = `import fs from 'node:fs';
        const count = (name) => (fs.appendFileSync(name, 'x'), fs.readFileSync(name, 'utf8').length);
        const now = app.constant('now', () => ({ runs: count('a'), tags: new Set(['t']) }));
        const awaited = await app.constant('awaited', async () => [count('b')]);
        const look = app.task('look', () => [now.runs, awaited, [...now.tags], Object.isFrozen(now), Object.isFrozen(awaited)].join());`;
      const main = "await app.warmUp(); console.log(...(await app.broadcast(look.s())), count('a'), count('b'));";
      expect(await linesOf(program(tasks, main, config))).to.deep.equal(['1,1,t,true,true 1,1,t,true,true 2 2']);
    });

    it('reaches a task that began before its async function had ended', async () => {
      const tasks = `let finish;
        const late = app.constant('late', () => new Promise((resolve) => (finish = resolve)));
        const look = app.task('look', async () => late);`;
      const main = "app.on('task-started', () => finish('here')); console.log(await look.delay());";
      expect(await linesOf(program(tasks, main, config))).to.deep.equal(['here']);
    });

    it("throws or rejects there with the program's error", async () => {
      const tasks = `let thrown;
        try { app.constant('now', () => { throw new RangeError('no'); }); } catch (error) { thrown = error; }
        const late = app.constant('late', async () => { throw new TypeError('later'); });
        const look = app.task('look', () => late.catch((error) => [thrown, error].join()));`;
      const main = 'await late.catch(() => {}); console.log(await look.delay());';
      expect(await linesOf(program(tasks, main, config))).to.deep.equal(['RangeError: no,TypeError: later']);
    });

    it('holds stdin, with no warning', async () => {
      const tasks = `import { text } from 'node:stream/consumers';
        const input = await app.constant('input', () => text(process.stdin));
        const look = app.task('look', () => input);`;
      const onStart = (child) => child.stdin.end('piped');
      expect(await linesOf(program(tasks, 'console.log(await look.delay())', config), { onStart })).to.deep.equal([
        'piped',
      ]);
    });
  });

  describe(`a script's top level, on ${size}`, () => {
    const one = "const one = app.task('one', () => (console.log('from a task'), 1));";
    const main = 'await app.warmUp(); await one.delay();';

    it('is warned of once if it prints, with the line and the cures', async () => {
      const { stderr } = await runScript(
        program(`${one}\nconsole.log('banner');\nconsole.error('again');`, main, config),
      );
      expect(warningsIn(stderr)).to.have.length(1);
      expect(stderr).to.match(/LOVAGE_TOP_LEVEL.*lovage été .*main\.mjs:4 printed.*app\.main\(.*app\.constant\(/s);
    });

    it('is warned of once if it reads stdin, with the line and the cures', async () => {
      const tasks = `${one}\nfor await (const chunk of process.stdin);\nconsole.log('read');`;
      const { stderr } = await runScript(program(tasks, main, config), { onStart: (child) => child.stdin.end() });
      expect(warningsIn(stderr)).to.have.length(1);
      expect(stderr).to.match(/LOVAGE_STDIN.*main\.mjs:4 read.*app\.main\(.*app\.constant\(/s);
    });

    it('is not warned of for what tasks, app.main() and other modules print', async () => {
      const files = {
        'noisy.mjs': "console.log('loaded');",
        'main.mjs': program(`import './noisy.mjs'; ${one}`, `console.log('main'); ${main}`, config),
      };
      expect(await linesOf(files)).to.include('from a task');
    });

    it('finds the arguments that the program started with', async () => {
      const tasks =
        "const [first] = process.argv.splice(2, 1), rest = process.argv.slice(2); const look = app.task('look', () => [first, rest].join());";
      const script = program(tasks, "process.argv.push('late'); console.log(await look.delay());", config);
      expect(await linesOf(script, { args: ['a', 'b'] })).to.deep.equal(['a,b']);
    });

    it('has a broken import found by warmUp', async () => {
      const tasks = (breaks) => `${one} if (/lovage-|piscina/.test(process.argv[1])) ${breaks};`;
      const warm = 'await app.warmUp().catch((error) => console.log(error.message.split("\\n")[0]));';
      expect(await linesOf(program(tasks("throw new Error('broken')"), warm, config))).to.deep.equal(['broken']);
      const [line] = await linesOf(program(tasks('process.exit(3)'), warm, config));
      expect(line).to.match(/exit.*3/);
    });
  });
}

describe("a script's top level", () => {
  it('finds the arguments that a launcher added before it imported the tasks', async () => {
    const lines = await linesOf({
      'tasks.mjs':
        "import { createApp } from 'lovage'; const given = process.argv[2]; export const look = createApp().task('look', () => given);",
      'main.mjs':
        "import 'lovage'; process.argv.push('added'); console.log(await (await import('./tasks.mjs')).look.delay());",
    });
    expect(lines).to.deep.equal(['added']);
  });

  it("finds the arguments without a launcher's subcommand, and with those that the tasks' module takes", async () => {
    const run = (inLauncher, inTasks) =>
      linesOf(
        {
          'tasks.mjs': `import { createApp } from 'lovage'; const given = ${inTasks}; export const look = createApp().task('look', () => given);`,
          'main.mjs': `import 'lovage'; ${inLauncher}; console.log(await (await import('./tasks.mjs')).look.delay());`,
        },
        { args: ['run', 'file'] },
      );
    expect(await run('process.argv.splice(2, 1)', 'process.argv[2]')).to.deep.equal(['file']);
    expect(await run('', 'process.argv.splice(2).join()')).to.deep.equal(['run,file']);
  });

  for (const [what, start] of Object.entries({
    'a task of another app of its module': 'one.delay()',
    'a warm-up': 'app.warmUp()',
  })) {
    it(`is refused a constant that waits for ${what}`, async () => {
      const lines = await linesOf(`import { createApp } from 'lovage';
        const [app, other] = [createApp(), createApp()];
        const one = app.task('one', () => 1);
        console.log(await other.constant('late', async () => ${start}).catch((error) => error.name));`);
      expect(lines).to.deep.equal(['UsageError']);
    });
  }

  it('may configure the app and warm it up, outside app.main()', async () => {
    const tasks =
      "const size = app.task('size', () => app.conf.threads); app.configure({ threads: 1 }); await app.warmUp();";
    expect(
      await linesOf(program(tasks, 'console.log(await size.delay(), app.inspect().threads.length)')),
    ).to.deep.equal(['1 1']);
  });

  it("keeps two apps' constants of one name apart, also under a factory", async () => {
    const lines = await linesOf(`import { createApp, group } from 'lovage';
      function make(word) {
        const app = createApp({ threads: 1 });
        const stamp = app.constant('stamp', () => word + Math.random());
        return { app, stamp, look: app.task('look', () => stamp) };
      }
      const b = make('b');
      const a = make('a');
      await a.app.main(async () => {
        console.log(String(await group(b.look.s(), a.look.s()).delay()) === String([b.stamp, a.stamp]));
        await Promise.all([a.app.close(), b.app.close()]);
        const c = make('a');
        console.log((await c.look.delay()) === c.stamp);
      });`);
    expect(lines).to.deep.equal(['true', 'true']);
  });

  it('is told when a thread needs a constant that the program has not declared yet', async () => {
    const script = `${program("const one = app.task('one', () => 1);", 'console.log(await one.delay().catch((error) => error.message));')}
      app.constant('late', () => 1);`;
    expect((await linesOf(script)).join(' ')).to.match(/needs constant "late".*above app\.main/);
  });
});

describe('a signature that is awaited', () => {
  const tasks = `const one = app.task('one', (n) => n);
    const build = async (items) => one.map(items);
    const forgets = app.task('forgets', async () => void (await one.map([1])));`;

  for (const [what, main] of Object.entries({
    'a map': 'console.log(await one.map([1]));',
    'a chain, before process.exit()': 'await chain(one.s(1), one.s()); process.exit();',
    'a map after many signatures were yielded':
      'async function* all() { for (let n = 0; n < 1100; n++) yield one.s(n); } await group(all()).delay(); await one.map([1]);',
    'one in a task': 'await forgets.map([1, 2, 3]).delay();',
  })) {
    it(`is warned of once if it never starts: ${what}`, async () => {
      const { code, stderr } = await runScript(program(tasks, main));
      expect([code, warningsIn(stderr).length]).to.deep.equal([0, 1]);
      expect(stderr).to.match(/LOVAGE_NOT_STARTED.*\.delay\(\).*main\.mjs:\d/s);
    });
  }

  it('can come from an async function, and is then used in silence', async () => {
    const main = `console.log(await (await build([1])).delay(), await chain(await build([2]), one.s()).delay());
      console.log(await chord(await build([3]), one.s()).delay(), await (await build([4])).settled().delay().then(() => 4));
      for await (const n of await build([5])) console.log(n);
      for await (const { value } of (await build([6])).entries()) console.log(value);
      JSON.stringify(await build([7]));
      const started = one.map([1]); await started.delay(); await (async () => started)();
      await (await shared).delay();`;
    const lines = await linesOf(program(`${tasks} const shared = build([8]);`, main));
    expect(lines).to.deep.equal(['[ 1 ] [ 2 ]', '[ 3 ] 4', '5', '6']);
  });

  it('is not warned of if the source of a lazy group had it ready when the loop ended', async () => {
    const main = `async function* members() { for (;;) yield one.s(await new Promise((resolve) => setImmediate(resolve))); }
      for await (const _ of group(members())) break;
      const { Readable } = await import('node:stream');
      for await (const _ of group(Readable.from(members()))) break;
      console.log('done');`;
    expect(await linesOf(program(tasks, main))).to.deep.equal(['done']);
  });
});

describe('a loop over generators that return values', () => {
  it('gets those, with one warning', async () => {
    const tasks =
      "const count = app.task('count', function* (text) { yield text; return text.length; }), none = app.task('none', () => {});";
    const { stdout, stderr } = await runScript(
      program(
        tasks,
        "for await (const n of group(count.s('ab'), none.s()).iterate({ ordered: true })) console.log(n);",
      ),
    );
    expect([stdout, warningsIn(stderr).length]).to.deep.equal(['2\nundefined\n', 1]);
    expect(stderr).to.include('LOVAGE_YIELDS_DROPPED');
  });
});

describe('a progress bar on a terminal', () => {
  /** Both streams go to stdout as one terminal. Gives the lines that its screen ends up with. */
  async function screenOf(main) {
    const tasks = `import { writeSync } from 'node:fs';
      const say = app.task('say', (n) => (console.log('task ' + n), n));`;
    const setUp = `let onBar;
      const write = (text) => (writeSync(1, text), /done/.test(text) && onBar?.(), true);
      for (const stream of [process.stdout, process.stderr]) Object.assign(stream, { isTTY: true, columns: 100, write });
      const drawn = () => new Promise((resolve) => { const alive = setInterval(() => {}, 1000); onBar = () => resolve(clearInterval(alive)); });`;
    const { stdout } = await runScript(program(tasks, `${setUp} ${main}`), { env: { TERM: 'xterm', NO_COLOR: '1' } });
    return stdout.split('\n').map((line) => stripVTControlCharacters(line.split('\x1b[2K').at(-1)));
  }

  it('stays below whole and partial lines from the program and from tasks', async () => {
    const screen =
      await screenOf(`for await (const n of say.map([1, 2]).iterate({ progress: 'Saying', ordered: true })) {
        await drawn();
        console.error('error ' + n);
        process.stdout.write('first half, ');
        await new Promise((resolve) => setTimeout(resolve, 150));
        console.log('second half');
        await say.delay(n * 10);
      }
      console.log(process.stdout.write === write);`);
    expect(screen.slice(0, -3)).to.have.members([
      ...['task 1', 'task 2', 'task 10', 'task 20', 'error 1', 'error 2'],
      ...['first half, second half', 'first half, second half'],
    ]);
    expect(screen.slice(-3).join('|')).to.match(/^Saying: █+ 2\/2 done.*\|true\|$/);
  });

  it('ends its line when the process exits under it', async () => {
    const screen = await screenOf(
      'for await (const _ of say.map([1]).iterate({ progress: true })) { await drawn(); process.exit(130); }',
    );
    expect(screen.slice(-2).join('|')).to.match(/1\/1 done.*\|$/);
  });
});
