import { checkValue, either, is, newId, rule } from '../../contracts/addons.js';

const { basename, dirname, join } = process.getBuiltinModule('node:path');
const { fileURLToPath } = process.getBuiltinModule('node:url');

const aPath = either(
  is.name,
  rule('a file URL', (value) => value instanceof URL && value.protocol === 'file:'),
);

export function toPath(where: string, path: unknown): string {
  checkValue(where, 'the path', path, aPath);
  return typeof path === 'string' ? path : fileURLToPath(path as URL);
}

/** A new name for the hidden folder in which a file is written. */
export function draftFolderOf(path: string): string {
  return join(dirname(path), `.${basename(path).slice(0, 50)}.${newId()}.lovage.tmp`);
}

export function isDraftFolder(name: string): boolean {
  return name.startsWith('.') && name.endsWith('.lovage.tmp');
}
