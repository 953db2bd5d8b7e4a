import { Custody, hasCustody, isParcel, type Packed, type Parcel, sizeOf } from '../../shared/codec/parcel.js';
import { Copier, type Namer, toWire, type Wire } from '../../shared/codec/wire.js';
import type { Argument } from '../../shared/protocol/messages.js';

/** Values below these sizes are not kept, since sending them again is faster than looking them up. */
const LEAST_PARCEL = 1024;
const LEAST_STRING = 16 * 1024;
const MOST_KEPT = 8;
/**
 * `postMessage` copies a buffer twice, into its message and out of it. For a parcel up to this size, that costs less
 * than one copy of our own, which has fresh pages and brings the next full collection nearer.
 */
const LARGEST_COPIED_BY_PORT = 4 * 1024 * 1024;

/**
 * The large values that one thread keeps for later jobs, so that each is sent to it once. They are the values that the
 * graph gives to many tasks, and long strings, which cannot be marked as such.
 */
export class KeptValues {
  private values: Packed[] = [];
  private next = 0;
  private bytes = 0;
  /** The parcels that the port has copied once. The codec copies a repeat, which may be in the same message. */
  private readonly copiedByPort = new WeakSet<Parcel>();

  constructor(
    private readonly mostBytes: number,
    private readonly nameOf: Namer,
    private readonly transportCopies: boolean,
  ) {}

  get isEmpty(): boolean {
    return this.values.length === 0;
  }

  /** The bytes that sending the value would cost: 0 if the thread already keeps it. */
  weigh(packed: Packed): number {
    return isWorthKeeping(packed) && this.values.includes(packed) ? 0 : sizeOf(packed);
  }

  toArgument(packed: Packed, transfers: ArrayBuffer[]): Argument {
    if (!isWorthKeeping(packed)) return this.toWire(packed, transfers);
    const known = this.values.indexOf(packed);
    if (known >= 0) return { kept: known };
    // Past `mostBytes`, each new value replaces the previous one.
    const kept =
      this.bytes + sizeOf(packed) > this.mostBytes && !this.isEmpty
        ? (this.next + MOST_KEPT - 1) % MOST_KEPT
        : this.next;
    this.next = (kept + 1) % MOST_KEPT;
    this.bytes += sizeOf(packed) - sizeOf(this.values[kept]);
    this.values[kept] = packed;
    return { kept, value: this.toWire(packed, transfers) };
  }

  /** The caller must also send the thread `forget`. */
  clear(): void {
    this.values = [];
    this.next = this.bytes = 0;
  }

  private toWire(packed: Packed, transfers: ArrayBuffer[]): Wire {
    return toWire(packed, transfers, this.nameOf, this.copierFor(packed));
  }

  private copierFor(packed: Packed): Copier {
    if (this.transportCopies) return Copier.Transport;
    if (!isParcel(packed) || !packed.binary || packed.size > LARGEST_COPIED_BY_PORT) return Copier.Codec;
    if (this.copiedByPort.has(packed)) return Copier.Codec;
    this.copiedByPort.add(packed);
    return Copier.Port;
  }
}

export function isWorthKeeping(packed: Packed): boolean {
  if (typeof packed === 'string') return packed.length >= LEAST_STRING;
  return hasCustody(packed, Custody.Common) && sizeOf(packed) >= LEAST_PARCEL;
}
