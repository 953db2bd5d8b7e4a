import { checkValue, either, is, rule } from '../options/check.js';

const { fileURLToPath } = process.getBuiltinModule('node:url');

const aPath = either(
  is.name,
  rule('a file URL', (value) => value instanceof URL && value.protocol === 'file:'),
);

export function toPath(where: string, path: unknown): string {
  checkValue(where, 'the path', path, aPath);
  return typeof path === 'string' ? path : fileURLToPath(path as URL);
}
