// Tools that only the packaging checks use. They go in .cache/, so that `npm install` stays small.
import { execFileSync, execSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { installFromCondaForge } from './system-packages.js';

export const root = fileURLToPath(new URL('..', import.meta.url));

/** The newest LTS major. `LOVAGE_TEST_NODE=22` tries another. */
const NODE_LTS = process.env.LOVAGE_TEST_NODE ?? '24';

const readJson = (file) => JSON.parse(readFileSync(file, 'utf8'));

/** Runs npm as if from a shell: the settings that `npm run` exports describe this project, not the one in `cwd`. */
export function npm(cwd, ...args) {
  const own = /^npm_(package_|lifecycle_|config_(local_prefix|allow_scripts)$)/i;
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !own.test(name)));
  const options = { cwd, env, encoding: 'utf8', stdio: 'pipe' };
  const cli = process.env.npm_execpath;
  if (cli?.endsWith('npm-cli.js')) return execFileSync(process.execPath, [cli, ...args], options);
  return execSync(`npm ${args.map((arg) => `"${arg}"`).join(' ')}`, options);
}

/** Installs packages unless they are there already, and returns their node_modules. */
export function installTools(name, dependencies, allowScripts = {}) {
  const folder = join(root, '.cache', 'tools', name);
  const manifest = JSON.stringify({ private: true, dependencies, allowScripts });
  const receipt = join(folder, 'installed.json');
  if (!existsSync(receipt) || readFileSync(receipt, 'utf8') !== manifest) {
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, 'package.json'), manifest);
    npm(folder, 'install', '--no-audit', '--no-fund', `--ignore-scripts=${Object.keys(allowScripts).length === 0}`);
    writeFileSync(receipt, manifest);
  }
  return join(folder, 'node_modules');
}

/** The file behind a package's command. The links in .bin are not portable. */
export function binOf(modules, name, command = name) {
  const { bin } = readJson(join(modules, name, 'package.json'));
  return join(modules, name, typeof bin === 'string' ? bin : bin[command]);
}

export function ltsNode() {
  return join(installFromCondaForge(`nodejs=${NODE_LTS}`), 'bin', 'node');
}

/** Builds and packs Lovage as `npm publish` would, and returns the tarball. */
export function pack(folder) {
  const { name, version } = readJson(join(root, 'package.json'));
  npm(root, 'pack', '--ignore-scripts=false', '--pack-destination', folder);
  return join(folder, `${name}-${version}.tgz`);
}
