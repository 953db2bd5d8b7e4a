// Runs `npm test` on the newest Node LTS, with the same arguments.
import './ready.js';
import { spawnSync } from 'node:child_process';
import { delimiter, dirname, join } from 'node:path';
import { ltsNode, root } from './tools.js';

const node = ltsNode();
// For tests that start `node` by name.
process.env.PATH = dirname(node) + delimiter + process.env.PATH;
const run = (...args) => spawnSync(node, args, { cwd: root, stdio: 'inherit' }).status ?? 1;

run('--version');
process.exitCode = run(join(root, 'scripts', 'test.js'), ...process.argv.slice(2));
