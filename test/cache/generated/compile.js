// Writes a program's source to its `src` folder, and what is run to its `out` folder.
import { join } from 'node:path';
import { build, transform } from 'esbuild';
import ts from 'typescript';

/** Rewrites the few kinds of import and export that the forms use, as a person would write them in CommonJS. */
const asCommonJs = (text) =>
  text
    .replace(/import (?:\* as )?([^;]*?) from ('.*?')[^;]*;/g, (_, names, from) => {
      return `const ${names.replaceAll(' as ', ': ')} = require(${from});`;
    })
    .replace(/import ('.*?');/g, 'require($1);')
    .replace(/export \* from ('.*?');/g, 'module.exports = { ...require($1) };')
    .replace(/export (default )?/g, 'module.exports = ');

const asWritten = (text, { format }) => (format === 'esm' ? text : asCommonJs(text));

function tsc(text, { format }) {
  const module = format === 'esm' ? 'ESNext' : 'CommonJS';
  return ts.transpileModule(text, { compilerOptions: { target: 'ES2020', module, esModuleInterop: true } }).outputText;
}

/** ES2020 lacks these two, and neither can be compiled to anything else. */
const supported = { 'top-level-await': true, 'import-attributes': true };
const optionsOf = ({ format, minify }) => ({ target: 'es2020', platform: 'node', supported, format, minify });
const esbuild = async (text, compiler) => (await transform(text, optionsOf(compiler))).code;

/** Each row is one compiler, with ES modules and with CommonJS as its output. */
export const COMPILERS = Object.entries({
  'as written': { translate: asWritten },
  tsc: { translate: tsc },
  esbuild: { translate: esbuild },
  'esbuild bundled': { bundle: true },
  'esbuild minified': { bundle: true, minify: true },
}).map(([name, compiler]) => ['esm', 'cjs'].map((format) => ({ ...compiler, format, name: `${name} (${format})` })));

export const isModule = (path) => path.endsWith('.js') && !path.includes('node_modules');

/** `files` has the path and the text of each file that is new or has changed. */
export async function compile(project, { name, compiler }, files) {
  const write = (path, text) => project.write({ [join(name, path)]: text });
  write('out/package.json', JSON.stringify({ type: compiler.format === 'esm' ? 'module' : 'commonjs' }));
  for (const [path, text] of files) {
    write(join('src', path), text);
    if (!compiler.bundle) write(join('out', path), isModule(path) ? await compiler.translate(text, compiler) : text);
  }
  if (!compiler.bundle) return;
  // The forms' own packages are bundled. zod and lodash are not, since a copy in each program is slow to build and load.
  await build({
    ...optionsOf(compiler),
    absWorkingDir: join(project.folder, name),
    entryPoints: ['src/main.js'],
    outfile: 'out/main.js',
    bundle: true,
    external: ['lovage', 'zod', 'lodash'],
    logLevel: 'silent',
  });
}
