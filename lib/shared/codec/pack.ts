/** The one codec: every argument, result and error goes through here, on threads, eagerly and on a broker. */

import { NonErrorThrown, SerializationError } from '../errors.js';
import { isError, messageOf, show } from '../util/text.js';
import { withLabel } from './confinement.js';
import { decode } from './decode.js';
import { encode } from './encode.js';
import { encodeLeniently } from './lenient.js';
import { foldList, isList } from './lists.js';
import { Custody, claimBuffers, Form, handOver, isParcel, keep, NO_PARTS, type Packed, Parcel } from './parcel.js';
import { Refusal } from './refusal.js';

export function isPrimitive(value: unknown): boolean {
  const type = typeof value;
  return type === 'object' ? value === null : type !== 'function' && type !== 'symbol';
}

function snapshot(value: unknown): Packed {
  return isPrimitive(value) ? (value as Packed) : encode(value, false);
}

function explain(error: unknown, label: string): string {
  return Refusal.is(error) ? `${label}${error.path} ${error.problem}` : `${label} cannot be read (${messageOf(error)})`;
}

export function cannotSend(taskName: string, what: string, problem: string): SerializationError {
  const cure = /^args.* is an AbortSignal$/.test(problem)
    ? 'To cancel a call, give the signal as an option: task.applyAsync(args, { signal }). The task has self.signal.'
    : 'Pass plain data, or report back with self.updateState().';
  return new SerializationError(`Task ${JSON.stringify(taskName)} cannot ${what}: ${problem}.\n${cure}`);
}

/** Packs what a task gives out, for its one receiver. `label` starts the path in the error. */
export function pack(value: unknown, taskName: string, label: string): Packed {
  try {
    return handOver(snapshot(value));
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

/** Packs a call's arguments. A list of primitives is returned as it is, so the caller must not change it later. */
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
  const packed = encodeLeniently(value);
  keep(packed);
  return packed;
}

export function toError(thrown: unknown): Error {
  if (isError(thrown)) return thrown;
  return new NonErrorThrown(`${show(thrown)} was thrown, which is not an Error.`, { cause: thrown });
}

/** Copies a value that will be packed later, in case it changes. One that cannot be cloned is returned as it is. */
export function snapshotOf(value: unknown): unknown {
  const packed = packOrFault(value, '');
  return isParcel(packed) && packed.form === Form.Fault ? value : unpack(handOver(packed));
}

/** Decodes a fresh copy of the value. */
export function unpack(packed: Packed): unknown {
  if (!isParcel(packed)) return packed;
  if (packed.custody === Custody.Taken || packed.form === Form.Fault) return undefined;
  return packed.form === Form.Encoded ? decode(packed, claimBuffers(packed)) : foldList(packed, unpack, assemble);
}

/** As `unpack`, for a task or a handle. It throws where it cannot make an instance of a registered class. */
export function unpackStrictly(packed: Packed): unknown {
  if (!isParcel(packed)) return packed;
  if (packed.custody === Custody.Taken || packed.form === Form.Fault) return undefined;
  return packed.form === Form.Encoded
    ? decode(packed, claimBuffers(packed), true)
    : foldList(packed, unpackStrictly, assemble);
}

/** An argument that could not be packed, or that a task has taken, is `undefined`. */
export function unpackArgs(packed: readonly Packed[], open = unpack): unknown[] {
  for (let i = 0; i < packed.length; i++) if (isParcel(packed[i])) return openArgs(packed, open);
  return packed.slice();
}

function openArgs(packed: readonly Packed[], open: typeof unpack): unknown[] {
  const args: unknown[] = [];
  for (let i = 0; i < packed.length; i++) {
    const item = packed[i];
    let value: unknown;
    try {
      value = open(item);
    } catch (error) {
      throw withLabel(error, isParcel(item) && item.spread ? 'args' : `args[${args.length}]`);
    }
    if (isParcel(item) && item.spread && value !== undefined) for (const each of value as unknown[]) args.push(each);
    else args.push(value);
  }
  return args;
}

/** Decodes a result for handles, once. All handles see the same object, and tasks never see it. */
export function read(packed: Packed): unknown {
  if (!isParcel(packed)) return packed;
  packed.opened ??= isList(packed) ? foldList(packed, read, assembleOnce, openedOf) : unpackStrictly(packed);
  return packed.opened;
}

function assemble({ form, text }: Parcel, items: unknown[]): unknown {
  if (form === Form.List) return items;
  return text === 'fulfilled' ? { status: text, value: items[0] } : { status: text, reason: items[0] };
}

function assembleOnce(list: Parcel, items: unknown[]): unknown {
  list.opened = assemble(list, items);
  return list.opened;
}

function openedOf({ opened }: Parcel): unknown {
  return opened;
}
