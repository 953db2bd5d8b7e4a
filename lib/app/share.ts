/// <reference lib="esnext.disposable" preserve="true" />

import { decode } from '../codec/decode.js';
import { packOrFault } from '../codec/pack.js';
import { Form, type Parcel } from '../codec/parcel.js';
import { openShare, sharesOfValues } from '../codec/shared.js';
import { SerializationError } from '../errors.js';
import { checkValue, rule } from '../options/check.js';
import { newId } from '../util/new-id.js';

/**
 * What `app.share()` gives: a frozen copy of the value, which goes wherever the value could. Disposing of it frees the
 * threads' copies, once the calls that have it are over.
 * @example using prices: Shared<Map<string, number>> = app.share(await loadPrices());
 */
export type Shared<Value extends object> = Value & Disposable;

const anObject = rule(
  'an object. Put text or a number in one: app.share({ text })',
  (value) => typeof value === 'object' && value !== null,
);

export function share(value: object): object {
  checkValue('app.share', 'the argument', value, anObject);
  if (sharesOfValues?.has(value)) return value;
  const { form, text, parts } = packOrFault(value, 'value') as Parcel;
  if (form === Form.Fault) throw new SerializationError(`app.share: ${text}.\nShare only data that can be sent.`);
  return openShare({ shared: newId(), text, parts }, (content, made) => decode(content, false, true, made));
}
