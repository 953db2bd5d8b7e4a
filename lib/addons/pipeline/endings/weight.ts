import { types } from '../../../contracts/addons.js';

const BYTES_OF_SLOT = 16;
/** The members of an array this short may all differ in kind, so each is weighed. */
const LONGEST_TUPLE = 8;

/** About how many bytes a value holds. A collection is judged by a member or two, so this is quick. */
export function weightOf(value: unknown, depth = 4): number {
  if (typeof value === 'string') return BYTES_OF_SLOT + value.length;
  if (typeof value !== 'object' || value === null || depth === 0) return BYTES_OF_SLOT;
  if (ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value)) return BYTES_OF_SLOT + value.byteLength;
  if (Array.isArray(value) && value.length > LONGEST_TUPLE)
    return BYTES_OF_SLOT + (value.length * (weightOf(value[0], depth - 1) + weightOf(value.at(-1), depth - 1))) / 2;
  if (types.isMap(value) || types.isSet(value))
    return BYTES_OF_SLOT + value.size * (BYTES_OF_SLOT + weightOf(value.values().next().value, depth - 1));
  let weight = BYTES_OF_SLOT;
  for (const field of Object.values(value)) weight += weightOf(field, depth - 1);
  return weight;
}

/** About how many entries there are to merge in the value of a `reduce`. */
export function entriesIn(value: unknown): number {
  return weightOf(value) / (2 * BYTES_OF_SLOT);
}
