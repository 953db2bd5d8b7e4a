// Builds dist/. The code is bundled because every thread imports it, and one file loads faster than sixty.
// `--no-types` skips the declarations, which take most of the time.
import { execFileSync } from 'node:child_process';
import { appendFileSync, cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { monitorPage } from './monitor-page.js';

/** What users import: `index` is 'lovage', and any other name is 'lovage/<name>'. */
const LIBRARIES = {
  index: 'lib/index.ts',
  bullmq: 'lib/bullmq/index.ts',
  cache: 'lib/addons/cache/index.ts',
  monitor: 'lib/addons/monitor/index.ts',
  otel: 'lib/addons/otel/index.ts',
  pipeline: 'lib/addons/pipeline/index.ts',
};

/** What Node runs by its path, or loads on demand. These need neither types nor a CommonJS form. */
const PROGRAMS = {
  'lovage-thread': 'workers/entry.ts',
  'lovage-process': 'lib/features/processes/thread/entry.ts',
  processes: 'lib/features/processes/program/process-connection.ts',
  cli: 'lib/cli/main.ts',
};

/** What the cache starts by its path. These stand alone, and start without the core. */
const HELPERS = {
  'cache-relay': 'lib/addons/cache/store/relay.ts',
  'cache-keeper': 'lib/addons/cache/store/keeper.ts',
};

/** Dependencies that have no CommonJS form of their own. */
const ESM_ONLY = ['nanoid', 'p-queue'];

const root = fileURLToPath(new URL('..', import.meta.url));
const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const { resolve } = createRequire(import.meta.url);
const libraries = Object.entries(LIBRARIES);
const write = (file, text) => writeFileSync(join(root, 'dist', file), `${text}\n`);
const shared = {
  absWorkingDir: root,
  bundle: true,
  platform: 'node',
  target: 'node20.19',
  sourcemap: true,
  metafile: true,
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
  const modules = { entryPoints, outdir: 'dist', format: 'esm', splitting: true, packages: 'external' };
  return build({ ...shared, ...modules, plugins: [quickStart] });
}

function buildHelpers() {
  return build({
    ...shared,
    entryPoints: HELPERS,
    outdir: 'dist',
    format: 'cjs',
    outExtension: { '.js': '.cjs' },
    sourcemap: false,
  });
}

/** Each file and package that a thread imports adds milliseconds to its start. */
const quickStart = {
  name: 'quick start',
  setup({ onResolve, onLoad }) {
    // With the whole core in every entry, it becomes one chunk and not one for each overlap of entries.
    const others = Object.values({ ...LIBRARIES, ...PROGRAMS }).map((source) => join(root, source));
    const core = join(root, LIBRARIES.index);
    onLoad({ filter: /\.ts$/ }, ({ path }) =>
      path !== core && others.includes(path)
        ? { contents: `${readFileSync(path, 'utf8')}\nimport ${JSON.stringify(core)};`, loader: 'ts' }
        : undefined,
    );
    // A child process imports the thread's entry whole. Split, that would be one more file for each thread.
    onResolve({ filter: /^\.\.\/entry\.js$/ }, () => ({ path: './lovage-thread.js', external: true }));
    // Importing CommonJS starts Node's export lexer, and requiring it does not. The copy is for users' bundles.
    onResolve({ filter: /^eventemitter3$/ }, ({ path }) => ({ path, namespace: 'required' }));
    onLoad({ filter: /^/, namespace: 'required' }, ({ path }) => ({
      resolveDir: root,
      contents: `function load() {
          try {
            return process.getBuiltinModule('node:module').createRequire(import.meta.url)('${path}');
          } catch {
            return require(${JSON.stringify(resolve(path))});
          }
        }
        export const { EventEmitter } = load();`,
    }));
    // nanoid imports the crypto module, which is slow to load, for functions that Lovage does not call.
    onResolve({ filter: /^nanoid$/ }, ({ path }) => ({ path: resolve(path), sideEffects: false }));
    onResolve({ filter: /^node:crypto$/ }, ({ path }) => ({ path, external: true, sideEffects: false }));
  },
};

/** A bundler fails on a `require` of a package that is not installed, unless it stands in a `try`. */
const optionalPeers = {
  name: 'optional peers',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^[^.]/ }, ({ path, namespace }) =>
      path in manifest.peerDependencies && namespace !== 'optional' ? { path, namespace: 'optional' } : undefined,
    );
    onLoad({ filter: /^/, namespace: 'optional' }, ({ path }) => ({
      contents: `try { module.exports = require('${path}'); } catch (error) { throw error; }`,
    }));
  },
};

/**
 * For loaders that cannot require an ES module, such as jest's. esbuild cannot split CommonJS, and the entries must
 * share their classes and state. So one file holds them all, and evaluates each when it is first asked for.
 */
async function buildCommonJs() {
  const packages = Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies });
  const loaders = libraries.map(([name, source]) => `exports['${name}'] = () => require('./${source}');`);
  const built = await build({
    ...shared,
    stdin: { contents: loaders.join('\n'), resolveDir: root },
    outfile: 'dist/commonjs.cjs',
    format: 'cjs',
    external: packages.filter((name) => !ESM_ONLY.includes(name)),
    plugins: [optionalPeers],
    supported: { 'dynamic-import': false },
    define: { ...shared.define, 'import.meta.url': 'importMetaUrl', 'import.meta.require': 'require' },
    banner: { js: `'use strict';\nconst importMetaUrl = require('node:url').pathToFileURL(__filename).href;` },
    sourcemap: false,
  });
  cpSync(join(root, 'scripts', 'commonjs'), join(root, 'dist'), { recursive: true });
  for (const [name] of libraries) {
    write(
      `${name}.cjs`,
      `const { canRequireEsm, requireEsm } = require('./require-esm.cjs');
module.exports = canRequireEsm ? requireEsm('${name}.js') : require('./commonjs.cjs')['${name}']();`,
    );
  }
  return built;
}

/** The packages that are inlined ask that their notices go with every copy. */
function writeLicenses(inputs) {
  const folders = new Set(inputs.flatMap((input) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0] ?? []));
  const notices = [...folders].map((folder) => {
    const file = readdirSync(join(root, folder)).find((name) => /^licen[cs]e/i.test(name));
    return `${folder.split('node_modules/').at(-1)}\n\n${readFileSync(join(root, folder, file), 'utf8')}`;
  });
  write('LICENSES.txt', notices.join('\n'));
}

/** One tree of declarations serves both formats. It is marked CommonJS because either format can import that. */
function buildTypes() {
  const tsc = resolve('typescript/bin/tsc');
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
const stale =
  withTypes || !existsSync(join(root, 'dist'))
    ? ['']
    : readdirSync(join(root, 'dist')).filter((name) => name.startsWith('chunk-'));
for (const name of stale) rmSync(join(root, 'dist', name), { recursive: true, force: true });
const builds = await Promise.all([buildModules(), buildCommonJs(), buildHelpers()]);
writeLicenses(builds.flatMap(({ metafile }) => Object.keys(metafile.inputs)));
appendFileSync(join(root, 'dist', 'index.js'), readFileSync(join(root, 'scripts', 'for-tracers.js')));
if (withTypes) buildTypes();
