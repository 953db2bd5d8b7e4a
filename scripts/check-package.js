// Checks that the packed package's files, exports and types agree, for every way of resolving them.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { binOf, installTools, pack } from './tools.js';

const tools = installTools('package', { publint: '~0.3.25', '@arethetypeswrong/cli': '~0.18.5' });
const folder = mkdtempSync(join(tmpdir(), 'lovage-package-'));

try {
  const tarball = pack(folder);
  for (const command of [
    [binOf(tools, 'publint'), 'run', tarball, '--strict'],
    [binOf(tools, '@arethetypeswrong/cli', 'attw'), tarball, '--no-definitely-typed'],
  ]) {
    if (spawnSync(process.execPath, command, { stdio: 'inherit' }).status !== 0) process.exitCode = 1;
  }
} finally {
  rmSync(folder, { recursive: true, force: true });
}
