/// <reference lib="esnext.disposable" preserve="true" />

import { decode } from '../../shared/codec/decode.js';
import { packOrFault } from '../../shared/codec/pack.js';
import { Form, type Parcel } from '../../shared/codec/parcel.js';
import { isShare, openShare, type Share, shareOf } from '../../shared/codec/shared.js';
import { SerializationError } from '../../shared/errors.js';
import { checkValue, rule } from '../../shared/options/check.js';
import { newId } from '../../shared/util/new-id.js';

/**
 * What `app.share()` gives: a frozen copy of the value, of the same type. Threads free their copies when it is garbage
 * collected or disposed of, once the calls that already have it are over. After you dispose of it, each later call
 * copies it like any other value. That includes calls that a lazy source makes later.
 * @example using prices: Shared<Map<string, number>> = app.share(await loadPrices());
 */
export type Shared<Value extends object> = Value & Disposable;

const anObject = rule(
  'an object. Put text or a number in one: app.share({ text })',
  (value) => typeof value === 'object' && value !== null,
);

/** A share travels inside the one that holds it, and V8's serializer overflows its stack at about a thousand. */
const MOST_NESTED = 100;
const nestings = new WeakMap<Share, number>();

/** The depth of shares nested in `share`, counting itself. */
function nestingOf(share: Share): number {
  const nesting =
    nestings.get(share) ?? 1 + share.parts.filter(isShare).reduce((most, inner) => Math.max(most, nestingOf(inner)), 0);
  nestings.set(share, nesting);
  return nesting;
}

export function share(value: object): object {
  checkValue('app.share', 'the argument', value, anObject);
  if (shareOf(value) !== undefined) return value;
  const { form, text, parts } = packOrFault(value, 'value') as Parcel;
  if (form === Form.Fault) throw new SerializationError(`app.share: ${text}.\nShare only data that can be sent.`);
  const created = { shared: newId(), text, parts };
  if (nestingOf(created) > MOST_NESTED) {
    throw new SerializationError(
      `app.share: more than ${MOST_NESTED} shared values would be inside one another.\n` +
        'Keep them side by side in an array, or share only the outermost value.',
    );
  }
  return openShare(created, (content, made) => decode(content, false, true, made));
}
