import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import {
  chmodSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect } from 'chai';
import { range } from '../helpers/apps.js';
import { runNode } from '../helpers/run-node.js';
import { createProject } from '../helpers/typescript.js';
import { HEAD, newProject, root } from './helpers.js';

/** Each argument is a step. It prints what the step gave, and `calls` gives how many of three tasks ran. */
const PROGRAM = `${HEAD}
  const cache = diskCache('.cache');
  const app = createApp({ threads: 0, cache });
  let ran = 0;
  const square = app.task('square', { cache: { code: false } }, (n) => (ran++, n * n));
  const steps = {
    async calls() {
      ran = 0;
      for (const n of [1, 2, 3]) if ((await square.delay(n)) !== n * n) throw new Error('a wrong value');
      return ran;
    },
    stats: async () => (await cache.stats()).entries,
    clear: () => cache.clear(),
    wait: () => new Promise((resolve) => process.stdin.on('end', resolve).resume()),
  };
  for (const step of process.argv.slice(2)) console.log(await steps[step]().catch((error) => error.message));
  await app.close();`;

const warningsIn = (stderr) => stderr.match(/LovageWarning.*/g) ?? [];
const quiet = (stdout) => ({ code: 0, stdout, stderr: '' });

/** Root may write anywhere, unless it gives that up. */
const AS_USER = process.getuid?.() === 0 ? ['setpriv', '--bounding-set=-dac_override,-dac_read_search'] : [];
const canRun = ([command, ...args]) => spawnSync(command, args).status === 0;

describe("a cache's child process that fails", function () {
  this.timeout(120_000);
  let folder;
  const dataFile = () => join(folder, '.cache/v1/data.mdb');
  const run = (...steps) => runNode(['main.mjs', ...steps], { cwd: folder });

  /**
   * Stands in for lmdb, and runs `script` in each child first. There, `nth` counts the children from 1, and `onOpen`
   * takes a function that is called with each database that is opened.
   */
  function misbehave(script) {
    writeFileSync(join(folder, 'children'), '');
    writeFileSync(
      join(folder, 'node_modules/lmdb/index.js'),
      `const fs = require('node:fs');
      const lmdb = require(${JSON.stringify(createRequire(import.meta.url).resolve('lmdb'))});
      fs.appendFileSync('children', '.');
      const nth = fs.statSync('children').size;
      const die = (signal) => { process.kill(process.pid, signal); for (;;); };
      const fail = (message, code) => { throw Object.assign(new Error(message), { code }); };
      const onOpen = (then) => {
        exports.open = (options) => { const db = lmdb.open(options); then(db); return db; };
      };
      Object.assign(exports, lmdb);
      ${script}`,
    );
  }
  const children = () => readFileSync(join(folder, 'children'), 'utf8').length;

  async function expectLeftAlone(cause) {
    const before = readFileSync(dataFile());
    const { code, stdout, stderr } = await run('calls');
    expect([code, stdout, warningsIn(stderr).length]).to.deep.equal([0, '3\n', 1]);
    expect(stderr).to.include('cannot be used').and.include(cause);
    expect(readFileSync(dataFile()).equals(before)).to.equal(true);
    expect(readdirSync(join(folder, '.cache'))).to.deep.equal(['v1']);
  }

  beforeEach(async () => {
    folder = createProject();
    mkdirSync(join(folder, 'node_modules/lmdb'));
    writeFileSync(join(folder, 'main.mjs'), PROGRAM);
    misbehave('');
    expect(await run('calls')).to.deep.equal(quiet('3\n'));
  });

  afterEach(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));

  for (const message of ['MDB_VERSION_MISMATCH', 'MDB_BAD_RSLOT', 'MDB_PANIC', 'Too many open files']) {
    it(`leaves the database alone after ${message}`, async () => {
      misbehave(`onOpen(() => fail('${message}'));`);
      await expectLeftAlone(message);
    });
  }

  it('leaves the database alone when its lock file cannot be opened', async () => {
    rmSync(join(folder, '.cache/v1/lock.mdb'));
    mkdirSync(join(folder, '.cache/v1/lock.mdb'));
    await expectLeftAlone('Tasks run without it');
  });

  it('leaves the database alone when lmdb crashes on an empty one too', async () => {
    misbehave(`onOpen(() => die('SIGILL'));`);
    await expectLeftAlone('SIGILL, and it fails on an empty database too');
  });

  it('leaves the database alone when the new results crash lmdb wherever they go', async () => {
    misbehave(`onOpen((db) => { db.transaction = () => die('SIGABRT'); });`);
    const { stderr } = await runNode(['main.mjs', 'calls'], {
      cwd: folder,
      env: { LOVAGE_CACHE: 'refresh' },
    });
    expect(stderr).to.include('fails on an empty database too');
    misbehave('');
    expect(await run('calls')).to.deep.equal(quiet('0\n'));
  });

  it('leaves the database alone when every child is killed', async () => {
    misbehave(`onOpen(() => die('SIGKILL'));`);
    await expectLeftAlone('its child process ended with');
  });

  const PASSING = {
    'three kills': [4, `if (nth <= 3) onOpen(() => die('SIGKILL'));`],
    'three kills as Windows reports them': [4, 'if (nth <= 3) onOpen(() => process.exit(1));'],
    'one crash': [2, `if (nth === 1) onOpen(() => process.abort());`],
    'one report of damage': [2, `if (nth === 1) onOpen(() => fail('MDB_INVALID'));`],
    'eight pids that are taken': [
      9,
      `const { EAGAIN } = require('node:os').constants.errno;
      if (nth <= 8) exports.nativeAddon = { Txn: function () { fail('Resource temporarily unavailable', EAGAIN); } };`,
    ],
  };
  for (const [title, [count, script]] of Object.entries(PASSING)) {
    it(`is replaced after ${title}, and every result is found`, async () => {
      misbehave(script);
      expect(await run('calls')).to.deep.equal(quiet('0\n'));
      expect(children()).to.equal(count);
    });
  }

  it('passes the results that it had not written on to the next', async () => {
    rmSync(join(folder, '.cache'), { recursive: true });
    misbehave(`if (nth === 1) onOpen((db) => { db.transaction = () => die('SIGKILL'); });`);
    expect(await run('calls')).to.deep.equal(quiet('3\n'));
    expect(children()).to.equal(2);
    expect(await run('calls')).to.deep.equal(quiet('0\n'));
  });

  it('has the database replaced when a write finds damage, though the commit then fails otherwise', async () => {
    misbehave(`if (nth <= 2) onOpen((db) => {
      const { openDB, transaction } = db;
      db.openDB = (...args) => Object.assign(openDB.apply(db, args), { putSync: () => fail('MDB_CORRUPTED') });
      db.transaction = (action) => transaction.call(db, action).catch(() => fail('MDB_BAD_TXN'));
    });`);
    const env = { LOVAGE_CACHE: 'refresh' };
    const { stderr } = await runNode(['main.mjs', 'calls'], { cwd: folder, env });
    expect(stderr).to.include('is damaged: MDB_CORRUPTED, so it starts again empty');
    expect(await run('calls')).to.deep.equal(quiet('0\n'));
  });

  it('need not move files that it has open, which Windows forbids, for a whole clear to remove them', async () => {
    misbehave(`fs.renameSync = () => fail('EBUSY');`);
    expect(await run('clear')).to.deep.equal(quiet('3\n'));
    expect(readdirSync(join(folder, '.cache'))).to.deep.equal([]);
    expect(await run('calls', 'clear', 'calls', 'stats')).to.deep.equal(quiet('3\n3\n3\n3\n'));
  });
});

describe('a cache that is looked at or cleared', function () {
  this.timeout(120_000);
  const DAMAGE = { 'cut short': (bytes) => bytes.subarray(0, 8192), 'another kind of file': (bytes) => bytes.fill(7) };

  for (const [title, change] of Object.entries(DAMAGE)) {
    it(`is not replaced by stats() when it is ${title}, but is by clear()`, async () => {
      const project = newProject({ 'main.mjs': PROGRAM });
      const file = join(project.folder, '.cache/v1/data.mdb');
      await project.run(['main.mjs', 'calls']);
      const damaged = change(readFileSync(file));
      writeFileSync(file, damaged);
      const { stdout, stderr } = await project.run(['main.mjs', 'stats']);
      expect(stdout).to.match(/cannot be used: it is damaged \(.*\)\. Clear it/);
      expect([stderr, readFileSync(file).equals(damaged)]).to.deep.equal(['', true]);
      expect((await project.run(['main.mjs', 'clear', 'calls', 'stats'])).stdout).to.equal('0\n3\n3\n');
    });
  }

  it('loses its entries to a whole clear when its files cannot be moved', async function () {
    const [command, ...args] = [...AS_USER, process.execPath];
    if (!canRun([command, ...args, '-v'])) this.skip();
    const project = newProject({ 'main.mjs': PROGRAM });
    await project.run(['main.mjs', 'calls']);
    chmodSync(join(project.folder, '.cache'), 0o555);
    const outcome = await project.run([...args, 'main.mjs', 'clear', 'stats'], { command });
    chmodSync(join(project.folder, '.cache'), 0o755);
    expect(outcome).to.deep.equal(quiet('3\n0\n'));
    expect(existsSync(join(project.folder, '.cache/v1/data.mdb'))).to.equal(true);
  });
});

describe('a cache that containers share', function () {
  this.timeout(120_000);

  it('serves them all, though their pids are equal', async function () {
    const container = ['--pid', '--fork', '--kill-child', process.execPath];
    if (!canRun(['unshare', ...container, '-v'])) this.skip();
    const project = newProject({ 'main.mjs': PROGRAM });
    await project.run(['main.mjs', 'calls']);
    const programs = [];
    try {
      for (const _ of range(4)) {
        const options = { cwd: project.folder, stdio: ['pipe', 'pipe', 'inherit'] };
        const program = spawn('unshare', [...container, 'main.mjs', 'calls', 'wait'], options);
        programs.push({ program, closed: once(program, 'close') });
        expect(String(await once(program.stdout, 'data'))).to.equal('0\n');
      }
    } finally {
      for (const { program } of programs) program.stdin.end();
      await Promise.all(programs.map(({ closed }) => closed));
    }
  });
});

describe("a cache under Node's permission model", function () {
  this.timeout(120_000);
  const model = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission';

  /** The package is copied, so that the program can be allowed to read it and not the cache. */
  async function runWithout(missing, ...steps) {
    const folder = createProject(['lmdb']);
    const modules = new Set([join(root, 'node_modules'), realpathSync(join(root, 'node_modules'))]);
    const contents = join(folder, '.cache', '*');
    const rights = [
      '--allow-child-process',
      '--allow-worker',
      `--allow-fs-read=${contents}`,
      `--allow-fs-write=${contents}`,
    ];
    const code = [join(folder, 'main.mjs'), join(folder, 'package.json'), join(folder, 'node_modules'), ...modules];
    const flags = [
      ...code.map((path) => `--allow-fs-read=${path}`),
      ...rights.filter((flag) => flag.split('=')[0] !== missing),
    ];
    writeFileSync(join(folder, 'main.mjs'), PROGRAM);
    const outcome = await runNode([model, ...flags, 'main.mjs', ...steps], { cwd: folder });
    const hasFolder = existsSync(join(folder, '.cache'));
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
    return { ...outcome, hasFolder, flag: rights.find((flag) => !flags.includes(flag)) };
  }

  it('works with the rights that it needs', async () => {
    const { stdout, stderr } = await runWithout(undefined, 'calls', 'calls', 'stats', 'clear');
    expect([stdout, warningsIn(stderr)], stderr).to.deep.equal(['3\n0\n3\n3\n', []]);
  });

  for (const missing of ['--allow-child-process', '--allow-worker', '--allow-fs-read', '--allow-fs-write']) {
    it(`is off without ${missing}, and says so`, async () => {
      const { code, stdout, stderr, hasFolder, flag } = await runWithout(missing, 'calls', 'calls', 'stats', 'clear');
      const why = `cannot be used: under Node's permission model it needs ${flag}.`;
      const [first, second, stats, clear] = stdout.split('\n');
      expect([code, first, second, hasFolder, warningsIn(stderr).length], stderr).to.deep.equal([
        0,
        '3',
        '3',
        false,
        1,
      ]);
      for (const text of [stderr, stats, clear]) expect(text).to.include(why);
    });
  }
});
