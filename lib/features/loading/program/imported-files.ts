import type { ImportedFile } from '../origin-recorder.js';
import { namesFile, resolveImport } from './resolve.js';
import { importsOf } from './syntax.js';

const fs = process.getBuiltinModule('node:fs');
const { createRequire } = process.getBuiltinModule('node:module');

const POSSIBLE_IMPORT =
  /(?:\b(?:from|import)\s*['"]|(?:\bimport|require\d*)\s*\((?:\s|\/\*+[^*]*\*+\/|\/\/.*\r?\n)*['"`])([^'"`\n]+)['"`]/g;
/** `require` under another name, or a `require` or an `import()` of anything but a plain string. */
const INDIRECT_LOAD = /createRequire|\bimport\s*\((?!\s*['"])|\brequire\b(?!\s*\(\s*['"]|\.main)/;
const MODULE_NAME = /(?<=['"`])(\.[\w@./-]*\/[\w-]+|[\w@./-]+\.[cm]?[jt]sx?)(?=['"`])/g;

/** As the file is on disk now. One that cannot be read may import anything. */
export function filesImportedBy(importer: string): ImportedFile[] {
  try {
    const text = fs.readFileSync(importer, 'utf8');
    const imports = importsOf(text).filter(({ specifier }) => namesFile(specifier));
    const sure = imports.map(({ specifier, kind }) => ({
      path: resolveWithAliases(specifier, importer),
      isLazy: kind === 'lazy',
    }));
    const known = new Set(sure.map(({ path }) => path));
    const resolved = new Set(imports.map(({ specifier }) => specifier));
    const doubtful = possibleImportsIn(text, importer, resolved).filter((path) => !known.has(path));
    return [...sure, ...doubtful.map((path) => ({ path, isLazy: true }))];
  } catch {
    return [{ path: undefined, isLazy: false }];
  }
}

/**
 * `importsOf` has no parser, and passes over what looks like a comment or a string. In the cache's keys, a missed import
 * gives a stale result and one too many only a miss, so this takes all that looks like an import, wherever it stands.
 * In a file that loads modules indirectly, it takes every string that is the relative path of a module, too.
 */
function possibleImportsIn(text: string, importer: string, resolved: ReadonlySet<string>): string[] {
  const specifiers = [...text.matchAll(POSSIBLE_IMPORT)]
    .map(([, specifier]) => specifier)
    .filter((specifier) => namesFile(specifier) && !resolved.has(specifier));
  const names = (INDIRECT_LOAD.test(text) && text.match(MODULE_NAME)) || [];
  return [
    ...specifiers.flatMap((specifier) => resolveWithAliases(specifier, importer) ?? []),
    ...names
      .flatMap((name) => resolveImport(`./${name}`, importer) ?? [])
      .filter((path) => /\.[cm]?[jt]sx?$/.test(path)),
  ];
}

/** tsx and its like teach `require.resolve` the `paths` of tsconfig.json. */
function resolveWithAliases(specifier: string, importer: string): string | undefined {
  try {
    return resolveImport(specifier, importer) ?? createRequire(importer).resolve(specifier);
  } catch {
    return undefined;
  }
}
