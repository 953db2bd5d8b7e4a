/**
 * Values given to `app.share()`. Such a value is one part of each parcel that holds it, so it lives as long as any
 * call that needs it. Each thread opens it once, and knows the opened value again when that is sent on.
 */
import { SerializationError } from '../errors.js';
import { freeze } from './freeze.js';
import { encodedParcel, type Parcel } from './parcel.js';

/** An encoded shared value, whose id is `shared`. It is plain data, so that any transport can send it as it is. */
export interface Share {
  readonly shared: string;
  readonly text: string;
  readonly parts: readonly unknown[];
}

/** A share's id alone, for a reader that has been given the share before. */
export type ShareName = Pick<Share, 'shared'>;

/** The share of each opened value. Undefined until there is one, which spares other programs a look-up per object. */
let sharesOfValues: WeakMap<object, Share> | undefined;

/** The share that a value is the opened form of, if it is one. */
export function shareOf(value: object): Share | undefined {
  return sharesOfValues?.get(value);
}

const byId = new Map<string, WeakRef<Share>>();
const collected = new FinalizationRegistry<string>((id) => {
  if (findShare(id) === undefined) byId.delete(id);
});
/** Makes a duplicate of a share, received from elsewhere, keep the interned one alive. */
const originals = new WeakMap<Share, Share>();
const opened = new WeakMap<Share, object>();
const disposed = new WeakSet<Share>();
export const disposalListeners = new Set<(share: Share) => void>();

export function isShare(part: unknown): part is Share {
  return typeof (part as Partial<Share> | undefined)?.shared === 'string';
}

export function findShare(id: string): Share | undefined {
  return byId.get(id)?.deref();
}

/** The one object that stands for the share in this thread. */
export function intern(share: Share | ShareName): Share {
  const known = findShare(share.shared);
  if (known !== undefined) {
    if (known !== share) originals.set(share as Share, known);
    return known;
  }
  if (!('text' in share)) throw new SerializationError('A shared value is gone. Share it again, and repeat the call.');
  byId.set(share.shared, new WeakRef(share));
  collected.register(share, share.shared);
  return share;
}

export function isDisposed(share: Share): boolean {
  return disposed.has(share);
}

export function contentOf({ text, parts }: Share): Parcel {
  return encodedParcel(text, parts);
}

/** The share's frozen value in this thread. `decode` is called only the first time. */
export function openShare(part: Share | ShareName, decode: (content: Parcel, made: unknown[]) => unknown): object {
  const share = intern(part);
  let value = opened.get(share);
  if (value === undefined) {
    const made: unknown[] = [];
    value = decode(contentOf(share), made) as object;
    // An instance that has frozen itself is freed only when it is collected.
    Reflect.defineProperty(value, Symbol.dispose, { value: disposerOf(value), configurable: true });
    for (const each of made) freeze(each);
    opened.set(share, value);
    sharesOfValues ??= new WeakMap();
    sharesOfValues.set(value, share);
  }
  return value;
}

/** Separate from `openShare`, so that the closure holds nothing but the value. */
function disposerOf(value: object): () => void {
  return () => {
    const share = sharesOfValues?.get(value);
    if (share === undefined) return;
    sharesOfValues?.delete(value);
    disposed.add(share);
    for (const listener of disposalListeners) listener(share);
  };
}
