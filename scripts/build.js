// Builds dist/. The code is bundled because every thread imports it, and one file loads faster than sixty.
// `--no-types` skips the declarations, which take most of the time.
import { execFileSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { monitorPage } from './monitor-page.js';

/** What users import: `index` is 'lovage', and any other name is 'lovage/<name>'. */
const LIBRARIES = {
  index: 'lib/index.ts',
  bullmq: 'lib/bullmq/index.ts',
  monitor: 'lib/monitor/index.ts',
};

/** What Node runs by its path. These need neither types nor a CommonJS form. */
const PROGRAMS = {
  'lovage-thread': 'workers/entry.ts',
  cli: 'lib/cli/main.ts',
};

/** Dependencies that have no CommonJS form of their own. */
const ESM_ONLY = ['nanoid', 'p-queue'];

const root = fileURLToPath(new URL('..', import.meta.url));
const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const libraries = Object.entries(LIBRARIES);
const write = (file, text) => writeFileSync(join(root, 'dist', file), `${text}\n`);
const shared = {
  absWorkingDir: root,
  bundle: true,
  platform: 'node',
  target: 'node20.19',
  sourcemap: true,
  logLevel: 'warning',
  define: monitorPage,
};

function checkExports() {
  for (const [name] of libraries) {
    const subpath = name === 'index' ? '.' : `./${name}`;
    const file = `./dist/${name}`;
    const wanted = JSON.stringify({ import: `${file}.js`, require: `${file}.cjs` });
    if (JSON.stringify(manifest.exports[subpath]) === wanted) continue;
    throw new Error(`"exports" in package.json needs this entry:\n"${subpath}": ${wanted}`);
  }
}

function buildModules() {
  const entryPoints = { ...LIBRARIES, ...PROGRAMS };
  return build({ ...shared, entryPoints, outdir: 'dist', format: 'esm', splitting: true, packages: 'external' });
}

/**
 * For loaders that cannot require an ES module, such as jest's. esbuild cannot split CommonJS, and the entries must
 * share their classes and state. So one file holds them all, and evaluates each when it is first asked for.
 */
async function buildCommonJs() {
  const packages = Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies });
  const loaders = libraries.map(([name, source]) => `exports['${name}'] = () => require('./${source}');`);
  const { metafile } = await build({
    ...shared,
    metafile: true,
    stdin: { contents: loaders.join('\n'), resolveDir: root },
    outfile: 'dist/commonjs.cjs',
    format: 'cjs',
    external: packages.filter((name) => !ESM_ONLY.includes(name)),
    supported: { 'dynamic-import': false },
    define: { ...shared.define, 'import.meta.url': 'importMetaUrl', 'import.meta.require': 'require' },
    banner: { js: `'use strict';\nconst importMetaUrl = require('node:url').pathToFileURL(__filename).href;` },
    sourcemap: false,
  });
  writeLicenses(Object.keys(metafile.inputs));
  cpSync(join(root, 'scripts', 'commonjs'), join(root, 'dist'), { recursive: true });
  for (const [name] of libraries) {
    write(
      `${name}.cjs`,
      `const { canRequireEsm, requireEsm } = require('./require-esm.cjs');
module.exports = canRequireEsm ? requireEsm('${name}.js') : require('./commonjs.cjs')['${name}']();`,
    );
  }
}

/** The packages inside commonjs.cjs ask that their notices go with every copy. */
function writeLicenses(inputs) {
  const folders = new Set(inputs.flatMap((input) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0] ?? []));
  const notices = [...folders].map((folder) => {
    const file = readdirSync(join(root, folder)).find((name) => /^licen[cs]e/i.test(name));
    return `${folder.split('node_modules/').at(-1)}\n\n${readFileSync(join(root, folder, file), 'utf8')}`;
  });
  write('commonjs.LICENSES.txt', notices.join('\n'));
}

/** One tree of declarations serves both formats. It is marked CommonJS because either format can import that. */
function buildTypes() {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  execFileSync(process.execPath, [tsc, '--emitDeclarationOnly'], { cwd: root, stdio: 'inherit' });
  write('types/package.json', '{ "type": "commonjs" }');
  for (const [name, source] of libraries) {
    const text = `export * from './types/${source.replace(/\.ts$/, '.js')}';`;
    write(`${name}.d.ts`, text);
    write(`${name}.d.cts`, text);
  }
}

const withTypes = !process.argv.includes('--no-types');
checkExports();
if (withTypes) rmSync(join(root, 'dist'), { recursive: true, force: true });
await Promise.all([buildModules(), buildCommonJs()]);
if (withTypes) buildTypes();
