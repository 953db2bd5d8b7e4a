import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { npm, root } from '../../scripts/tools.js';
import { expectChecked, project, temporaryFolder } from './project.js';
import { oneFile } from './sources.js';

const git = (cwd, ...args) => execFileSync('git', args, { cwd, encoding: 'utf8', stdio: 'pipe' });

/** The working tree as a repository, so that uncommitted changes are tested too. */
function snapshot() {
  const folder = temporaryFolder();
  for (const file of git(root, 'ls-files', '-z', '--cached', '--others', '--exclude-standard').split('\0')) {
    if (file !== '' && existsSync(join(root, file))) cpSync(join(root, file), join(folder, file));
  }
  git(folder, 'init');
  git(folder, 'add', '.');
  git(folder, '-c', 'user.name=Test', '-c', 'user.email=test@example.com', 'commit', '--no-gpg-sign', '-m', 'Snapshot');
  return folder;
}

describe('an install from a git URL', () => {
  it('builds the package, with no setting for scripts', () => {
    const parent = temporaryFolder();
    writeFileSync(join(parent, 'package.json'), '{}');
    npm(parent, 'install', `git+${pathToFileURL(snapshot())}`, '--no-audit', '--no-fund', '--prefer-offline');
    expectChecked(project({ parent, type: 'module', files: oneFile('main.js') }).node('main.js'));
  });
});
