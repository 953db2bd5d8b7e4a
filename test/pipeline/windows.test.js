import { closeSync, openSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { UsageError } from 'lovage';
import { files, range } from 'lovage/pipeline';
import { temporaryFolders } from '../examples/helpers.js';
import { failureOf, start } from '../helpers/apps.js';

(process.platform === 'win32' ? describe : describe.skip)('a pipeline on Windows', () => {
  const folderOf = temporaryFolders();

  it('keeps its output beside a file that is open, and says so', async () => {
    const folder = folderOf({ 'out.txt': 'old' });
    const path = join(folder, 'out.txt');
    const write = start({ threads: 0 }).app.pipeline('write', () => range(2).toFile(path));
    const open = openSync(path);
    const error = await failureOf(write.delay());
    closeSync(open);
    expect(error).to.be.instanceOf(UsageError);
    const [, kept] = /another program has it open.*\nThe new content is in (.*)\. Close/.exec(error.message);
    expect([path, kept].map((file) => readFileSync(file, 'utf8'))).to.deep.equal(['old', '0\n1\n']);
    expect(readdirSync(folder)).to.have.length(2);
  });

  it('refuses a glob that has backslashes for separators, and takes one that escapes a bracket', () => {
    for (const glob of ['logs\\*.txt', '**\\a.txt']) expect(() => files('.', { glob })).to.throw('forward slashes');
    expect(() => files('.', { glob: '\\[id\\].txt' })).not.to.throw();
  });
});
