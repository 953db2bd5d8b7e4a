/**
 * What a task's function has taken from the factory that made it. A thread can repeat only the calls that a module's
 * top level makes, so it may hold a task from another call than the program's. It runs that only if these are equal.
 */

import { definitions } from '../../api/canvas/canvas.js';
import type { TaskDefinition } from '../../api/canvas/plan.js';
import { inspect, types } from '../../shared/util/builtins.js';
import { Inspector } from '../../shared/util/inspector.js';

/** A digest of each value by its path, such as `options` or `split > separator`. A function's text is at `path()`. */
export type Closure = Record<string, string>;

const NAME = /(?<![\w$]|[^.]\.)[\p{L}_$][\p{L}\d_$]*/gu;
/** A module's own variables are left out: each thread has its own, as for any task. */
const MODULE_SCOPE = /^(Module|Script)$/;
/** The function in which a loader wraps a module has no name. */
const WRAPPER_SCOPE = /^Closure( \(Object\.<anonymous>\))?$/;
/** Asking V8 about a function or a private field takes a fraction of a millisecond. Later ones count by their text. */
const MOST_LOOKUPS = 200;
const DEEPEST = 50;

const known = new WeakMap<TaskDefinition, Closure>();

/** As it was when first asked for. `undefined` where the runtime has no inspector. */
export function closureOf(task: TaskDefinition): Closure | undefined {
  const code = task.code ?? task.body;
  if (known.has(task) || code === undefined) return known.get(task);
  let inspector: Inspector | undefined;
  try {
    inspector = new Inspector();
    known.set(task, new ClosureReader(inspector).read(code));
  } catch {
    // The caller refuses a task whose closure it cannot compare.
  } finally {
    inspector?.close();
  }
  return known.get(task);
}

export function isTextOfFunction(path: string): boolean {
  return path.endsWith('()');
}

class ClosureReader {
  private readonly closure: Closure = {};
  /** The functions to read, each with the path by which it was first reached. */
  private readonly functions = new Map<object, string>();
  private lookupsLeft = MOST_LOOKUPS;

  constructor(private readonly inspector: Inspector) {}

  read(root: object): Closure {
    this.functions.set(root, '');
    for (const [fn, path] of this.functions) {
      const text = Function.prototype.toString.call(fn);
      this.closure[`${path}()`] = digestOf(text);
      if (this.lookupsLeft-- <= 0) continue;
      for (const [name, value] of this.variablesOf(fn, text)) {
        const inner = path === '' ? name : `${path} > ${name}`;
        this.closure[inner] = digestOf(this.describe(value, inner, new Set(), 0));
      }
    }
    return this.closure;
  }

  private variablesOf(fn: object, text: string): [string, unknown][] {
    const { scopes, scopeNames = [], bound } = this.inspector.internalsOf(fn);
    if (bound !== undefined) return [['bound', bound]];
    const moduleAt = scopeNames.findIndex((name) => MODULE_SCOPE.test(name));
    const count = moduleAt < 0 ? scopes.length : moduleAt;
    const isWrapped = !scopeNames.includes('Module') && WRAPPER_SCOPE.test(scopeNames[count - 1] ?? '');
    const local = scopes.slice(0, count - Number(isWrapped));
    return [...new Set(text.match(NAME))].flatMap((name): [string, unknown][] => {
      const scope = local.find((each) => Object.hasOwn(each, name));
      return scope === undefined ? [] : [[name, scope[name]]];
    });
  }

  private describe(value: unknown, path: string, seen: Set<object>, depth: number): string {
    if (Object(value) !== value) return `${typeof value} ${JSON.stringify(String(value))}`;
    const object = value as object;
    if (typeof value === 'function') return this.describeFunction(object, path);
    if (seen.has(object) || depth === DEEPEST) return 'seen';
    seen.add(object);
    if (types.isProxy(object) || types.isModuleNamespaceObject(object) || isLive(object)) return 'live';
    if (ArrayBuffer.isView(object))
      return digestOf(new Uint8Array(object.buffer, object.byteOffset, object.byteLength));
    const parts = this.partsOf(object).map((part, at) => this.describe(part, `${path}[${at}]`, seen, depth + 1));
    return `${Object.prototype.toString.call(object)}(${parts.join()})`;
  }

  private describeFunction(fn: object, path: string): string {
    const task = definitions.get(fn);
    if (task !== undefined) return `task ${task.name}`;
    if (!this.functions.has(fn)) this.functions.set(fn, path);
    return 'function';
  }

  private partsOf(object: object): unknown[] {
    if (Array.isArray(object) || types.isSet(object)) return [...object];
    if (types.isMap(object)) return [...object].flat();
    const fields = Object.keys(object).flatMap((key) => {
      const { value, get } = Object.getOwnPropertyDescriptor(object, key) ?? {};
      return [key, get ?? value];
    });
    const prototype = Object.getPrototypeOf(object);
    if (prototype === null || Object.getPrototypeOf(prototype) === null) return fields;
    const { constructor: Class, resolvedOptions } = prototype;
    if (typeof resolvedOptions === 'function') return [resolvedOptions.call(object)];
    const text = String(Class);
    // Dates, regular expressions, URLs and the like keep their content out of sight, and print it.
    if (!types.isNativeError(object) && (globalThis as Record<string, unknown>)[Class?.name] === Class)
      return [inspect(object, { maxStringLength: null, maxArrayLength: null })];
    const hidden = text.includes('#') && this.lookupsLeft-- > 0 ? this.inspector.privateFieldsOf(object) : [];
    return [Class?.name, ...fields, ...hidden];
  }
}

/** An app, a resource, a logger, a connection or a promise is expected to be each thread's own. */
function isLive(object: object): boolean {
  const has = (...names: string[]): boolean => names.every((name) => name in object);
  return (
    has('on', 'emit') || has('get', 'stub') || has('run', 'getStore') || has('ref', 'unref') || types.isPromise(object)
  );
}

function digestOf(content: string | Uint8Array): string {
  if (typeof content === 'string' && content.length <= 1024) return content;
  return process.getBuiltinModule('node:crypto').createHash('sha1').update(content).digest('base64');
}
