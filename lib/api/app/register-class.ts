import type { CallSite } from '../../features/loading/call-site.js';
import { bundledIdOf } from '../../features/loading/hosted.js';
import { addClass, type Conversion } from '../../shared/codec/classes.js';
import { defineField, registerErrorClass } from '../../shared/codec/error-classes.js';
import { UsageError } from '../../shared/errors.js';
import { checkOptions, checkValue, is, type Rules, rule } from '../../shared/options/check.js';
import type { ErrorClass } from '../../shared/options/task-options.js';
import { soon } from '../../shared/util/timers.js';

/**
 * Options of `app.registerClass()`. Give `encode` and `decode` together, for a class with hidden state such as
 * `#private` fields. Subclasses of `Error`, `Map`, `Set`, `Array` and `Date` do not need them.
 * @example app.registerClass(Money, { encode: (money) => money.cents, decode: (cents) => new Money(cents) })
 */
export type ClassOptions<Instance = object, Data = unknown> = {
  /**
   * Identifies the class across threads and machines, for all apps in the process. Set it for a second class of the
   * same name, or where a minifier renames classes, as Next.js does. Default: the name of the class.
   */
  name?: string | undefined;
} & (
  | { encode?: undefined; decode?: undefined }
  | {
      /**
       * Turns an instance into data that can be sent, which may hold other instances. Default: the instance's own
       * enumerable fields.
       */
      encode: (instance: Instance) => Data;
      /**
       * Makes an instance from a copy of that data. In a cycle, an object that refers back to the instance is not
       * filled in yet.
       */
      decode: (data: Data) => Instance;
    }
);

/** Any class, also one whose constructor is private. */
export interface AnyClass<Instance extends object = object> {
  readonly prototype: Instance;
  readonly name: string;
}

const WHERE = 'registerClass';
const BASIC: readonly unknown[] = [Object, Array, Function, Map, Set, Date, RegExp, Promise];
const aClass = rule(
  'a class of your own',
  (value) => typeof value === 'function' && Object(value.prototype) === value.prototype && !BASIC.includes(value),
);
const rules: Rules<ClassOptions> = { name: is.name, encode: is.function, decode: is.function };

interface Claim {
  readonly Class: AnyClass;
  readonly table: ClassTable;
  readonly file: string | undefined;
  /** The code that made the claim is still running, so its module has not been loaded again. */
  isFresh: boolean;
  readonly position: string;
}

/** Used as a claim's `file`: Next.js copies a module for routes and for pages, and nothing links the copies. */
const SPLIT_BUNDLE = 'a split bundle';

/** Which class holds each name. The map is global because all apps share the codec's table of classes. */
const claims = new Map<string, Claim>();

/** The classes that one app has registered. */
export class ClassTable {
  /** Replaced, never mutated, so that the code that sends the names to threads can detect a change. */
  names: readonly string[] | undefined = undefined;

  register(Class: AnyClass, options: ClassOptions | undefined, site: CallSite): void {
    checkValue(WHERE, 'the first argument', Class, aClass);
    checkOptions(WHERE, options, rules);
    const { name = Class.name, encode, decode } = options ?? {};
    if (!is.name.test(name)) throw new UsageError(`${WHERE}: the class has no name. Give it one with option "name".`);
    if ((encode === undefined) !== (decode === undefined))
      throw new UsageError(`${WHERE}: class ${name} has only one of "encode" and "decode". Give both.`);
    const conversion = encode !== undefined ? { encode, decode } : defaultConversion(Class, name);
    this.claim(name, Class, site);
    if (Class.prototype instanceof Error)
      registerErrorClass(Class as unknown as ErrorClass, bundledIdOf(site.calls[0]?.url));
    addClass({ name, prototype: Class.prototype, conversion });
    if (!this.names?.includes(name)) this.names = [...(this.names ?? []), name];
  }

  /** Frees the names of this app's classes for other apps. Their instances can still be decoded. */
  close(): void {
    for (const [name, { table }] of claims) if (table === this) claims.delete(name);
  }

  /** Frees a class's name for the new class that a dev server makes from the edited code. */
  release(Class: AnyClass): void {
    for (const [name, claim] of claims) if (claim.Class === Class) claims.delete(name);
  }

  private claim(name: string, Class: AnyClass, { calls: [call] }: CallSite): void {
    const file = bundledIdOf(call?.url) ? SPLIT_BUNDLE : call?.url.replace(/[?#].*$/, '');
    const claim: Claim = { Class, table: this, file, isFresh: true, position: `${call?.line}:${call?.column}` };
    const earlier = claims.get(name);
    if (earlier !== undefined && earlier.Class !== Class && !isSuccessor(claim, earlier)) {
      throw new UsageError(
        `${WHERE}: another class is registered as ${JSON.stringify(name)} already. Give this one its own: { name: '...' }.`,
      );
    }
    claims.set(name, claim);
    soon(() => {
      claim.isFresh = false;
    });
  }
}

/** A module that is loaded again, or a factory that is called again, makes a new class for a new app. */
function isSuccessor(claim: Claim, earlier: Claim): boolean {
  const isSameCode =
    claim.file === earlier.file &&
    (!earlier.isFresh || claim.position === earlier.position || claim.file === SPLIT_BUNDLE);
  return claim.table !== earlier.table && isSameCode;
}

/** The built-in classes that a registered class may extend, each with a way to copy its internal state. */
const BUILT_IN_PARENTS: readonly [AnyClass, (instance: never) => object][] = [
  [Map, (map: Map<unknown, unknown>) => new Map(Map.prototype.entries.call(map))],
  [Set, (set: Set<unknown>) => new Set(Set.prototype.values.call(set))],
  [Date, (date: Date) => new Date(Date.prototype.getTime.call(date))],
  [Array, (list: unknown[]) => new Array(list.length)],
];

/** Undefined if copying the fields is enough. Throws for a class with private or native state that would be lost. */
function defaultConversion(Class: AnyClass, name: string): Conversion | undefined {
  const { prototype } = Class;
  const needsConversion = (why: string): UsageError =>
    new UsageError(
      `${WHERE}: ${why}, which a copy of its fields would lack.\n` +
        `Say how to rebuild it: app.registerClass(${name}, { encode: (instance) => data, decode: (data) => instance }).`,
    );
  for (let link: unknown = Class; typeof link === 'function'; link = Object.getPrototypeOf(link)) {
    const source = Function.prototype.toString.call(link);
    if (/\bthis\.#|\b_+(class)?[pP]rivate(Field)?(Get|Set|Add)\(this\b/.test(source))
      throw needsConversion(`class ${name} has #private members`);
    const copy = BUILT_IN_PARENTS.find(([Parent]) => Parent === link)?.[1];
    if (copy !== undefined) return builtInConversion(prototype, copy as (instance: object) => object);
    const isBuiltIn = link.name !== 'Object' && (globalThis as Record<string, unknown>)[link.name] === link;
    const isNative = isBuiltIn && (source.includes('[native code]') || Symbol.toStringTag in link.prototype);
    if (isNative && !(prototype instanceof Error))
      throw needsConversion(`class ${name} has the state of a ${link.name}`);
  }
  return undefined;
}

function builtInConversion(prototype: object, copy: (instance: object) => object): Conversion {
  return {
    encode: (instance) => [copy(instance), { ...instance }],
    decode(data): object {
      const [base, fields] = data as [object, object];
      for (const [key, value] of Object.entries(fields)) defineField(base, key, value, true);
      return Object.setPrototypeOf(base, prototype);
    },
  };
}
