import { chmodSync, cpSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect } from 'chai';
import fc from 'fast-check';
import { range, start } from '../helpers/apps.js';
import { runNode } from '../helpers/run-node.js';
import { createProject } from '../helpers/typescript.js';
import { HEAD, newFolder, newProject, root, warningsOf, withCache } from './helpers.js';

const dataIn = (folder) => join(folder, 'v1', 'data.mdb');
const inputs = range(300).map((n) => `value ${n} `.repeat(n % 50 === 0 ? 1000 : 3));

/** Checks every value, and gives how many tasks ran and what was said. */
async function use(folder, meanwhile) {
  const { app, c, runs } = withCache(start, { threads: 0, folder });
  const warnings = await warningsOf(async () => {
    if (meanwhile) await c.same.delay(inputs[0]).then(meanwhile);
    expect(await c.same.map(inputs).delay()).to.deep.equal(inputs);
    await app.close();
  });
  return { runs: runs(), warnings };
}

describe('a damaged cache', function () {
  this.timeout(180_000);
  // A key has the path from the cache to the script in it, which is the same for all these folders.
  let sound;
  const damaged = (change) => {
    const folder = newFolder();
    cpSync(sound, folder, { recursive: true });
    if (change) writeFileSync(dataIn(folder), change(readFileSync(dataIn(folder))));
    return folder;
  };

  before(async () => {
    sound = newFolder();
    await use(sound);
    expect(await use(damaged())).to.deep.equal({ runs: 0, warnings: [] });
  });

  const DAMAGE = {
    'cut short': (bytes) => bytes.subarray(0, 20_000),
    'another kind of file': () => 'not a database\n'.repeat(1000),
    'all ones behind its header': (bytes) => bytes.fill(255, 8192),
    'changed inside values': (bytes) => bytes.toString('latin1').replaceAll('value 7 ', 'value 8 '),
  };
  // lmdb divides by the page size, which each of its two headers holds at byte 48. Only x64 faults on that.
  if (process.arch === 'x64') {
    DAMAGE['without a page size'] = (bytes) => {
      const pageSize = bytes.readUInt32LE(48);
      for (const header of [0, pageSize]) bytes.writeUInt32LE(0, header + 48);
      return bytes;
    };
  }
  for (const [title, change] of Object.entries(DAMAGE)) {
    it(`runs the tasks, warns once and mends itself when it is ${title}`, async () => {
      const folder = damaged((bytes) => Buffer.from(change(bytes), 'latin1'));
      const { runs, warnings } = await use(folder);
      expect(runs).to.be.above(0);
      expect(warnings).to.have.length(1);
      expect(warnings[0]).to.include(`The cache in ${folder} is damaged`);
      expect(await use(folder)).to.deep.equal({ runs: 0, warnings: [] });
    });
  }

  it('names the cure for a header that lmdb refuses, since that may be the work of another version', async () => {
    const folder = damaged((bytes) => bytes.fill(255, 28, 32));
    const { runs, warnings } = await use(folder);
    expect([runs, warnings.length]).to.deep.equal([inputs.length, 1]);
    expect(warnings[0]).to.include('MDB_VERSION_MISMATCH').and.include("delete the cache's v1 folder");
    const { code, stderr } = await runNode([join(root, 'dist/cli.js'), 'cache', 'clear', folder]);
    expect([code, stderr.includes("delete the cache's v1 folder")], stderr).to.deep.equal([1, true]);
    rmSync(join(folder, 'v1'), { recursive: true });
    await use(folder);
    expect(await use(folder)).to.deep.equal({ runs: 0, warnings: [] });
  });

  it('gives no wrong value, whichever bytes are changed', async () => {
    const changes = fc.array(fc.tuple(fc.nat(), fc.integer({ min: 1, max: 255 })), { minLength: 200, maxLength: 200 });
    for (const flips of fc.sample(changes, {
      seed: 3,
      numRuns: Number(process.env.DAMAGE_RUNS ?? 4),
      unbiased: true,
    })) {
      const folder = damaged((bytes) => {
        for (const [at, bits] of flips) bytes[at % bytes.length] ^= bits;
        return bytes;
      });
      expect((await use(folder)).runs).to.be.above(0);
    }
  });

  it('outlives a database that is cut short or deleted while it is open', async () => {
    for (const harm of [(path) => writeFileSync(dataIn(path), ''), (path) => rmSync(path, { recursive: true })]) {
      const folder = damaged();
      expect((await use(folder, () => harm(folder))).runs).to.equal(inputs.length);
      expect((await use(folder)).runs).to.equal(0);
    }
  });
});

describe('a cache that cannot be written', function () {
  this.timeout(120_000);
  const script = `${HEAD}
    const app = createApp({ threads: 0, cache: diskCache('.cache') });
    const task = app.task('task', { cache: true }, (n) => String(n).repeat(100_000));
    const values = await task.map([...Array(Number(process.argv[2])).keys()]).delay();
    console.log(values.every((text, n) => text === String(n).repeat(100_000)), app.inspect().tasks.task.cached);`;
  const expectOneWarning = ({ code, stdout, stderr }, output, warning) => {
    expect([code, stdout]).to.deep.equal([0, output]);
    expect(stderr.match(/LovageWarning.*/g)).to.have.length(1);
    expect(stderr).to.match(warning);
  };

  it('lets the tasks run when a file or a folder is in its way', async () => {
    expectOneWarning(
      await newProject({ 'main.mjs': script, '.cache': '' }).run(['main.mjs', '3']),
      'true 0\n',
      process.platform === 'win32' ? /cannot be used/ : /cannot be used: ENOTDIR/,
    );
    const project = newProject({ 'main.mjs': script, '.cache/v1/data.mdb/a': '' });
    expectOneWarning(await project.run(['main.mjs', '3']), 'true 0\n', /cannot be used/);
    expect(readdirSync(join(project.folder, '.cache/v1/data.mdb'))).to.deep.equal(['a']);
  });

  it('keeps what it has when its file cannot grow', async () => {
    const project = newProject({ 'main.mjs': script });
    await project.run(['main.mjs', '3']);
    const limited = ['-c', 'trap "" XFSZ; ulimit -f 2000; exec "$0" main.mjs 60', process.execPath];
    expectOneWarning(await project.run(limited, { command: 'sh' }), 'true 3\n', /cannot store results/);
    expect(await project.run(['main.mjs', '3'])).to.deep.equal({ code: 0, stdout: 'true 3\n', stderr: '' });
  });

  it('serves what a read-only folder holds, and lets the tasks run when it cannot be read', async function () {
    const project = newProject({ 'main.mjs': script });
    await project.run(['main.mjs', '3']);
    const paths = ['data.mdb', 'lock.mdb', ''].map((name) => join(project.folder, '.cache/v1', name));
    // Root may write anywhere, unless it gives that up.
    const asUser = process.getuid() === 0 ? ['setpriv', '--bounding-set=-dac_override,-dac_read_search'] : [];
    const [command, ...args] = [...asUser, process.execPath, 'main.mjs', '5'];
    try {
      for (const path of paths) chmodSync(path, 0o555);
      const outcome = await project.run(args, { command });
      if (outcome.code === 'ENOENT' || outcome.stderr.startsWith('setpriv')) this.skip();
      expectOneWarning(outcome, 'true 3\n', /cannot store results: EACCES/);
      chmodSync(paths[0], 0);
      expectOneWarning(await project.run(args, { command }), 'true 0\n', /cannot be used: EACCES/);
      expect(statSync(paths[0]).size).to.be.above(300_000);
    } finally {
      for (const path of paths) chmodSync(path, 0o755);
    }
  });

  it('says what to install when lmdb is missing', async () => {
    const folder = createProject();
    writeFileSync(join(folder, 'main.js'), script);
    const { stderr } = await runNode(['main.js', '1'], { cwd: folder });
    rmSync(folder, { recursive: true });
    expect(stderr).to.include('lovage/cache needs lmdb. Run: npm install lmdb');
  });
});

describe('the stored format of a cache', function () {
  this.timeout(60_000);
  const SAMPLES = { 'cache-format-1': '18 of 18 were stored\n', 'cache-exact-keys': 'Of 13, these ran: \n' };
  for (const [name, stdout] of Object.entries(SAMPLES)) {
    it(`is read whole from the sample ${name}`, async () => {
      const fixture = (ending) => readFileSync(join(root, 'test/fixtures', name + ending));
      const project = newProject({ 'main.mjs': fixture('.js') });
      mkdirSync(join(project.folder, '.cache/v1'), { recursive: true });
      writeFileSync(dataIn(join(project.folder, '.cache')), gunzipSync(fixture('.mdb.gz')));
      expect(await project.run()).to.deep.equal({ code: 0, stdout, stderr: '' });
    });
  }
});
