import { Custody, hasCustody, type Packed, sizeOf } from '../../shared/codec/parcel.js';
import { type Namer, toWire } from '../../shared/codec/wire.js';
import type { Argument } from '../../shared/protocol/messages.js';

/** Values below these sizes are not kept, since sending them again is faster than looking them up. */
const LEAST_PARCEL = 1024;
const LEAST_STRING = 16 * 1024;
const MOST_KEPT = 8;

/**
 * The large values that one thread keeps for later jobs, so that each is sent to it once. They are the values that the
 * graph gives to many tasks, and long strings that come a second time, since a string cannot be marked as such.
 */
export class KeptValues {
  private values: Packed[] = [];
  /** The latest long strings that were sent, and not kept. Most never come again, and would only fill the thread. */
  private sentOnce: string[] = [];
  private next = 0;
  private bytes = 0;

  constructor(
    private readonly mostBytes: number,
    private readonly nameOf: Namer,
  ) {}

  private get isEmpty(): boolean {
    return this.values.length === 0;
  }

  /** The bytes that sending the value would cost: 0 if the thread already keeps it. */
  weigh(packed: Packed): number {
    return isWorthKeeping(packed) && this.values.includes(packed) ? 0 : sizeOf(packed);
  }

  toArgument(packed: Packed, transfers: ArrayBuffer[]): Argument {
    if (!isWorthKeeping(packed)) return toWire(packed, transfers, this.nameOf);
    const known = this.values.indexOf(packed);
    if (known >= 0) return { kept: known };
    if (typeof packed === 'string' && !this.sentOnce.includes(packed)) {
      if (this.sentOnce.push(packed) > MOST_KEPT) this.sentOnce.shift();
      return packed;
    }
    // Past `mostBytes`, each new value replaces the previous one.
    const kept =
      this.bytes + sizeOf(packed) > this.mostBytes && !this.isEmpty
        ? (this.next + MOST_KEPT - 1) % MOST_KEPT
        : this.next;
    this.next = (kept + 1) % MOST_KEPT;
    this.bytes += sizeOf(packed) - sizeOf(this.values[kept]);
    this.values[kept] = packed;
    return { kept, value: toWire(packed, transfers, this.nameOf) };
  }

  /** True if the thread keeps any values, and so must be sent `forget`. */
  clear(): boolean {
    if (this.sentOnce.length > 0) this.sentOnce = [];
    if (this.isEmpty) return false;
    this.values = [];
    this.next = this.bytes = 0;
    return true;
  }
}

function isWorthKeeping(packed: Packed): boolean {
  if (typeof packed === 'string') return packed.length >= LEAST_STRING;
  return hasCustody(packed, Custody.Common) && sizeOf(packed) >= LEAST_PARCEL;
}
