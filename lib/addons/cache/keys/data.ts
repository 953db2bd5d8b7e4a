/** How the kinds of data that the codec carries are described for `contentOf`. */
import {
  isError,
  isRecord,
  lineageOf,
  readErrorFields,
  registeredClassOf,
  types,
  withConversion,
} from '../../../contracts/addons.js';
import type { Description } from './content.js';
import { digest } from './digest.js';

const { toString: labelOf } = Object.prototype;

function fieldsOf(label: string, source: object, keys: string[]): Description {
  const parts: unknown[] = [];
  for (const key of keys.sort()) parts.push(key, (source as Record<string, unknown>)[key]);
  return { label, parts };
}

function describeList(list: unknown[]): Description {
  // Holes and named properties could make up for each other in the count.
  const isDense = Object.values(list).length === list.length && list.findIndex((_, i) => !(i in list)) < 0;
  return isDense ? { label: 'L', parts: list } : fieldsOf(`L${list.length}`, list, Object.keys(list));
}

/** Its stack says where it was made, and not what it is. */
function describeError(error: Error, code = ''): Description {
  const { keys, values } = withConversion(error, readErrorFields(error, true), true);
  const fields = Object.fromEntries(keys.map((key, i) => [key, values[i]]));
  return fieldsOf(
    `E${lineageOf(error)}${code}`,
    fields,
    keys.filter((key) => key !== 'stack'),
  );
}

/** Nothing, unless it keeps its class. `codeOf` is for the class's methods, which a task runs through it. */
export function describeInstance(value: object, codeOf: (maker: object) => string): Description | undefined {
  const prototype = Object.getPrototypeOf(value);
  if (prototype === null) return undefined;
  if (isError(value)) return describeError(value, codeOf(prototype.constructor));
  const registered = registeredClassOf(value, prototype);
  if (registered === undefined) return undefined;
  const label = `C${JSON.stringify(registered.name)}${codeOf(prototype.constructor)}`;
  const { conversion } = registered;
  return conversion
    ? { label: `${label}=`, parts: [conversion.encode(value)] }
    : fieldsOf(label, value, Object.keys(value));
}

function describeView(view: ArrayBufferView): Description | undefined {
  if (types.isSharedArrayBuffer(view.buffer)) return undefined;
  const bytes = new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
  return `${Buffer.isBuffer(view) ? 'Buffer' : labelOf.call(view).slice(8, -1)}:${digest(bytes)}`;
}

/** Nothing for an object that is not plain data. A Map and a Set keep their order, which is part of their meaning. */
export function describeData(value: object): Description | undefined {
  if (Array.isArray(value)) return describeList(value);
  if (isRecord(value)) return fieldsOf('O', value, Object.keys(value));
  if (types.isDate(value)) return `Date:${value.getTime()}`;
  if (ArrayBuffer.isView(value)) return describeView(value);
  if (types.isMap(value)) return { label: 'Map', parts: [...value].flat() };
  if (types.isSet(value)) return { label: 'Set', parts: [...value] };
  if (types.isArrayBuffer(value)) return `ArrayBuffer:${digest(new Uint8Array(value))}`;
  if (types.isRegExp(value)) return { label: 'RegExp', parts: [value.source, value.flags] };
  if (types.isBoxedPrimitive(value)) return { label: 'Boxed', parts: [value.valueOf()] };
  if (isError(value)) return describeError(value);
  return labelOf.call(value) === '[object URL]' ? { label: 'URL', parts: [String(value)] } : undefined;
}

/** `a Blob`, for messages. */
export function kindName(value: object | symbol): string {
  if (typeof value !== 'object') return `a ${typeof value}`;
  return ArrayBuffer.isView(value) ? 'shared memory' : `an instance of ${value.constructor?.name || 'a class'}`;
}

/** For values that are only compared, and not stored under a key. */
export function describeAnything(value: object | symbol): Description {
  return describeInstance(value as object, () => '') ?? describeData(value as object) ?? 'other';
}
