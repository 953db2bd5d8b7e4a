/** Captures the arguments of one submission. A large value that many members get is packed once, for them all. */
import { CommonArguments, overlap } from './common-arguments.js';
import { encodeWithObjects } from './encode.js';
import { isPrimitive, packArgs, packOrFault, unpack } from './pack.js';
import { Custody, isParcel, keep, markCommon, NO_PARTS, type Packed, type Parcel, sizeOf } from './parcel.js';

/** Below this many bytes, packing a value again is quicker than looking it up and checking it. */
const LARGE = 4096;

interface PackedAlone {
  readonly parcel: Parcel;
  /** Every object in the value. Collected only once the value has been passed beside other objects. */
  objects?: ReadonlyMap<object, unknown>;
}

/** What was packed at submission for the items of lazy sources, by the private copy that stands for it. */
interface Captured {
  readonly args: WeakMap<readonly unknown[], CommonArguments>;
  readonly records: WeakMap<object, Packed>;
}

export class ArgumentPacker {
  /** The large values seen so far. `null` marks one that was packed with other arguments, and not yet alone. */
  private large: Map<unknown, PackedAlone | null> | undefined = undefined;
  private keywords: Map<object, Packed> | undefined = undefined;

  constructor(private captured: Captured | undefined = undefined) {}

  /** The arguments of one call. `front` holds a map's item, and `own` the signature's arguments. */
  args(own: readonly unknown[], front?: readonly unknown[]): readonly Packed[] {
    const common = own.length === 0 ? undefined : this.captured?.args.get(own);
    if (common !== undefined) return common.after(front ?? NO_PARTS);
    const args = front === undefined ? own : own.length === 0 ? front : [...front, ...own];
    const packed = (this.large === undefined ? undefined : this.packReusing(args)) ?? packArgs(args);
    if (packed !== args) this.remember(args, packed);
    return packed;
  }

  kwargs(kwargs: object): Packed {
    let packed = this.captured?.records.get(kwargs) ?? this.keywords?.get(kwargs);
    if (packed !== undefined) markCommon(packed);
    else {
      packed = packOrFault(kwargs, 'kwargs');
      keep(packed);
      this.keywords ??= new Map();
      this.keywords.set(kwargs, packed);
    }
    return packed;
  }

  headers(headers: object): Packed {
    return this.captured?.records.get(headers) ?? packOrFault(headers, 'headers');
  }

  /** Packs the arguments, and returns a list for which `args()` gives that capture ever after. */
  captureArgs(args: readonly unknown[], getsItems: boolean): readonly unknown[] {
    const captured = this.ensureCaptured().args;
    if (args.length === 0 || captured.has(args)) return args;
    const copy = args.slice();
    captured.set(copy, new CommonArguments(copy, getsItems ? undefined : this.args(copy)));
    return copy;
  }

  /** As `captureArgs`, for keyword arguments or headers. The copy is deep, since it may be merged with others. */
  captureRecord<Fields extends object>(record: Fields, label: 'kwargs' | 'headers'): Fields {
    const captured = this.ensureCaptured().records;
    if (captured.has(record)) return record;
    const packed = packOrFault({ ...record }, label) as Parcel;
    keep(packed);
    const copy = (unpack(packed) ?? { ...record }) as Fields;
    captured.set(copy, packed);
    return copy;
  }

  /** A packer for the items of a lazy source. It knows all that this one has captured. */
  forLater(): ArgumentPacker {
    return new ArgumentPacker(this.captured);
  }

  /** Forgets what was packed, since the source has run since the last item and may have changed any object. */
  nextItem(): void {
    this.large = this.keywords = undefined;
  }

  private ensureCaptured(): Captured {
    this.captured ??= { args: new WeakMap(), records: new WeakMap() };
    return this.captured;
  }

  private note(value: unknown, alone: PackedAlone | null): void {
    this.large ??= new Map();
    this.large.set(value, alone);
  }

  private remember(args: readonly unknown[], packed: readonly Packed[]): void {
    for (let i = 0; i < packed.length; i++) {
      const parcel = packed[i];
      if (!isParcel(parcel) || sizeOf(parcel) < LARGE || parcel.custody !== Custody.Kept) continue;
      if (!parcel.spread) this.note(args[i], { parcel });
      else for (const arg of args) if (!isPrimitive(arg) && !this.large?.has(arg)) this.note(arg, null);
    }
  }

  /** Reuses earlier parcels. Undefined if there are none, or if arguments share an object, which must stay one. */
  private packReusing(args: readonly unknown[]): Packed[] | undefined {
    const met = args.map((arg) => this.large?.get(arg));
    if (met.every((alone) => alone === undefined)) return undefined;
    const isOnlyObject = args.filter((arg) => !isPrimitive(arg)).length === 1;
    const parts: PackedAlone[] = [];
    const packed = args.map((arg, i): Packed => {
      if (isPrimitive(arg)) return arg as Packed;
      let alone = met[i] ?? undefined;
      if (alone === undefined || (alone.objects === undefined && !isOnlyObject)) alone = packAlone(arg);
      if (alone === undefined) return undefined;
      if (met[i] !== undefined && alone !== met[i]) this.note(arg, alone);
      parts.push(alone);
      return alone.parcel;
    });
    if (!isOnlyObject && (parts.length < args.filter((arg) => !isPrimitive(arg)).length || haveCommonObject(parts)))
      return undefined;
    if (parts.length === 0) return undefined;
    return packed.map((each, i) => {
      if (met[i] !== undefined) markCommon(each);
      // Only now may buffers that were given with `transfer()` move.
      else if (isParcel(each) && each.binary) return packOrFault(args[i], `args[${i}]`);
      return each;
    });
  }
}

/** Undefined for a value that cannot be packed, whose fault `packArgs` then describes. */
function packAlone(value: unknown): PackedAlone | undefined {
  try {
    return encodeWithObjects(value);
  } catch {
    return undefined;
  }
}

function haveCommonObject(parts: readonly PackedAlone[]): boolean {
  const sets = parts.map(({ objects }) => objects as ReadonlyMap<object, unknown>);
  return sets.some((set, i) => sets.slice(i + 1).some((other) => overlap(set, other)));
}
