import { inContext, real } from '../../../contracts/addons.js';

const SHORTEST = 4096;
const MOST_KEPT = 8;
const KEEP_MS = 1000;

/** Remembers what `read` gave for the latest long strings, since every member of a map may get the same one. */
export function onceForLongStrings<Value>(read: (text: string) => Value): (text: string) => Value {
  const latest = new Map<string, Value>();
  return (text) => {
    if (text.length < SHORTEST) return read(text);
    if (latest.size === 0) inContext(undefined, () => real.setTimeout(() => latest.clear(), KEEP_MS).unref());
    const value = latest.get(text) ?? read(text);
    latest.delete(text);
    if (latest.set(text, value).size > MOST_KEPT) latest.delete(latest.keys().next().value as string);
    return value;
  };
}
