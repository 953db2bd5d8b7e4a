import { packLeniently, unpack } from '../../shared/codec/pack.js';
import type { Packed } from '../../shared/codec/parcel.js';

export function mergedHeaders(outer: Packed, inner: Packed): Packed {
  if (outer === undefined || inner === undefined) return inner ?? outer;
  return packLeniently({ ...(unpack(outer) as object), ...(unpack(inner) as object) });
}
