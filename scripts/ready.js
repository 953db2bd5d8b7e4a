// Makes a clone runnable: installs what is missing, and builds if the source is newer than dist/.
import { execSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const run = (command) => execSync(command, { cwd: root, stdio: ['ignore', process.stderr, 'inherit'] });
const changedAt = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;

const { dependencies, devDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const wanted = Object.keys({ ...dependencies, ...devDependencies });
if (wanted.some((name) => !existsSync(join(root, 'node_modules', name, 'package.json')))) {
  run('npm ci --include=dev --ignore-scripts --no-audit --no-fund');
}

const builtAt = changedAt('dist/types/lib/index.d.ts');
const sources = ['lib', 'workers', 'scripts'].flatMap((folder) =>
  readdirSync(join(root, folder), { recursive: true }).map((file) => join(folder, file)),
);
if (sources.some((file) => changedAt(file) > builtAt)) run(`"${process.execPath}" scripts/build.js`);
