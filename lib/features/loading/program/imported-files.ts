import type { ImportedFile } from '../origin-recorder.js';
import { resolveImport } from './resolve.js';
import { importsOf } from './syntax.js';

const fs = process.getBuiltinModule('node:fs');
const { createRequire, isBuiltin } = process.getBuiltinModule('node:module');

/** As the file is on disk now. One that cannot be read may import anything. */
export function filesImportedBy(importer: string): ImportedFile[] {
  try {
    return importsOf(fs.readFileSync(importer, 'utf8'))
      .filter(({ specifier }) => !isBuiltin(specifier) && !/^lovage(\/|$)/.test(specifier))
      .map(({ specifier, kind }) => ({
        path: resolveImport(specifier, importer) ?? resolveAlias(specifier, importer),
        isLazy: kind === 'lazy',
      }));
  } catch {
    return [{ path: undefined, isLazy: false }];
  }
}

/** tsx and its like teach `require.resolve` the `paths` of tsconfig.json. */
function resolveAlias(specifier: string, importer: string): string | undefined {
  try {
    return createRequire(importer).resolve(specifier);
  } catch {
    return undefined;
  }
}
