// The codec itself, with no app around it.
import { bundleCodec } from '../../scripts/codec-bundle.js';

export const codecUrl = bundleCodec();
export const codec = await import(codecUrl);

export const encode = (value) => codec.pack(value, 'test', 'value');
export const roundTrip = (value) => codec.unpack(encode(value));

/** Through JSON and UTF-8, as Redis holds it. */
export const throughRedis = (stored) => JSON.parse(Buffer.from(JSON.stringify(stored)).toString());
