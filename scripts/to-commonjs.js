// Turns a chunk that esbuild has written as an ES module into CommonJS. esbuild's own conversion reads each import
// through a getter at every use, where this one destructures it once. Every line keeps its number, for the source map.

/**
 * Lovage keeps state in its chunks, so a program that empties `require.cache` must not get a second copy of them.
 * Inside jest and inside a bundle, which have module systems of their own, this remembers nothing.
 */
const LOADED_CHUNKS =
  'const loadedChunks = module instanceof process.getBuiltinModule("node:module") ? ' +
  '((globalThis[Symbol.for("lovage.chunks")] ??= {})[__dirname] ??= {}) : {};';

function loadingOf(specifier) {
  // A bundler that inlines Lovage into an ES module has no `require` for built-in modules.
  if (specifier.startsWith('"node:')) return `process.getBuiltinModule(${specifier})`;
  return specifier.startsWith('"./') ? `loadedChunks[${specifier}] ??= require(${specifier})` : `require(${specifier})`;
}

export function toCommonJs(chunk) {
  const text = chunk
    .replace(/^import \{([^}]*)\} from ("[^"]+");/gm, (_, names, from) => {
      return `const {${names.replaceAll(' as ', ': ')}} = ${loadingOf(from)};`;
    })
    .replace(/^import \* as (\w+) from ("[^"]+");/gm, (_, name, from) => `const ${name} = ${loadingOf(from)};`)
    .replace(/^import ("[^"]+");/gm, (_, from) => `${loadingOf(from)};`)
    .replace(/^export \{([^}]*)\};/m, (_, names) => `module.exports = {${names.replace(/(\S+) as (\w+)/g, '$2: $1')}};`)
    .replace(/\bimport\(("\.\/[^"]+")\)/g, 'Promise.resolve().then(() => require($1))')
    .replace(/\brequireChunk\(/g, 'require(');
  const left = /^(import|export)\b.*|\bimport\.meta\b.*/m.exec(text);
  if (left) throw new Error(`This has no CommonJS form: ${left[0]}`);
  // `writeModules` in build.js explains the condition.
  return `"use strict";if (typeof module === "object") {${LOADED_CHUNKS}${text.replace(/^(?=\/\/# source)/m, '}\n')}`;
}
