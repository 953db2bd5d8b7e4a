import { decode } from '../../shared/codec/decode.js';
import { freeze } from '../../shared/codec/freeze.js';
import { packOrFault } from '../../shared/codec/pack.js';
import { Form, isParcel, markCommon, type Packed } from '../../shared/codec/parcel.js';
import { SerializationError } from '../../shared/errors.js';

/** What identifies a constant across threads. As for a task, the `home` and `ordinal` tell a factory's calls apart. */
export interface ConstantKey {
  readonly name: string;
  /** The module whose code calls `app.constant`. */
  readonly file: string;
  readonly home: string;
  readonly ordinal: number;
}

/** What a constant's function gave or threw. */
export type Outcome = { readonly value: Packed } | { readonly error: unknown };

/** `outcome` is a promise while an async function runs. That promise never rejects. */
export interface Computed {
  readonly isAsync: boolean;
  readonly outcome: Outcome | Promise<Outcome>;
}

/** How a task thread gets a constant from the program. */
export type ConstantClient = (key: ConstantKey) => Computed;

/** What the promise of each async constant holds, for the cache. There is no `value` until it is fulfilled. */
export const promisedValues = new WeakMap<object, { value?: unknown }>();

export function packConstant(name: string, value: unknown): Outcome {
  const packed = packOrFault(value, 'value');
  markCommon(packed);
  if (!isParcel(packed) || packed.form !== Form.Fault) return { value: packed };
  const message =
    `Constant ${JSON.stringify(name)} cannot be sent to a thread: ${packed.text}.\n` +
    'Return plain data. For something that each thread must open for itself, use app.resource().';
  return { error: new SerializationError(message) };
}

/** What `app.constant()` returns or throws. The program gets a copy too, so that every mode sees the same. */
export function openConstant({ isAsync, outcome }: Computed): unknown {
  if (!isAsync) return frozenValueOf(outcome as Outcome);
  const held: { value?: unknown } = {};
  const open = async (known: Outcome): Promise<unknown> => {
    held.value = frozenValueOf(known);
    return held.value;
  };
  const promise = 'then' in outcome ? outcome.then(open) : open(outcome);
  promisedValues.set(promise, held);
  return promise;
}

function frozenValueOf(outcome: Outcome): unknown {
  if ('error' in outcome) throw outcome.error;
  if (!isParcel(outcome.value)) return outcome.value;
  const made: unknown[] = [];
  const value = decode(outcome.value, false, true, made);
  for (const each of made) freeze(each);
  return value;
}
