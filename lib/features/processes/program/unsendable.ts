/**
 * Shared memory and objects such as a `Blob` cannot leave this process. The child gets a placeholder with the reason
 * instead, so that only the task that reads the value fails, and not the other jobs in the same message.
 */
import { asForOtherProcesses, type Placeholder } from '../../../shared/codec/confinement.js';
import { decode } from '../../../shared/codec/decode.js';
import { encode } from '../../../shared/codec/encode.js';
import { encodedParcel, Form } from '../../../shared/codec/parcel.js';
import { Refusal } from '../../../shared/codec/refusal.js';
import { isShare, type Share } from '../../../shared/codec/shared.js';
import { types } from '../../../shared/util/builtins.js';

/**
 * Changes the message in place, which is safe because its wires were made for it alone. The recursion is bounded,
 * because the codec flattens every value.
 */
export function replaceUnsendable(message: object): void {
  const items: unknown[] = Array.isArray(message) ? message : Object.values(message);
  if (items === message && hasObjectParts(items)) {
    items[2] = sendableParts(items[0], items[2]);
    return;
  }
  for (let i = 0; i < items.length; i++) {
    const item = items[i];
    if (typeof item !== 'object' || item === null) continue;
    if (items === message && isShare(item)) items[i] = sendableShare(item);
    else replaceUnsendable(item);
  }
}

/**
 * Whether the array is the wire of a parcel that has a buffer, a shared value or a host object among its parts. A list
 * of six wires can begin in the same way, but its third item is a wire, which holds only primitives and arrays.
 */
function hasObjectParts(items: unknown[]): items is [text: string, form: Form, parts: readonly unknown[]] {
  if (items.length !== 6 || typeof items[0] !== 'string' || items[1] !== Form.Encoded) return false;
  return Array.isArray(items[2]) && items[2].some((part) => typeof part === 'object' && !Array.isArray(part));
}

function sendableParts(text: string, parts: readonly unknown[]): readonly unknown[] {
  let placeholder: Placeholder | undefined;
  const sendable = parts.map((part) => {
    if (typeof part === 'string' || types.isArrayBuffer(part)) return part;
    if (isShare(part)) return sendableShare(part);
    placeholder ??= placeholderFor(text, parts);
    return placeholder;
  });
  return sendable.every((part, i) => part === parts[i]) ? parts : sendable;
}

/**
 * Returns the same object if nothing in it changes, so that V8 writes it once in a message. A shared value that goes
 * by its name alone has no `parts`.
 */
function sendableShare(share: Share): Share {
  const parts = share.parts && sendableParts(share.text, share.parts);
  return parts === share.parts ? share : { ...share, parts };
}

/** Encodes the value again under a child's rules, because the refusal gives the path of the part at fault. */
function placeholderFor(text: string, parts: readonly unknown[]): Placeholder {
  try {
    const value = decode(encodedParcel(text, parts), false);
    asForOtherProcesses(() => encode(value, false, false));
  } catch (error) {
    if (Refusal.is(error)) return { refusedAt: error.path, problem: error.problem };
  }
  return { refusedAt: '', problem: 'holds something that cannot cross to another process' };
}
