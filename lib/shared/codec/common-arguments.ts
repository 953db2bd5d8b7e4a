/** The arguments that every call of a lazy map gets after its item. They are packed once, at submission. */
import { types } from '../util/builtins.js';
import { encodeWithObjects } from './encode.js';
import { isPrimitive, packArgs } from './pack.js';
import { Form, isParcel, markCommon, NO_PARTS, type Packed, Parcel } from './parcel.js';
import { isGivenAway } from './transfer.js';

/** Arguments as `packArgs` writes them, with every object that they hold. */
interface Survey {
  readonly parcel: Parcel;
  readonly objects: ReadonlyMap<object, unknown>;
  /** Undefined if a buffer was given with `transfer()`, since a survey moves none. */
  readonly packed: readonly Packed[] | undefined;
}

export class CommonArguments {
  private readonly packed: readonly Packed[];
  private readonly survey: Survey | undefined;

  /** Pass `packed` for arguments that get no item in front of them. */
  constructor(
    private readonly values: readonly unknown[],
    packed?: readonly Packed[],
  ) {
    this.survey = packed === undefined ? surveyOf(values) : undefined;
    this.packed = packed ?? this.survey?.packed ?? packArgs(values);
    for (const arg of this.packed) markCommon(arg);
  }

  /**
   * The arguments of one call: `front` as it is at present, and these as they were. An object that both hold stays one
   * object, unless these have changed since, and the call needs both states of it.
   */
  after(front: readonly unknown[]): readonly Packed[] {
    const { survey, values, packed } = this;
    if (front.length === 0) return packed;
    const item = survey && surveyOf(front);
    if (survey && item && overlap(item.objects, survey.objects) && isAlike(survey, surveyOf(values)))
      return packArgs([...front, ...values]);
    const all = (item?.packed ?? packArgs(front)).slice();
    for (let i = 0; i < packed.length; i++) all.push(renumbered(packed[i], front.length));
    return all;
  }
}

/** Undefined if the arguments hold no object, or cannot be packed. */
function surveyOf(args: readonly unknown[]): Survey | undefined {
  const at = args.findIndex(isObject);
  if (at < 0) return undefined;
  const isAlone = args.findLastIndex(isObject) === at;
  try {
    const { parcel, objects } = encodeWithObjects(isAlone ? args[at] : args);
    parcel.spread = !isAlone;
    const moves = parcel.binary && (parcel.parts as object[]).some(isGivenAway);
    return { parcel, objects, packed: moves ? undefined : isAlone ? (args as Packed[]).with(at, parcel) : [parcel] };
  } catch {
    return undefined;
  }
}

function isObject(arg: unknown): boolean {
  return !isPrimitive(arg);
}

export function overlap(a: ReadonlyMap<object, unknown>, b: ReadonlyMap<object, unknown>): boolean {
  if (a.size > b.size) return overlap(b, a);
  for (const object of a.keys()) if (b.has(object)) return true;
  return false;
}

function isAlike(before: Survey, after: Survey | undefined): boolean {
  if (after === undefined || before.parcel.text !== after.parcel.text) return false;
  const { parts } = after.parcel;
  const isSamePart = (part: unknown, i: number): boolean => {
    const other = parts[i];
    if (part === other) return true;
    if (types.isArrayBuffer(part)) return types.isArrayBuffer(other) && Buffer.from(part).equals(Buffer.from(other));
    // What only Node can clone is opaque, so it counts as the same if it was cloned from the same object.
    return typeof part === 'object' && haveSameObjects(before, after);
  };
  return before.parcel.parts.length === parts.length && before.parcel.parts.every(isSamePart);
}

function haveSameObjects(before: Survey, after: Survey): boolean {
  for (const [object, position] of before.objects) if (after.objects.get(object) !== position) return false;
  return true;
}

/** A fault names its argument by position, which the arguments in front of it move. */
function renumbered(arg: Packed, by: number): Packed {
  if (!isParcel(arg) || arg.form !== Form.Fault) return arg;
  const text = arg.text.replace(/(?<=^args\[)\d+/, (position) => String(Number(position) + by));
  return Object.assign(new Parcel(Form.Fault, text, NO_PARTS, 0, false), { spread: arg.spread });
}
