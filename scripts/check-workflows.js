// Checks the GitHub Actions workflows with actionlint.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { findOnPath, installFromCondaForge } from './system-packages.js';
import { root } from './tools.js';

const actionlint = findOnPath('actionlint') ?? join(installFromCondaForge('actionlint'), 'bin', 'actionlint');
process.exitCode = spawnSync(actionlint, { cwd: root, stdio: 'inherit' }).status ?? 1;
