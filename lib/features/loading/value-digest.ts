/** Digests of the values in a closure, which are equal in two threads if the data is. */

import { Canvas, definitions } from '../../api/canvas/canvas.js';
import { isRecord } from '../../shared/options/check.js';
import { inspect, types } from '../../shared/util/builtins.js';
import type { Inspector } from '../../shared/util/inspector.js';
import { openers } from '../resources/resource.js';

interface Digested {
  readonly digest: string;
  /** See `Closure.settings`. */
  readonly settings: string;
  /** The functions in the value, each with the key that holds it. Their closures are for the caller to read. */
  readonly held: [fn: object, key: string | undefined][];
}

/** Asking V8 for private fields is slow, so only this many objects of one closure are asked about. */
const MOST_PRIVATE = 200;
const DEEPEST_SETTING = 3;

/** An object counts as it was first seen, since tasks may have changed it since, as they do a memo. */
const firstSeen = new WeakMap<object, Digested>();

export function digestOf(content: string | Uint8Array): string {
  if (typeof content === 'string' && content.length <= 1024) return content;
  return process.getBuiltinModule('node:crypto').createHash('sha1').update(content).digest('base64');
}

export class ValueDigests {
  private privateLeft = MOST_PRIVATE;

  constructor(private readonly inspector: Inspector) {}

  of(value: unknown): Digested {
    if (Object(value) !== value) {
      const digest = digestOf(textOf(value));
      return { digest, settings: digest, held: [] };
    }
    const digested = firstSeen.get(value as object) ?? this.digest(value as object);
    firstSeen.set(value as object, digested);
    return digested;
  }

  /** Objects are numbered as they are met, so that shared and circular references count too. */
  private digest(root: object): Digested {
    const numbers = new Map<unknown, number>([[root, 0]]);
    const held: Digested['held'] = typeof root === 'function' ? [[root, undefined]] : [];
    const lines: string[] = [];
    for (const object of numbers.keys()) {
      const words = this.partsOf(object as object).map((part, at, parts) => {
        if (Object(part) !== part) return textOf(part);
        if (!numbers.has(part) && typeof part === 'function')
          held.push([part, typeof parts[at - 1] === 'string' ? (parts[at - 1] as string) : undefined]);
        if (!numbers.has(part)) numbers.set(part, numbers.size);
        return `@${numbers.get(part)}`;
      });
      lines.push(words.join());
    }
    return { digest: digestOf(lines.join('\n')), settings: digestOf(settingsIn(root, 0)), held };
  }

  private partsOf(object: object): unknown[] {
    if (types.isProxy(object) || types.isModuleNamespaceObject(object)) return ['opaque'];
    if (typeof object === 'function') return definitions.has(object) ? ['task', object.name] : fieldsOf(object);
    if (Array.isArray(object) || types.isSet(object)) return ['list', ...object];
    if (types.isMap(object)) return ['map', ...[...object].flat()];
    if (ArrayBuffer.isView(object))
      return [digestOf(new Uint8Array(object.buffer, object.byteOffset, object.byteLength))];
    if (object instanceof Canvas) return [String(object)];
    const resource = openers.get(Object.getOwnPropertyDescriptor(object, 'get')?.value);
    if (resource !== undefined) return ['resource', resource.open];
    return isLive(object) ? ['live'] : this.partsOfInstance(object);
  }

  private partsOfInstance(object: object): unknown[] {
    const prototype = Object.getPrototypeOf(object);
    if (prototype === null) return fieldsOf(object);
    if (!Object.hasOwn(prototype, 'constructor')) return [prototype, ...fieldsOf(object)];
    const { constructor: Class, resolvedOptions } = prototype;
    if (Class?.name === 'Object') return fieldsOf(object);
    if (typeof resolvedOptions === 'function') return [resolvedOptions.call(object)];
    // Dates, regular expressions, URLs and the like keep their content out of sight, and print it.
    if (!types.isNativeError(object) && (globalThis as Record<string, unknown>)[Class?.name] === Class)
      return [inspect(object, { maxStringLength: null, maxArrayLength: null })];
    const hidden = String(Class).includes('#') && this.privateLeft-- > 0 ? this.inspector.privateFieldsOf(object) : [];
    return [Class, ...fieldsOf(object), ...hidden];
  }
}

function textOf(primitive: unknown): string {
  return typeof primitive === 'string' ? JSON.stringify(primitive) : String(primitive);
}

function settingsIn(value: unknown, depth: number): string {
  if (Object(value) !== value || types.isRegExp(value)) return textOf(value);
  if (depth === DEEPEST_SETTING || types.isProxy(value) || !isRecord(value)) return '';
  return `{${fieldsOf(value).map((part) => settingsIn(part, depth + 1))}}`;
}

/** A getter counts as a function, and is not called. */
function fieldsOf(object: object): unknown[] {
  return Object.keys(object).flatMap((key) => {
    const { value, get } = Object.getOwnPropertyDescriptor(object, key) ?? {};
    return [key, get ?? value];
  });
}

/** An app, a logger, a connection, a timer, a clock or a promise is expected to be each thread's own. */
function isLive(object: object): boolean {
  const has = (...names: string[]): boolean => names.every((name) => name in object);
  return (
    has('on', 'emit') || has('run', 'getStore') || has('ref', 'unref') || has('timeOrigin') || types.isPromise(object)
  );
}
