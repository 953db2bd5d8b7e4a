// Runs both parts of `npm test` on Node for Windows, under Wine on Linux. Its arguments go to `npm test`.
// test/helpers/cannot-run.js lists the tests that are skipped there. Its files stay in .cache/.
import './ready.js';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findOnPath, installFromCondaForge, installFromDebian } from './system-packages.js';
import { installTools, npm, root } from './tools.js';

const NODE_VERSION = process.env.LOVAGE_TEST_NODE ?? '20';
/** Files and processes are several times slower under Wine. */
const MOCHA_FLAGS = ['--part=all', '--timeout=120000'];
const FILES = [
  'README.md',
  'LICENSE',
  'CONTRIBUTING.md',
  '.mocharc.json',
  'tsconfig.json',
  'package.json',
  'package-lock.json',
];
const FOLDERS = ['bench', 'docs', 'examples', 'lib', 'scripts', 'test', 'workers', 'dist'];

const home = join(root, '.cache', 'wine');
const clone = join(home, 'clone');
const temporary = join(clone, '.cache', 'temp');
/** Wine shows the root of the file system as the drive Z. */
const windowsPath = (path) => `Z:${path.replaceAll('/', '\\')}`;
const env = {
  ...process.env,
  WINEPREFIX: join(home, 'prefix'),
  WINEDLLOVERRIDES: 'mscoree,mshtml=',
  WINEDEBUG: '-all',
  LANG: 'C.UTF-8',
  LOVAGE_TEST_WINE: windowsPath(temporary),
};

function replace(source, target) {
  rmSync(target, { recursive: true, force: true });
  if (existsSync(source)) cpSync(source, target, { recursive: true });
}

function installWine() {
  if (!findOnPath('wine')) installFromDebian('wine', 'wine64');
  if (existsSync(env.WINEPREFIX)) return;
  mkdirSync(home, { recursive: true });
  execFileSync('wine', ['wineboot', '--init'], { env, stdio: 'ignore' });
  // Node refuses to start on the version of Windows that Wine 8 claims to be by default.
  execFileSync('wine', ['winecfg', '-v', 'win10'], { env, stdio: 'ignore' });
}

/** A copy of the project, with the packages that Windows would get. */
function makeClone() {
  const lock = readFileSync(join(root, 'package-lock.json'), 'utf8');
  const receipt = join(clone, 'node_modules', 'installed.json');
  for (const name of [...FILES, ...FOLDERS]) replace(join(root, name), join(clone, name));
  if (existsSync(receipt) && readFileSync(receipt, 'utf8') === lock) return;
  npm(clone, 'ci', '--os=win32', '--cpu=x64', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund');
  // Wine 8 cannot start esbuild.exe. The WebAssembly build has the same API.
  const { version } = JSON.parse(lock).packages['node_modules/esbuild'];
  const tools = installTools('esbuild-wasm', { 'esbuild-wasm': version });
  replace(join(tools, 'esbuild-wasm'), join(clone, 'node_modules', 'esbuild'));
  writeFileSync(receipt, lock);
}

function replaceLmdb() {
  const { version } = JSON.parse(readFileSync(join(root, 'node_modules/lmdb/package.json'), 'utf8'));
  const folder = join(clone, 'node_modules', 'lmdb');
  rmSync(folder, { recursive: true, force: true });
  cpSync(join(root, 'test/helpers/lmdb-stand-in.cjs'), join(folder, 'index.js'));
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ name: 'lmdb', version }));
}

/** Wine makes no links, so the projects that tests write find Lovage and the other packages in the folders above. */
function makeTemporaryFolder() {
  rmSync(temporary, { recursive: true, force: true });
  for (const name of ['package.json', 'dist']) replace(join(root, name), join(temporary, 'node_modules/lovage', name));
  writeFileSync(join(temporary, 'package.json'), '{}');
}

installWine();
const node = installFromCondaForge(`nodejs=${NODE_VERSION}`, 'win-64');
makeClone();
replaceLmdb();
makeTemporaryFolder();

// Under Wine, Node cannot write to a pipe of the host's. So it writes to a file, which `tail` shows.
const log = join(home, 'test.log');
const output = openSync(log, 'w');
const npmTest = [join(node, 'node_modules/npm/bin/npm-cli.js'), 'test', '--', ...MOCHA_FLAGS, ...process.argv.slice(2)];
const tests = spawn('wine', [join(node, 'node.exe'), ...npmTest], {
  cwd: clone,
  env: { ...env, WINEPATH: windowsPath(node) },
  stdio: ['ignore', output, output],
});
spawn('tail', ['--lines=+1', '--follow', `--pid=${tests.pid}`, log], { stdio: 'inherit' });
const [code] = await once(tests, 'exit');
process.exitCode = code ?? 1;
