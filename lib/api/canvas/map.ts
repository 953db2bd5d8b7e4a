/** Builds the shape of a map, and finds the options that were given to it in the place of arguments. */

import { checkValue, is, isRecord, rule } from '../../shared/options/check.js';
import { callRules } from './call-options.js';
import { listenAtOnce } from './item-reader.js';
import type { Items, MapShape, Spec } from './spec.js';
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
 * The options in `delay({ signal })`, if the signature would drop that argument. An immutable signature is often handed
 * data that it does not want, so there only an object with a real signal counts as options.
 */
export function optionsAmong(args: readonly unknown[], spec: Spec): CallOptions | undefined {
  const [first] = args;
  if (args.length !== 1 || !isRecord(first)) return undefined;
  if (is.signal.test(first.signal)) return dropsInput(spec, true) ? first : undefined;
  return dropsInput(spec, false) && Object.keys(first).every((key) => Object.hasOwn(callRules, key))
    ? first
    : undefined;
}

/** Whether the arguments of `start` would reach only maps, and with `orImmutable` also immutable signatures. */
function dropsInput(start: Spec, orImmutable: boolean): boolean {
  const heads = [start];
  for (const { shape, immutable } of heads) {
    if ('target' in shape || (immutable && orImmutable)) continue;
    if (shape.kind === 'chain') heads.push(shape.steps[0]);
    else if (shape.kind === 'chord') heads.push(shape.header);
    else if (shape.kind === 'group') for (const member of shape.members) heads.push(member);
    else return false;
  }
  return true;
}
