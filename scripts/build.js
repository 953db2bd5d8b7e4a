// Builds dist/. The code is bundled into a few CommonJS chunks, because every thread loads it: few files load faster
// than many, and `require` can load a chunk at the moment that synchronous code first needs it. Each entry point also
// has an ES module that re-exports it, so `import` and `require` reach the same copy.
// `--no-types` skips the declarations, which take most of the time.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { monitorPage } from './monitor-page.js';
import { toCommonJs } from './to-commonjs.js';

/** What users import: `index` is 'lovage', and any other name is 'lovage/<name>'. */
const LIBRARIES = {
  index: 'lib/index.ts',
  bullmq: 'lib/bullmq/index.ts',
  cache: 'lib/addons/cache/index.ts',
  monitor: 'lib/addons/monitor/index.ts',
  otel: 'lib/addons/otel/index.ts',
  pipeline: 'lib/addons/pipeline/index.ts',
};

/** What Node runs by its path. */
const PROGRAMS = {
  'lovage-thread': 'workers/entry.ts',
  'lovage-process': 'lib/features/processes/thread/entry.ts',
  cli: 'lib/cli/main.ts',
};

/** What the source loads with `require()`, because only some threads or programs need it. */
const ON_DEMAND = {
  program: 'lib/program/index.ts',
  'bullmq-client': 'lib/bullmq/submitter/client.ts',
  'tool-next': 'lib/features/loading/tools/next.ts',
  'tool-pino': 'lib/features/shutdown/tools/pino.ts',
  'tool-tsx': 'lib/features/loading/tools/tsx.ts',
  'tool-vite': 'lib/features/loading/tools/vite.ts',
};

/** What the cache starts by its path. These stand alone, and start without the core. */
const HELPERS = {
  'cache-relay': 'lib/addons/cache/store/relay.ts',
  'cache-keeper': 'lib/addons/cache/store/keeper.ts',
};

/** Dependencies that have no CommonJS form of their own, and are therefore inlined. */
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

async function buildChunks() {
  const packages = Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies });
  const built = await build({
    ...shared,
    entryPoints: { ...LIBRARIES, ...PROGRAMS, ...ON_DEMAND },
    outdir: 'dist',
    // esbuild splits only ES modules.
    format: 'esm',
    splitting: true,
    outExtension: { '.js': '.cjs' },
    external: packages.filter((name) => !ESM_ONLY.includes(name)),
    plugins: [fewChunks],
    write: false,
  });
  for (const { path, text } of built.outputFiles) writeFileSync(path, path.endsWith('.map') ? text : toCommonJs(text));
  return built;
}

/** Vite's dev server runs the files of a linked package as ES modules. The CommonJS file then exports nothing. */
function writeModules({ outputs }) {
  for (const [name] of libraries) {
    const hints = name === 'index' ? `\n${readFileSync(join(root, 'scripts', 'for-tracers.js'), 'utf8')}` : '';
    const names = outputs[`dist/${name}.cjs`].exports;
    const file = `'./${name}.cjs'`;
    write(
      `${name}.js`,
      `import * as imported from ${file};
const load = () => process.getBuiltinModule('node:module').createRequire(import.meta.url)(${file});
export const { ${names.join(', ')} } = imported.${names[0]} === undefined ? load() : imported;${hints}`,
    );
  }
  writeFileSync(join(root, 'dist', 'cli.js'), "#!/usr/bin/env node\nimport './cli.cjs';\n", { mode: 0o755 });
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

/**
 * esbuild makes a chunk for each overlap of entries. An entry that imports the whole of a half overlaps with it in one
 * way only, which leaves one chunk for what both sides load, one for the program, and one for a thread.
 */
function wholeHalvesIn(source) {
  const usesProgram = [PROGRAMS.cli, ON_DEMAND['bullmq-client']].includes(source);
  return ['lib/api/index.ts', ...(usesProgram ? [ON_DEMAND.program] : [])];
}

const fewChunks = {
  name: 'few chunks',
  setup({ onResolve, onLoad }) {
    const entries = Object.values({ ...LIBRARIES, ...PROGRAMS, ...ON_DEMAND });
    onLoad({ filter: /\.ts$/ }, ({ path }) => {
      const text = readFileSync(path, 'utf8');
      // Chunks copy one another's exports as they load, and would miss a later assignment.
      if (/^export let /m.test(text)) throw new Error(`${path} exports a variable. Export a function that reads it.`);
      const entry = entries.find((source) => join(root, source) === path);
      const halves = (entry ? wholeHalvesIn(entry) : []).map((half) => `import ${JSON.stringify(join(root, half))};`);
      const contents = text.replace(/\brequire\('(\.[^']*)\.js'\)/g, (_, target) => requireChunk(path, target));
      return { contents: contents + halves.join('\n'), loader: 'ts' };
    });
    // nanoid imports the crypto module, which is slow to load, for functions that Lovage does not call.
    onResolve({ filter: /^nanoid$/ }, ({ path }) => ({ path: resolve(path), sideEffects: false }));
    onResolve({ filter: /^node:crypto$/ }, ({ path }) => ({ path, external: true, sideEffects: false }));
  },
};

/** esbuild would inline a `require`, so the call has another name until `toCommonJs` restores it. */
function requireChunk(importer, target) {
  const source = join(dirname(importer), `${target}.ts`);
  const name = Object.keys(ON_DEMAND).find((each) => join(root, ON_DEMAND[each]) === source);
  if (name === undefined) throw new Error(`${basename(importer)} requires ${source}. Add that file to ON_DEMAND.`);
  return `requireChunk('./${name}.cjs')`;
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
mkdirSync(join(root, 'dist'), { recursive: true });
const builds = await Promise.all([buildChunks(), buildHelpers()]);
writeModules(builds[0].metafile);
writeLicenses(builds.flatMap(({ metafile }) => Object.keys(metafile.inputs)));
if (withTypes) buildTypes();
