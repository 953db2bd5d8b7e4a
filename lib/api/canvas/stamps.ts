/**
 * Stamps are labels on tasks. A signature keeps the calls of `stamp()` that were made on it. A plan has their outcome
 * as JSON text, which crosses threads and brokers as it is, and is shared by all the tasks that inherit it.
 */
import { UsageError } from '../../shared/errors.js';
import { checkValue, is, isRecord } from '../../shared/options/check.js';
import { show } from '../../shared/util/text.js';

/**
 * The value of a stamp: JSON data, nested up to 31 levels deep.
 * @example const batch: StampValue = ['a', 'b'];
 */
export type StampValue =
  string | number | boolean | null | readonly StampValue[] | { readonly [key: string]: StampValue };

/**
 * The labels on a task, by name. See docs/stamps.md.
 * @example add.s(2, 3).stamp({ user: 'ann', batch: 7 })
 */
export type Stamps = Readonly<Record<string, StampValue>>;

/** One call of `stamp()`. `ifExists` says what becomes of a key that the task has already. */
export interface Stamping {
  readonly stamps: Stamps;
  readonly ifExists: 'replace' | 'append' | 'keep';
}

const NO_STAMPS: Stamps = Object.freeze({});

const DEEPEST_VALUE = 32;

/** Checks and copies stamps. Nested objects get sorted keys, so that equal values have equal JSON. */
export function toStamps(where: string, given: unknown): Stamps {
  checkValue(where, 'the stamps argument', given, is.record);
  const copy = (value: unknown, path: string, depth: number): StampValue => {
    if (value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value))
      return value as StampValue;
    if (depth < DEEPEST_VALUE && Array.isArray(value))
      return Array.from(value, (item, i) => copy(item, `${path}[${i}]`, depth + 1));
    if (depth < DEEPEST_VALUE && isRecord(value)) {
      const keys = depth === 0 ? Object.keys(value) : Object.keys(value).sort();
      return Object.fromEntries(keys.map((key) => [key, copy(value[key], `${path}.${key}`, depth + 1)]));
    }
    throw new UsageError(
      `${where}: ${path} is ${show(value)}. Expected JSON data: a string, a number, a boolean, null, or lists and objects of those.`,
    );
  };
  return copy(given, 'stamps', 0) as Stamps;
}

/** The stampings of a signature, followed by those of the canvases around it, which came later. */
export function within(
  own: readonly Stamping[] | undefined,
  outer: readonly Stamping[] | undefined,
): readonly Stamping[] | undefined {
  return own && outer ? [...own, ...outer] : (own ?? outer);
}

export function resolved(stampings: readonly Stamping[]): Stamps {
  const all = new Map<string, StampValue>();
  for (const { stamps, ifExists } of stampings) {
    for (const [key, value] of Object.entries(stamps)) {
      if (!all.has(key) || ifExists === 'replace') all.set(key, value);
      else if (ifExists === 'append') all.set(key, [...valuesOf(all.get(key) as StampValue), ...valuesOf(value)]);
    }
  }
  return Object.fromEntries(all);
}

export function readStamps(text: string | undefined): Stamps {
  return text === undefined ? NO_STAMPS : JSON.parse(text);
}

/** The stamps of a task's replacement, link or the like: those that it inherits, overridden by its own. */
export function mergedStamps(inherited: string | undefined, own: string | undefined): string | undefined {
  if (inherited === undefined || own === undefined || inherited === own) return own ?? inherited;
  return JSON.stringify({ ...readStamps(inherited), ...readStamps(own) });
}

/** One string for each pair of a key and a value. Two sets of stamps match if they have a pair in common. */
export function pairsOf(stamps: Stamps): string[] {
  return Object.entries(stamps).flatMap(([key, value]) => valuesOf(value).map((each) => JSON.stringify([key, each])));
}

function valuesOf(value: StampValue): readonly StampValue[] {
  return Array.isArray(value) ? value : [value];
}
