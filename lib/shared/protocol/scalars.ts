/** The values that fit in the header of a report, in the ring and in a process's frames alike. */

/** Each transport numbers its other tags from `Number + 1` on. */
export const ScalarTag = {
  Undefined: 0,
  Null: 1,
  True: 2,
  False: 3,
  Number: 4,
} as const;

export function scalarOf(tag: number, number: number): undefined | null | boolean | number {
  // Whole numbers come out of a Float64Array boxed, and would cost 16 bytes each for as long as they are kept.
  if (tag === ScalarTag.Number) return (number | 0) === number && number !== 0 ? number | 0 : number;
  return tag === ScalarTag.Undefined ? undefined : tag === ScalarTag.Null ? null : tag === ScalarTag.True;
}
