/** Captures the arguments of one submission. A large value that many members get is packed once, for them all. */
import { encodeWithObjects } from './encode.js';
import { isPrimitive, packArgs, packOrFault } from './pack.js';
import { Custody, isParcel, keep, markCommon, type Packed, type Parcel, sizeOf } from './parcel.js';
import { isShare } from './shared.js';

/** Below this many bytes, packing a value again is quicker than looking it up and checking it. */
const LARGE = 4096;

interface PackedAlone {
  readonly parcel: Parcel;
  /** Every object in the value. Collected only once the value has been passed beside other objects. */
  objects?: ReadonlyMap<object, unknown>;
}

export class ArgumentPacker {
  /** The large values seen so far. `null` marks one that was packed with other arguments, and not yet alone. */
  private large: Map<unknown, PackedAlone | null> | undefined = undefined;
  private keywords: Map<object, Packed> | undefined = undefined;

  /** `lasting` holds what was captured at submission, for the items of a lazy source. */
  constructor(private readonly lasting?: ArgumentPacker) {}

  args(args: readonly unknown[]): readonly Packed[] {
    const isKnown = this.large !== undefined || this.lasting?.large !== undefined;
    const packed = (isKnown ? this.packReusing(args) : undefined) ?? packArgs(args);
    if (packed !== args) this.remember(args, packed);
    return packed;
  }

  kwargs(kwargs: object): Packed {
    let packed = this.lasting?.keywords?.get(kwargs) ?? this.keywords?.get(kwargs);
    if (packed !== undefined) markCommon(packed);
    else {
      packed = packOrFault(kwargs, 'kwargs');
      keep(packed);
      this.keywords ??= new Map();
      this.keywords.set(kwargs, packed);
    }
    return packed;
  }

  /** A packer for the items of a lazy source, each of which gets these values too. */
  forLater(args: readonly unknown[], kwargs: object | undefined): ArgumentPacker {
    const lasting = new ArgumentPacker();
    if (kwargs !== undefined) lasting.kwargs(kwargs);
    for (const arg of args) {
      const alone = isPrimitive(arg) ? undefined : packAlone(arg);
      // A value that holds a share is captured now however small, since the share may be disposed of before items come.
      if (alone && (alone.parcel.size >= LARGE || alone.parcel.parts.some(isShare))) lasting.note(arg, alone);
    }
    return new ArgumentPacker(lasting);
  }

  /** Forgets what was packed, since the source has run since the last item and may have changed any object. */
  nextItem(): void {
    this.large = this.keywords = undefined;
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
    const met = args.map((arg) => this.lasting?.large?.get(arg) ?? this.large?.get(arg));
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
  const sets = parts.map(({ objects }) => objects as ReadonlyMap<object, unknown>).sort((a, b) => a.size - b.size);
  return sets.some((smaller, i) => {
    const larger = sets.slice(i + 1);
    for (const object of larger.length > 0 ? smaller.keys() : [])
      if (larger.some((set) => set.has(object))) return true;
    return false;
  });
}
