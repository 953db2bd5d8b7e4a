/** Longer strings and lists of numbers travel faster beside the JSON than inside it. */
export const LONG_STRING = 4096;
export const LONG_LIST = 256;

const DEEPEST = 64;

/** The objects met so far. Made at the first nested one, so that a flat record costs no Set. */
let seen: Set<object> | undefined;

/**
 * True if JSON would give this object back exactly. Most arguments pass, and JSON is then faster than the
 * tagged tree of `encode.ts`.
 */
export function isPlain(value: object): boolean {
  const outer = seen;
  seen = undefined;
  try {
    return hasPlainContents(value, value, 0);
  } finally {
    seen = outer;
  }
}

function hasPlainContents(value: object, root: object, depth: number): boolean {
  // JSON would call it, even one that is not enumerable.
  if ('toJSON' in value) return false;
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Object.prototype) {
    for (const key in value) if (!isPlainItem((value as Record<string, unknown>)[key], root, depth)) return false;
    return true;
  }
  if (prototype !== Array.prototype) return false;
  const list = value as unknown[];
  if (list.length >= LONG_LIST && typeof list[0] === 'number') return false;
  for (let i = 0; i < list.length; i++) if (!isPlainItem(list[i], root, depth)) return false;
  return Object.keys(list).length === list.length;
}

function isPlainItem(item: unknown, root: object, depth: number): boolean {
  switch (typeof item) {
    case 'number':
      return Number.isFinite(item) && !Object.is(item, -0);
    case 'string':
      return item.length < LONG_STRING;
    case 'boolean':
      return true;
    case 'object':
      if (item === null) return true;
      seen ??= new Set([root]);
      if (depth >= DEEPEST || seen.has(item)) return false;
      seen.add(item);
      return hasPlainContents(item, root, depth + 1);
    default:
      return false;
  }
}
