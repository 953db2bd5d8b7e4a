/** The calls that a map stands for. */
import { UsageError } from '../../shared/errors.js';
import { show } from '../../shared/util/text.js';
import type { MapShape } from './spec.js';

/** An error tells only the item's type, since the item may be a secret that `argsrepr` hides. */
export function argumentsOf(kind: MapShape['kind'], item: unknown): unknown[] {
  if (kind === 'map' || kind === 'slices') return [item];
  if (Array.isArray(item)) return item.slice();
  const type = item === null || item === undefined ? show(item) : `of type ${typeof item}`;
  throw new UsageError(`${kind}: an item is ${type}. Expected an array of arguments; map() takes single ones.`);
}

/** The arguments of each call, for a map whose items are an array. */
export function callsOf({ kind, items, size }: MapShape): unknown[][] {
  const all = items as unknown[];
  if (kind !== 'slices') return all.map((item) => argumentsOf(kind, item));
  return Array.from({ length: Math.ceil(all.length / size) }, (_, i) => [all.slice(i * size, (i + 1) * size)]);
}
