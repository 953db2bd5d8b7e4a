/** A value that many calls get, from `app.share()` or as a map's common argument, is read once for their keys. */
import {
  Custody,
  isParcel,
  keep,
  type Packed,
  type Parcel,
  shareOf,
  unpack,
  unpackArgs,
} from '../../../contracts/addons.js';

const copies = new WeakMap<Parcel, unknown[]>();
const commonValues = new WeakSet<object>();

export function isCommon(value: object): boolean {
  return commonValues.has(value) || shareOf(value) !== undefined;
}

/** A copy of a call's arguments, for the task's `key` and `outputs`. */
export function openArguments(args: readonly Packed[], kwargs: Packed): unknown[] {
  const opened = args.flatMap((arg) => {
    if (!isParcel(arg)) return [arg];
    keep(arg);
    const values = copies.get(arg) ?? unpackArgs([arg]);
    if (arg.custody !== Custody.Common) return values;
    copies.set(arg, values);
    for (const value of values) if (Object(value) === value) commonValues.add(value as object);
    return values;
  });
  return kwargs === undefined ? opened : [...opened, unpack(kwargs)];
}
