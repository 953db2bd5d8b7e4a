import { execFileSync } from 'node:child_process';
import { chmodSync, symlinkSync, unlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { outputOf, refusalOf, temporaryFolders } from './helpers.js';

const NAME = 'folder-report.js';

describe('the folder report', () => {
  const folderOf = temporaryFolders();

  it('counts each file once, also an empty one and one of several pieces', async () => {
    const folder = folderOf({ 'a.txt': 'a'.repeat(1000), 'deep/er/b.TXT': '', 'big.bin': Buffer.alloc(9e6) });
    const output = await outputOf(NAME, [folder]);
    expect(output).to.include('] 3 of 3 files');
    expect(output).to.match(/^\.bin +1 +9\.0 MB/m);
    expect(output).to.match(/^\.txt +2 +1\.0 kB/m);
    expect(output).to.match(/^The reports match\..*\nSpeed-up: \d+\.\d\dx$/m);
  });

  it('gives a digest that follows the content', async () => {
    const digestOf = async (text) => /Digest: (\w{64})/.exec(await outputOf(NAME, [folderOf({ a: text })]))[1];
    const first = await digestOf('one');
    expect(await digestOf('one')).to.equal(first);
    expect(await digestOf('two')).not.to.equal(first);
  });

  it('reads only what has changed with --cache, which it keeps out of its report', async () => {
    const cwd = folderOf({ a: 'a', b: 'b' });
    const run = () => outputOf(NAME, ['--cache', '.'], { cwd });
    expect(await run()).to.include('0 of 2 pieces');
    writeFileSync(join(cwd, 'b'), 'longer');
    expect(await run())
      .to.include('1 of 2 pieces')
      .and.include('The reports match');
  });

  it('finds a relative folder from where npm was run', async () => {
    const env = { npm_lifecycle_event: 'start', INIT_CWD: folderOf({ 'inner/a': 'a', outside: 'b' }) };
    expect(await outputOf(NAME, ['inner'], { env })).to.match(/^Total +1 /m);
  });

  it('skips a link that loops and a pipe that would block', async () => {
    const folder = folderOf({ a: 'a' });
    symlinkSync(folder, join(folder, 'loop'));
    execFileSync('mkfifo', [join(folder, 'pipe')]);
    const output = await outputOf(NAME, [folder]);
    expect(output).to.include('special files skipped: 2');
    expect(output).to.match(/^Total +1 /m);
  });

  it('lists a file that cannot be read', async function () {
    const isRoot = process.getuid?.() === 0;
    if (isRoot && process.platform !== 'linux') this.skip();
    const folder = folderOf({ good: 'a' });
    // Root can read anything, but not by a name that does not survive decoding.
    const path = Buffer.concat([Buffer.from(join(folder, 'bad')), Buffer.from(isRoot ? [0xff] : [])]);
    writeFileSync(path, 'b');
    chmodSync(path, 0);
    try {
      const output = await outputOf(NAME, [folder]);
      expect(output).to.match(/^Unreadable: bad.? \(E[A-Z]+\)$/m);
      expect(output).to.match(/^Total +1 /m);
    } finally {
      unlinkSync(path);
    }
  });

  it('says so when the folder is empty', async () => {
    expect(await outputOf(NAME, [folderOf()])).to.match(/^There are no files to read in .*\n$/);
  });

  it('refuses a missing folder, and a file, in one line', async () => {
    const folder = folderOf({ a: 'a' });
    expect(await refusalOf(NAME, [join(folder, 'missing')])).to.include('There is no folder');
    expect(await refusalOf(NAME, [join(folder, 'a')])).to.include('is not a folder');
  });
});
