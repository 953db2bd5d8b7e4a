/** Gives the entries of a loop over a map their items, where that needs hardly any memory beyond what the map holds. */

import { isPrimitive } from '../../shared/codec/pack.js';
import type { MapShape, Shape } from './spec.js';

/** A longer string of a lazy source is let go when its task ends, and is not kept for the loop. */
const LONGEST_KEPT = 1024;

interface LoopItems {
  /** The shape to run in place of the map's own. */
  readonly shape: MapShape;
  /** `{ item }` if the member's item is known. Each is given once, and is then let go. */
  readonly take: (index: number) => { item: unknown } | undefined;
}

export function loopItemsOf(shape: Shape): LoopItems | undefined {
  if (!('target' in shape)) return undefined;
  if (Array.isArray(shape.items)) return { shape, take: takerOfList(shape.items.slice(), shape.size) };
  if (shape.size > 0) return undefined;
  const kept = new Map<number, { item: unknown }>();
  return { shape: { ...shape, onItem: keeperIn(kept) }, take: takerOfKept(kept) };
}

// These stand apart, so that their closures do not hold the shape and its items.

function takerOfList(items: unknown[], size: number): LoopItems['take'] {
  const count = size || 1;
  return (index) => {
    const from = index * count;
    const item = size > 0 ? items.slice(from, from + size) : items[index];
    items.fill(undefined, from, from + count);
    return { item };
  };
}

/** Objects are left out: they may be large, and a source may change one after it has yielded it. */
function keeperIn(kept: Map<number, { item: unknown }>): MapShape['onItem'] {
  let index = 0;
  return (item) => {
    if (typeof item === 'string' ? item.length <= LONGEST_KEPT : isPrimitive(item)) kept.set(index, { item });
    index++;
  };
}

function takerOfKept(kept: Map<number, { item: unknown }>): LoopItems['take'] {
  return (index) => {
    const found = kept.get(index);
    kept.delete(index);
    return found;
  };
}
