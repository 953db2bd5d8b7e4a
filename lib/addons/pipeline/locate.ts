/** Makes an error say which item it is about. */
import { printable, toError } from '../../contracts/addons.js';
import type { At } from './recipe.js';

/** A program may throw one error object for many items. */
const originals = new WeakMap<Error, { message: string; stack: string }>();

export function plainAt(at: At): At {
  return 'index' in at ? { index: at.index } : { file: at.file, line: at.line };
}

/** Gives the same error, with the item's place in its message and as its `at`. */
export function locate(thrown: unknown, at: At): Error {
  const error = toError(thrown);
  const original = originals.get(error) ?? { message: String(error.message), stack: String(error.stack) };
  originals.set(error, original);
  const place = 'index' in at ? `index ${at.index}` : `${printable(at.file)}, line ${at.line}`;
  const message = `${original.message} (at ${place})`.trimStart();
  const isInStack = original.message !== '' && original.stack.includes(original.message);
  const stack = isInStack ? original.stack.replace(original.message, () => message) : `${message}\n${original.stack}`;
  for (const [key, value] of Object.entries({ message, stack, at: plainAt(at) })) {
    const isDefined = Reflect.defineProperty(error, key, { value, writable: true, configurable: true });
    if (!isDefined) return locate(new Error(original.message, { cause: error }), at);
  }
  return error;
}
