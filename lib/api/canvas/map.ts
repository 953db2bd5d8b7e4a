/** Builds the shape of a map, and finds the options that were given to it in the place of arguments. */

import { checkValue, is, isRecord, rule } from '../../shared/options/check.js';
import { callRules } from './call-options.js';
import { listenAtOnce } from './item-reader.js';
import { headsOf, type Items, type MapShape, type Spec } from './spec.js';
import type { CallOptions } from './types.js';

export const iterable = rule(
  'an array, a generator or another iterable, sync or async',
  (value) => typeof value === 'object' && value !== null && (Symbol.iterator in value || Symbol.asyncIterator in value),
);

/** True for items that are already in memory, where reading lazily would gain nothing. */
export function isCollection(items: Items): items is Iterable<unknown> {
  return Array.isArray(items) || items instanceof Set || items instanceof Map || ArrayBuffer.isView(items);
}

export function mapShape(where: string, kind: MapShape['kind'], target: Spec, items: unknown, size = 0): MapShape {
  checkValue(where, 'the items argument', items, iterable);
  if (where === 'chunks') checkValue(where, 'the size', size, is.whole(1));
  const given = items as Items;
  if (!isCollection(given)) listenAtOnce(given);
  return { kind, target, items: isCollection(given) ? [...given] : given, size, settled: false };
}

/**
 * The options in `delay({ signal })`, if the signature would drop that argument. Signatures are also handed data that
 * they do not want, so any object that could be data stays an argument.
 */
export function optionsAmong(args: readonly unknown[], spec: Spec): CallOptions | undefined {
  const [first] = args;
  if (args.length !== 1 || !isRecord(first)) return undefined;
  const hasSignal = is.signal.test(first.signal);
  if (hasSignal && dropsInput(spec, false)) return first;
  const isOption = ([name, value]: [string, unknown]): boolean =>
    Object.hasOwn(callRules, name) && (value === undefined || callRules[name as keyof CallOptions].test(value));
  return dropsInput(spec, hasSignal) && Object.entries(first).every(isOption) ? first : undefined;
}

/** Whether the arguments of `start` would reach only maps, and with `isSignal` whatever else has no use for one. */
function dropsInput(start: Spec, isSignal: boolean): boolean {
  const heads = [start];
  for (const { shape, immutable } of heads) {
    if ('target' in shape || (isSignal && (immutable || shape.kind === 'lazy'))) continue;
    const inner = headsOf(shape);
    if (inner === undefined) return false;
    for (const head of inner) heads.push(head);
  }
  return true;
}
