/** The one codec: every argument, result and error goes through here, on threads, eagerly and on a broker. */
import { NonErrorThrown, SerializationError } from '../errors.js';
import { isError, messageOf, show } from '../util/text.js';
import { decode } from './decode.js';
import { encode, Uncloneable } from './encode.js';
import { Form, isParcel, jsonParcel, NO_PARTS, type Packed, Parcel } from './parcel.js';
import { isPlain } from './plain.js';

function isPrimitive(value: unknown): boolean {
  const type = typeof value;
  return type === 'object' ? value === null : type !== 'function' && type !== 'symbol';
}

function snapshot(value: unknown): Packed {
  if (isPrimitive(value)) return value as Packed;
  return typeof value === 'object' && isPlain(value as object)
    ? jsonParcel(JSON.stringify(value))
    : encode(value, false);
}

function explain(error: unknown, label: string): string {
  if (error instanceof Uncloneable) return `${label}${error.path} is ${error.what}`;
  const tooDeep = error instanceof RangeError && /call stack/.test(error.message);
  return `${label} ${tooDeep ? 'is nested too deeply' : `cannot be read (${messageOf(error)})`}`;
}

export function cannotSend(taskName: string, what: string, problem: string): SerializationError {
  return new SerializationError(
    `Task ${JSON.stringify(taskName)} cannot ${what}: ${problem}.\n` +
      'Pass plain data, or report back with self.updateState().',
  );
}

/** Packs what a task gives out. `label` starts the path in the error. */
export function pack(value: unknown, taskName: string, label: string): Packed {
  try {
    return snapshot(value);
  } catch (error) {
    throw cannotSend(taskName, `send its ${label}`, explain(error, label));
  }
}

/** Never throws: what cannot be cloned becomes a fault, which fails only the task that gets it. */
export function packOrFault(value: unknown, label: string): Packed {
  try {
    return snapshot(value);
  } catch (error) {
    return new Parcel(Form.Fault, explain(error, label), NO_PARTS, 0, false);
  }
}

/** A list of primitives comes back as it is, so the caller must not change it afterwards. */
export function packArgs(args: readonly unknown[]): readonly Packed[] {
  let objectAt = -1;
  for (let i = 0; i < args.length; i++) {
    if (isPrimitive(args[i])) continue;
    if (objectAt >= 0) {
      const together = packOrFault(args, 'args') as Parcel;
      together.spread = true;
      return [together];
    }
    objectAt = i;
  }
  if (objectAt < 0) return args as Packed[];
  const packed = args.slice() as Packed[];
  packed[objectAt] = packOrFault(args[objectAt], objectAt === 0 ? 'args[0]' : `args[${objectAt}]`);
  return packed;
}

/** For errors and reasons, which must arrive: what cannot be cloned is left out. */
export function packLeniently(value: unknown): Packed {
  if (isPrimitive(value)) return value as Packed;
  try {
    return encode(value, true);
  } catch {
    if (!isError(value)) return show(value);
    return encode(Object.assign(new Error(value.message), { name: value.name, stack: value.stack }), true);
  }
}

export function toError(thrown: unknown): Error {
  if (isError(thrown)) return thrown;
  return new NonErrorThrown(`${show(thrown)} was thrown, which is not an Error.`, { cause: thrown });
}

/** Opens a fresh copy. With `take` the caller is the parcel's last reader, and gets its buffers without a copy. */
export function unpack(packed: Packed, take = false): unknown {
  return isParcel(packed) ? open(packed, take, take ? unpackTaking : unpackCopying) : packed;
}

const unpackTaking = (packed: Packed): unknown => unpack(packed, true);
const unpackCopying = (packed: Packed): unknown => unpack(packed, false);

export function unpackArgs(packed: readonly Packed[], take = false): unknown[] {
  const args: unknown[] = [];
  for (const item of packed) {
    if (!isParcel(item)) args.push(item);
    else if (item.form === Form.Fault) args.push(undefined);
    else if (!item.spread) args.push(unpack(item, take));
    else for (const each of unpack(item, take) as unknown[]) args.push(each);
  }
  return args;
}

/** Opens a result for handles. They all see the same object, and tasks never see it. */
export function read(packed: Packed): unknown {
  if (!isParcel(packed)) return packed;
  packed.opened ??= open(packed, !packed.shared, read);
  return packed.opened;
}

function open(parcel: Parcel, take: boolean, openItem: (item: Packed) => unknown): unknown {
  switch (parcel.form) {
    case Form.Json:
      return JSON.parse(parcel.text);
    case Form.Rich:
      return decode(parcel, take);
    case Form.List:
      return (parcel.parts as Packed[]).map(openItem);
    case Form.Settled:
      return {
        status: parcel.text,
        [parcel.text === 'fulfilled' ? 'value' : 'reason']: openItem(parcel.parts[0] as Packed),
      };
    case Form.Fault:
      return undefined;
  }
}
