import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import fc from 'fast-check';
import { diskCache } from 'lovage/cache';
import { range } from '../helpers/apps.js';
import { deathBy } from '../processes/system.js';
import { HEAD, newProject, root } from './helpers.js';

const MODES = {
  threads: '{ threads: 2 }',
  processes: '{ processes: 2 }',
  inline: '{ threads: 0 }',
  eager: '{ alwaysEager: true }',
};
const COUNT = 150;

/** Each body burns 2 ms, and then notes that it ran. */
const program = (config, main) => `${HEAD}
import { appendFileSync } from 'node:fs';
import { whileAppending } from '${new URL('../helpers/appending.js', import.meta.url)}';
const app = createApp({ ...${config}, cache: diskCache('.cache'), taskDefaults: { cache: true } });
function work(value) {
  for (const until = performance.now() + 2; performance.now() < until; );
  whileAppending('runs', () => appendFileSync('runs', '.'));
  return value;
}
const square = app.task('square', (n) => work({ n: n * n, padding: Buffer.alloc(n * 50, n) }));
const open = app.task('open', ({ n, padding }) => work(n + padding.length));
const total = app.task('total', (numbers) => work(numbers.reduce((sum, n) => sum + n, 0)));
const all = chord(Array.from({ length: ${COUNT} }, (_, n) => chain(square.s(n), open.s())), total.s());
await app.main(async () => { ${main} });`;

const TOTAL = `${range(COUNT).reduce((sum, n) => sum + n * n + n * 50, 0)}\n`;
const TASKS = 2 * COUNT + 1;
const runsIn = ({ folder }) => readFileSync(join(folder, 'runs'), 'utf8').length;

/** Waits for `least` results, since the keeper of a killed or busy program writes in its own time. */
async function storedIn({ folder }, least = 0) {
  const cache = diskCache(join(folder, '.cache'));
  for (const until = Date.now() + 30_000; ; ) {
    const { entries } = await cache.stats();
    if (entries >= least || Date.now() > until) return entries;
  }
}

describe('a run with a cache', function () {
  this.timeout(180_000);

  for (const [mode, config] of Object.entries(MODES)) {
    it(`gives the right result after SIGKILL at random moments (${mode})`, async () => {
      const watch = `app.on('task-started', () => writeSync(2, '.')); console.log(await all.delay());`;
      const project = newProject({
        'main.mjs': `import { writeSync } from 'node:fs';\n${program(config, watch)}`,
        runs: '',
      });
      const moments = fc.sample(fc.tuple(fc.integer({ min: 0, max: 120 }), fc.boolean()), {
        seed: mode.length,
        numRuns: 3,
      });
      for (const [starts, withKeeper] of moments) {
        // The whole group goes as it would with a container: the keeper too, perhaps in the middle of a commit.
        const isGroup = withKeeper && process.platform === 'linux';
        const onStart = (child) => {
          let seen = 0;
          const kill = () => {
            child.stderr.removeAllListeners('data');
            try {
              process.kill(isGroup ? -child.pid : child.pid, 'SIGKILL');
            } catch {}
          };
          child.stderr.on('data', (text) => {
            seen += text.length;
            if (seen > starts) kill();
          });
        };
        const { code, stdout } = await project.run([...(isGroup ? [process.execPath] : []), 'main.mjs'], {
          onStart,
          command: isGroup ? 'setsid' : undefined,
        });
        expect(code === 0 ? stdout : code).to.be.oneOf([TOTAL, deathBy('SIGKILL')]);
      }
      const stored = await storedIn(project);
      const before = runsIn(project);
      const { stdout, stderr } = await project.run();
      expect([stdout, stderr.replaceAll('.', '')]).to.deep.equal([TOTAL, '']);
      expect(runsIn(project) - before).to.be.at.most(TASKS - stored);
    });

    // The results are stored by the main program, whatever ran the tasks.
    if (mode === 'processes' || mode === 'inline') continue;

    it(`keeps what had ended when a loop that never yields is killed (${mode})`, async () => {
      const main = `await square.map([...Array(100).keys()]).delay(); console.log('busy'); for (;;);`;
      const project = newProject({ 'main.mjs': program(config, main) });
      const onStart = (child) =>
        child.stdout.once('data', () => storedIn(project, 100).then(() => child.kill('SIGKILL')));
      expect((await project.run(undefined, { onStart })).code).to.equal('SIGKILL');
      expect(await storedIn(project, 100)).to.equal(100);
    });

    it(`loses nothing at process.exit() or at its natural end (${mode})`, async () => {
      const main = `console.log(await (process.argv[2] ? square.map([1, 2, 3]) : all).delay()); if (process.argv[2]) process.exit(3);`;
      const project = newProject({ 'main.mjs': program(config, main) });
      expect((await project.run(['main.mjs', 'exit'])).code).to.equal(3);
      for (let i = 0; i < 2; i++) expect(await project.run()).to.deep.equal({ code: 0, stdout: TOTAL, stderr: '' });
      expect(runsIn(project)).to.equal(TASKS);
    });
  }

  it('shares a new folder with other processes', async () => {
    const project = newProject({ 'main.mjs': program(MODES.inline, 'console.log(await all.delay());') });
    const outcomes = await Promise.all(range(3).map(() => project.run()));
    expect(outcomes).to.deep.equal(Array(3).fill({ code: 0, stdout: TOTAL, stderr: '' }));
    const before = runsIn(project);
    await project.run();
    expect([runsIn(project), await storedIn(project, TASKS)]).to.deep.equal([before, TASKS]);
  });

  it('is bypassed by LOVAGE_CACHE, and seen and cleared by the lovage command', async () => {
    const project = newProject({ 'main.mjs': program(MODES.eager, 'await chain(square.s(2), open.s()).delay();') });
    const lovage = async (...args) => {
      const { stdout, stderr } = await project.run([join(root, 'dist/cli.js'), 'cache', ...args]);
      return stdout + stderr;
    };
    await project.run(undefined, { env: { LOVAGE_CACHE: 'off' } });
    expect(await lovage('stats', '.cache')).to.include('There is no folder .cache');
    for (const LOVAGE_CACHE of ['refresh', 'refresh', 'on']) await project.run(undefined, { env: { LOVAGE_CACHE } });
    expect(runsIn(project)).to.equal(6);
    expect(await lovage('stats', '.cache')).to.match(
      /^Task +Results.*\nsquare +1 +\d+ B .*\nopen +1 .*\n2 results, \d+ B\n$/,
    );
    expect(await lovage('clear', '.cache', '--older-than', '1d')).to.equal('Removed 0 results.\n');
    expect(await lovage('clear', '.cache', '--task', 'open')).to.equal('Removed 1 result.\n');
    expect(await lovage('clear', '.cache', '--older-than', 'soon')).to.include('Expected a duration');
    expect(await lovage('clear', '.cache')).to.equal('Removed 1 result.\n');
  });
});
