import type { ImportedFile } from '../origin-recorder.js';
import { resolveImport } from './resolve.js';
import { importsOf } from './syntax.js';

const fs = process.getBuiltinModule('node:fs');
const { isBuiltin } = process.getBuiltinModule('node:module');

/** As the file is on disk now. One that cannot be read may import anything. */
export function filesImportedBy(importer: string): ImportedFile[] {
  try {
    return importsOf(fs.readFileSync(importer, 'utf8'))
      .filter(({ specifier }) => !isBuiltin(specifier) && !/^lovage(\/|$)/.test(specifier))
      .map(({ specifier, kind }) => ({ path: resolveImport(specifier, importer), isLazy: kind === 'lazy' }));
  } catch {
    return [{ path: undefined, isLazy: false }];
  }
}
