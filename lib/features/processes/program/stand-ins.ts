/** Some parts of a value cannot leave this process. The child gets the reason in their place, and fails its reader. */
import { asForOtherProcesses, type StandIn } from '../../../shared/codec/confinement.js';
import { decode } from '../../../shared/codec/decode.js';
import { encode } from '../../../shared/codec/encode.js';
import { encodedParcel, Form } from '../../../shared/codec/parcel.js';
import { Refusal } from '../../../shared/codec/refusal.js';
import { isShare, type Share } from '../../../shared/codec/shared.js';
import { types } from '../../../shared/util/builtins.js';

/** Changes the wires in a message, which were made for it alone. The codec keeps a message shallow. */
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
 * Whether it is a wire's parcel with a buffer, share or host object among its parts. A list of six wires can begin in
 * the same way, but its third item, being a wire, holds only primitives and arrays.
 */
function hasObjectParts(items: unknown[]): items is [text: string, form: Form, parts: readonly unknown[]] {
  if (items.length !== 6 || typeof items[0] !== 'string' || items[1] !== Form.Encoded) return false;
  return Array.isArray(items[2]) && items[2].some((part) => typeof part === 'object' && !Array.isArray(part));
}

function sendableParts(text: string, parts: readonly unknown[]): readonly unknown[] {
  let standIn: StandIn | undefined;
  const sendable = parts.map((part) => {
    if (typeof part === 'string' || types.isArrayBuffer(part)) return part;
    if (isShare(part)) return sendableShare(part);
    standIn ??= standInFor(text, parts);
    return standIn;
  });
  return sendable.every((part, i) => part === parts[i]) ? parts : sendable;
}

/** The same object if it can be, so that a message holds it once. It may be only a share's name. */
function sendableShare(share: Share): Share {
  const parts = share.parts && sendableParts(share.text, share.parts);
  return parts === share.parts ? share : { ...share, parts };
}

function standInFor(text: string, parts: readonly unknown[]): StandIn {
  try {
    const value = decode(encodedParcel(text, parts), false);
    asForOtherProcesses(() => encode(value, false, false));
  } catch (error) {
    if (Refusal.is(error)) return { refusedAt: error.path, problem: error.problem };
  }
  return { refusedAt: '', problem: 'holds something that cannot cross to another process' };
}
