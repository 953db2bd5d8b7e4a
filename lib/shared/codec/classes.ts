/** The classes given to `registerClass`. Each thread has its own table, so a class is sent as its name. */
import { SerializationError } from '../errors.js';
import { messageOf } from '../util/text.js';
import { defineField } from './error-classes.js';
import type { ErrorFields } from './fields.js';
import { Refusal } from './refusal.js';

/** Turns an instance into data, and back. */
export interface Conversion {
  encode(instance: object): unknown;
  decode(data: unknown): object;
}

export interface RegisteredClass {
  readonly name: string;
  readonly prototype: object;
  /** Without a conversion, an instance is sent as its own enumerable fields. */
  readonly conversion: Conversion | undefined;
}

export const WHERE_TO_REGISTER =
  'at the top level of the module that defines the task, or of a module that it imports, such as the one that creates the app';

const byName = new Map<string, RegisteredClass>();
const byPrototype = new WeakMap<object, RegisteredClass>();
/** In a task thread: the names that the program has registered. */
let expected: ReadonlySet<unknown> | undefined;

/** If two classes have one name, instances are decoded as the later class. */
export function addClass(registered: RegisteredClass): void {
  byName.set(registered.name, registered);
  byPrototype.set(registered.prototype, registered);
}

export function hasClasses(): boolean {
  return byName.size > 0;
}

export function expectClasses(names: readonly string[]): void {
  expected = new Set(names);
}

/**
 * Stands for an instance that a reader only passes on or shows, and cannot make. It is written as the instance was,
 * so a process that coordinates a workflow needs none of its classes.
 */
class Unregistered {
  readonly #registered: RegisteredClass;

  constructor(name: string, isConverted: boolean) {
    const conversion = { encode: (standIn: object) => (standIn as { data?: unknown }).data, decode: Object };
    this.#registered = { name, prototype: Unregistered.prototype, conversion: isConverted ? conversion : undefined };
  }

  static classOf(value: object): RegisteredClass | undefined {
    return #registered in value ? value.#registered : undefined;
  }
}

/** Only the class itself counts. A subclass may have state that its parent's conversion knows nothing of. */
export function registeredClassOf(value: object, prototype: object): RegisteredClass | undefined {
  return prototype === Unregistered.prototype ? Unregistered.classOf(value) : byPrototype.get(prototype);
}

/** Refuses a class that the program registered and this thread did not: the program would get a plain object. */
export function refuseIfExpected(prototype: object): void {
  if (expected === undefined) return;
  const name: unknown = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value?.name;
  if (!expected.has(name) || byName.has(name as string)) return;
  throw new Refusal(
    `is a ${name}, a class that the program has registered and this thread has not. Call app.registerClass(${name}) ${WHERE_TO_REGISTER}`,
  );
}

function notRegistered(name: string): SerializationError {
  return new SerializationError(
    `A value holds an instance of ${JSON.stringify(name)}, a class that is not registered where the value is read.\n` +
      `Call app.registerClass() for it ${WHERE_TO_REGISTER}.`,
  );
}

function conversionMismatch(name: string, how: string): SerializationError {
  return new SerializationError(
    `An instance of ${JSON.stringify(name)} was written ${how} encode(), and is registered otherwise where it is read.\n` +
      'Register it alike everywhere, or give the new form a name of its own.',
  );
}

/** An empty instance, made without its constructor. Unless `isStrict`, an unknown class gives a stand-in. */
export function blankInstance(name: string, isStrict: boolean): object {
  const registered = byName.get(name);
  if (registered !== undefined && registered.conversion === undefined) return Object.create(registered.prototype);
  if (isStrict) throw registered ? conversionMismatch(name, 'without') : notRegistered(name);
  return new Unregistered(name, false);
}

export function decodeInstance(name: string, data: unknown, isStrict: boolean): object {
  try {
    const registered = byName.get(name);
    if (registered === undefined) throw notRegistered(name);
    if (registered.conversion === undefined) throw conversionMismatch(name, 'with');
    return convertBack(name, registered.conversion, data);
  } catch (error) {
    if (isStrict) throw error;
    return Object.assign(new Unregistered(name, true), { data });
  }
}

function convertBack(name: string, conversion: Conversion, data: unknown): object {
  const what = `The decode() of class ${JSON.stringify(name)}`;
  let instance: unknown;
  try {
    instance = conversion.decode(data);
  } catch (cause) {
    throw new SerializationError(`${what} threw: ${messageOf(cause)}`, { cause });
  }
  if (typeof instance === 'object' && instance !== null) return instance;
  throw new SerializationError(`${what} gave no object. Have it return the new instance.`);
}

/**
 * The key of an error's hidden field that holds `[name, data]` from its conversion. It is a field, and not a tag, so
 * that the error still decodes as an ordinary one where its class is missing, and so that it can be trimmed.
 */
export const CONVERTED_ERROR = '\0lovage.class';

/** Adds `CONVERTED_ERROR` if the error's class has a conversion. When `lenient`, one that throws is skipped. */
export function withConversion(error: object, fields: ErrorFields, lenient: boolean): ErrorFields {
  const { name, conversion } = byPrototype.get(Object.getPrototypeOf(error)) ?? {};
  if (conversion === undefined || fields.keys.includes(CONVERTED_ERROR)) return fields;
  try {
    const values = [[name, conversion.encode(error)], ...fields.values];
    return { keys: [CONVERTED_ERROR, ...fields.keys], values, hidden: fields.hidden + 1 };
  } catch (thrown) {
    if (lenient) return fields;
    throw thrown;
  }
}

/** Rebuilds an error with its class's `decode`, and copies the fields of `plain`. If that fails, returns `plain`. */
export function decodeError(plain: Error): Error {
  try {
    const [name, data] = (plain as unknown as Record<string, [string, unknown]>)[CONVERTED_ERROR];
    const error = decodeInstance(name, data, true);
    for (const key of Object.getOwnPropertyNames(plain)) {
      // Not by its descriptor, since `stack` is an accessor from Node 22 on.
      const enumerable = Object.prototype.propertyIsEnumerable.call(plain, key);
      if (key !== CONVERTED_ERROR) defineField(error, key, Reflect.get(plain, key), enumerable);
    }
    return error as Error;
  } catch {
    return plain;
  }
}
