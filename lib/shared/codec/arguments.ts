/** Captures the arguments of one submission. A large value that many members get is packed once, for them all. */
import { encodeWithObjects } from './encode.js';
import { isPrimitive, packArgs, packOrFault } from './pack.js';
import { Custody, isParcel, keep, markCommon, type Packed, type Parcel, sizeOf } from './parcel.js';
import { isShare } from './shared.js';

/** A smaller value is packed again sooner than it is looked up and checked. */
const LARGE = 4096;

interface Alone {
  readonly parcel: Parcel;
  /** Every object in it. Known once it has been met beside other objects. */
  objects?: ReadonlyMap<object, unknown>;
}

export class ArgumentPacker {
  /** `null` is for an object that was met in a large list of arguments, and has not been packed alone. */
  private large: Map<unknown, Alone | null> | undefined = undefined;
  private keywords: Map<object, Packed> | undefined = undefined;

  /** `lasting` holds what was captured at submission, for the items of a lazy source. */
  constructor(private readonly lasting?: ArgumentPacker) {}

  args(args: readonly unknown[]): readonly Packed[] {
    const isKnown = this.large !== undefined || this.lasting?.large !== undefined;
    const packed = (isKnown ? this.reusing(args) : undefined) ?? packArgs(args);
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
      // A shared value weighs little here, and may be disposed of before the items come.
      if (alone && (alone.parcel.size >= LARGE || alone.parcel.parts.some(isShare))) lasting.note(arg, alone);
    }
    return new ArgumentPacker(lasting);
  }

  /** The source has run since the last item, and may have changed any object. */
  nextItem(): void {
    this.large = this.keywords = undefined;
  }

  private note(value: unknown, alone: Alone | null): void {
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

  /** Nothing, unless one of them was met before, and they share no object: a task must see that as one object. */
  private reusing(args: readonly unknown[]): Packed[] | undefined {
    const met = args.map((arg) => this.lasting?.large?.get(arg) ?? this.large?.get(arg));
    if (met.every((alone) => alone === undefined)) return undefined;
    const isOnlyObject = args.filter((arg) => !isPrimitive(arg)).length === 1;
    const parts: Alone[] = [];
    const packed = args.map((arg, i): Packed => {
      if (isPrimitive(arg)) return arg as Packed;
      let alone = met[i] ?? undefined;
      if (alone === undefined || (alone.objects === undefined && !isOnlyObject)) alone = packAlone(arg);
      if (alone === undefined) return undefined;
      if (met[i] !== undefined && alone !== met[i]) this.note(arg, alone);
      parts.push(alone);
      return alone.parcel;
    });
    if (!isOnlyObject && (parts.length < args.filter((arg) => !isPrimitive(arg)).length || overlap(parts)))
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

/** Nothing for a value that cannot be packed, whose fault `packArgs` then describes. */
function packAlone(value: unknown): Alone | undefined {
  try {
    return encodeWithObjects(value);
  } catch {
    return undefined;
  }
}

function overlap(parts: readonly Alone[]): boolean {
  const sets = parts.map(({ objects }) => objects as ReadonlyMap<object, unknown>).sort((a, b) => a.size - b.size);
  return sets.some((smaller, i) => {
    const larger = sets.slice(i + 1);
    for (const object of larger.length > 0 ? smaller.keys() : [])
      if (larger.some((set) => set.has(object))) return true;
    return false;
  });
}
