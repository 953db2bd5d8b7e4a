import type { ImportedFile } from '../origin-recorder.js';
import { resolveImport } from './resolve.js';
import { importsOf } from './syntax.js';

const fs = process.getBuiltinModule('node:fs');
const { createRequire, isBuiltin } = process.getBuiltinModule('node:module');

const POSSIBLE_IMPORT =
  /(?:\b(?:from|import)\s*['"]|(?:\bimport|require\d*)\s*\((?:\s|\/\*+[^*]*\*+\/|\/\/.*\r?\n)*['"`])([^'"`\n]+)['"`]/g;
/** What `createRequire` gives may have any name. */
const CALL_WITH_MODULE = /\(\s*['"`](\.[^'"`\n]*(?:\/[\w-]+|\.[cm]?[jt]sx?))['"`]\s*\)/g;

/** As the file is on disk now. One that cannot be read may import anything. */
export function filesImportedBy(importer: string): ImportedFile[] {
  const resolve = (specifier: string): string | undefined =>
    resolveImport(specifier, importer) ?? resolveAlias(specifier, importer);
  try {
    const text = fs.readFileSync(importer, 'utf8');
    const sure = importsOf(text).filter(({ specifier }) => namesFile(specifier));
    const known = new Set(sure.map(({ specifier }) => specifier));
    const doubtful = possibleImportsIn(text).filter((specifier) => namesFile(specifier) && !known.has(specifier));
    return [
      ...sure.map(({ specifier, kind }) => ({ path: resolve(specifier), isLazy: kind === 'lazy' })),
      ...doubtful.flatMap((specifier) => resolve(specifier) ?? []).map((path) => ({ path, isLazy: true })),
    ];
  } catch {
    return [{ path: undefined, isLazy: false }];
  }
}

/**
 * `importsOf` has no parser, and passes over what looks like a comment or a string. In the cache's keys, a missed import
 * gives a stale result and one too many only a miss, so this takes all that looks like an import, wherever it stands.
 */
function possibleImportsIn(text: string): string[] {
  const patterns = text.includes('createRequire') ? [POSSIBLE_IMPORT, CALL_WITH_MODULE] : [POSSIBLE_IMPORT];
  return patterns.flatMap((pattern) => [...text.matchAll(pattern)].map(([, specifier]) => specifier));
}

function namesFile(specifier: string): boolean {
  return !isBuiltin(specifier) && !/^lovage(\/|$)/.test(specifier);
}

/** tsx and its like teach `require.resolve` the `paths` of tsconfig.json. */
function resolveAlias(specifier: string, importer: string): string | undefined {
  try {
    return createRequire(importer).resolve(specifier);
  } catch {
    return undefined;
  }
}
