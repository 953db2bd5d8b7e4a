/**
 * A task's code is its function and all that the function reaches through the variables that it names. The walk reads
 * the running program and not its files, so it sees the same under a factory, a compiler and a bundler.
 * docs/cache.md states the rule for users.
 */
import {
  App,
  type CacheOptions,
  Canvas,
  definitions,
  isRecord,
  openers,
  type ReadData,
  registeredClassOf,
  show,
  type TaskDefinition,
  types,
} from '../../../contracts/addons.js';
import { contentOf, type Description } from '../keys/content.js';
import { describeData } from '../keys/data.js';
import { digest } from '../keys/digest.js';
import { type FunctionFacts, Functions } from './functions.js';
import { Reads } from './reads.js';
import { definitionOfSchema, SchemaFunction } from './schema.js';
import { Setup } from './setup.js';
import { isAssignment, isChange, ownValue, State } from './state.js';
import type { Use } from './syntax.js';

export interface Fingerprint {
  readonly digest: string;
  /** What went into it, for people. */
  readonly lines: readonly string[];
  /** The part of it that is plain data, which a thread compares with its own. */
  readonly data: ReadData;
  /** Whether a test has put a stub in the place of a task or a resource that it reaches. */
  isStubbed(): boolean;
}

const fingerprints = new WeakMap<object, Fingerprint>();

/** Of a task or a class, as the program was when this was first asked. */
export function fingerprintOf(code: object): Fingerprint {
  let fingerprint = fingerprints.get(code);
  if (fingerprint !== undefined) return fingerprint;
  const functions = new Functions((isDefinition(code) && code.origin?.home) || '');
  try {
    const state = new State();
    // One function may read what a later one turns out to change.
    for (let known = -1; known < state.size; ) {
      known = state.size;
      fingerprint = new Walk(functions, state, 'in the program').run(code);
    }
    const data = isDefinition(code) ? new Walk(functions, state, 'on a thread').dataOf(code) : [];
    fingerprint = { ...(fingerprint as Fingerprint), data };
  } finally {
    functions.close();
  }
  fingerprints.set(code, fingerprint as Fingerprint);
  return fingerprint as Fingerprint;
}

/** Stands for what has no value to compare. */
const UNSEEN = {};
/** How many layers of a library's wrappers are searched for the user's function. */
const WRAPPER_DEPTH = 2;
/** What compilers write for an export: a getter that only reads a variable. */
const PLAIN_GETTER =
  /^[^(]*\(\)\s*(=>|\{\s*(try\s*\{\s*)?return)\s*(?!this\b)[\w$.[\]]+[\s;}]*(catch\s*\{\s*\}\s*\})?$/;

type StubCheck = Fingerprint['isStubbed'];

// Outside the walk, so that these closures do not keep it and the syntax that it has read.
function checkForStub({ holder, body }: TaskDefinition): StubCheck {
  return () => holder?.run !== body;
}

function anyOf(checks: readonly StubCheck[]): StubCheck {
  return () => checks.some((check) => check());
}

class Walk {
  private readonly lines = new Set<string>();
  private readonly stubChecks: StubCheck[] = [];
  private readonly reads = new Reads();

  constructor(
    private readonly functions: Functions,
    private readonly state: State,
    /** A task's `key` runs only in the program. */
    private readonly place: 'in the program' | 'on a thread',
  ) {}

  run(code: object): Fingerprint {
    const text = contentOf(code, (value) => this.describe(value));
    return { digest: digest(text), lines: [...this.lines].sort(), data: [], isStubbed: anyOf(this.stubChecks) };
  }

  dataOf(task: TaskDefinition): ReadData {
    this.run(task);
    return this.reads.digests((value) => this.describeAsData(value));
  }

  private describe(value: object | symbol): Description {
    if (typeof value === 'symbol') return { label: 'Symbol', parts: [value.description] };
    if (value === UNSEEN || types.isProxy(value) || this.state.has(value)) return 'unseen';
    if (typeof value === 'function') return this.describeFunction(value);
    if (value instanceof App) return 'App';
    if (value instanceof SchemaFunction) return { label: 'S', parts: [value.fn, ...this.settingsOf(value.fn)] };
    if (!isDefinition(value)) return this.describeObject(value);
    this.stubChecks.push(checkForStub(value));
    return describeTask(value, this.place === 'in the program');
  }

  /** An instance of a class is left out, since its methods may keep counts or memos in it. */
  private describeAsData(value: object | symbol): Description {
    if (typeof value !== 'object' || types.isProxy(value) || this.state.has(value) || isDefinition(value))
      return 'other';
    return isRecord(value) ? this.describeObject(value) : (describeData(value) ?? 'other');
  }

  private describeObject(value: object): Description {
    if (value instanceof Canvas) return { label: 'O', parts: this.fieldsOf(value) };
    if (isRecord(value)) {
      const symbols = Object.getOwnPropertySymbols(value).flatMap((key) => [key, this.fieldOf(value, key)]);
      return { label: 'O', parts: [...this.fieldsOf(value, Object.getOwnPropertyNames(value)), ...symbols] };
    }
    const prototype = Object.getPrototypeOf(value);
    const maker = ownValue(prototype, 'constructor');
    const data = describeData(value);
    if (typeof maker === 'function' && this.functions.factsOf(maker).library !== undefined) {
      return data ?? { label: 'Foreign', parts: [maker, UNSEEN] };
    }
    const { label, parts } = typeof data === 'object' ? data : { label: data ?? '', parts: [] };
    const fields = [...this.fieldsOf(value), ...this.functions.privateFieldsOf(value)];
    return { label: `I${label}`, parts: [maker ?? prototype, parts, fields] };
  }

  /** In their order, which code can see. */
  private fieldsOf(object: object, keys: string[] = Object.keys(object)): unknown[] {
    // A field that is state may not be there until the code has run, so not even its name counts.
    const fixed = keys.filter((key) => !this.state.hasField(object, key));
    return fixed.flatMap((key) => [key, this.fieldOf(object, key)]);
  }

  private fieldOf(object: object, key: string | symbol): unknown {
    try {
      const { value, get } = Object.getOwnPropertyDescriptor(object, key) ?? {};
      return get === undefined ? value : PLAIN_GETTER.test(String(get)) ? get.call(object) : get;
    } catch {
      // An export that has not been initialised yet.
      return UNSEEN;
    }
  }

  private describeFunction(fn: object): Description {
    const task = definitions.get(fn);
    if (task !== undefined) return { label: 'Task', parts: [task] };
    const facts = this.functions.factsOf(fn);
    if (facts.bound !== undefined) return { label: 'Bound', parts: facts.bound };
    const name = ownValue(fn, 'name');
    if (facts.library !== undefined) {
      if (facts.library.includes('@')) this.lines.add(`package ${facts.library}`);
      const resource = openers.get(fn);
      if (resource !== undefined) this.stubChecks.push(resource.isStubbed);
      const wrapped = facts.library === 'lovage' ? [resource?.open] : this.wrappedBy(facts, WRAPPER_DEPTH);
      // Many of a package's functions have no name.
      const text = facts.library.includes('@') ? facts.text : undefined;
      return { label: 'Library', parts: [facts.library, name, text, ...wrapped] };
    }
    const { shape, uses } = this.functions.syntaxOf(facts);
    this.lines.add(`function ${name || '(anonymous)'} ${shape.slice(0, 8)}`);
    const variables = [...new Set(uses.map((use) => use.name))].sort().flatMap((each) => this.variable(each, facts));
    const prototype = ownValue(fn, 'prototype') ?? {};
    const methods = Object.getOwnPropertyNames(prototype).filter((key) => key !== 'constructor');
    const isClass = facts.text.startsWith('class');
    const base = isClass ? Object.getPrototypeOf(fn) : ownValue(Object.getPrototypeOf(prototype), 'constructor');
    const statics = [...this.fieldsOf(fn), ...(isClass ? this.functions.privateStaticsOf(fn) : [])];
    const members = [base, ...statics, null, ...this.fieldsOf(prototype as object, methods)];
    const registered = registeredClassOf(fn, prototype as object);
    return { label: 'F', parts: [shape, name, registered?.name, registered?.conversion, ...variables, ...members] };
  }

  /** The user's functions that one of a library's closes over, as the result of `memoize(fn)` does. */
  private wrappedBy(facts: FunctionFacts, depth: number): unknown[] {
    if (depth === 0) return [];
    return this.closedOverBy(facts)
      .flatMap((value) => (Array.isArray(value) ? value : [value]))
      .flatMap((value) => {
        if (typeof value !== 'function' || types.isProxy(value)) return [];
        const inner = this.functions.factsOf(value);
        if (inner.library === undefined || definitions.has(value)) return [value];
        return inner.library === 'node' ? [] : this.wrappedBy(inner, depth - 1);
      });
  }

  /** A library keeps some settings of a schema only in a closure, as zod does the value of `.catch(1)`. */
  private settingsOf(fn: object): unknown[] {
    if (types.isProxy(fn)) return [];
    const facts = this.functions.factsOf(fn);
    const values = facts.library === undefined ? [] : this.closedOverBy(facts, 'Module');
    return values.filter(
      (value) => Object(value) !== value || Array.isArray(value) || types.isSet(value) || isRecord(value),
    );
  }

  private closedOverBy(facts: FunctionFacts, exceptIn?: string): unknown[] {
    const scopes = facts.scopes.filter(({ description }) => description !== exceptIn);
    if (scopes.length === 0) return [];
    const names = new Set(this.functions.syntaxOf(facts).uses.map(({ name }) => name));
    return [...names].sort().map((name) => scopeWith(name, { scopes })?.[name]);
  }

  /** It counts by the values that the function reads of it. Where those say too little, by its setup too. */
  private variable(name: string, facts: FunctionFacts): unknown[] {
    const { functions, state } = this;
    const uses = functions.syntaxOf(facts).uses.filter((use) => use.name === name);
    const scope = scopeWith(name, facts);
    if (scope === undefined || facts.script === undefined) return this.partsOf(this.read(uses, facts));
    const value = scope[name];
    const module = functions.moduleOf(facts.script);
    const variables = module.variablesNamed(name, facts.text);
    const subject = { module, functionText: facts.text, variables, uses };
    // What starts from an input, such as a seed from the command line, must count by its value.
    const isChanged = uses.some((use) => isChange(use, value));
    if (isChanged) this.reads.leaveOut(variables, value);
    if (isChanged && new Setup(subject, false, functions).isSelfContained) {
      for (const use of uses) state.note(use, value);
      if (uses.some(isAssignment)) for (const each of variables) state.add(each);
    }
    const isState = variables.some((each) => state.has(each));
    const read = this.read(isState ? [] : uses, facts);
    let shapes: string[] = [];
    const isData = !isState && !this.holdsUnseen([...read.values()]);
    if (isData && this.place === 'on a thread' && !new Setup(subject, false, functions).isMeantToDiffer) {
      this.reads.add(subject, value, read);
    }
    // A variable that has no value yet may get one from a later statement.
    if (!isData || value === undefined) {
      const found = new Setup(subject, !isState, functions);
      shapes = found.shapes;
      for (const [path, input] of this.read(found.inputs, facts)) read.set(path, input);
    } else if (typeof value !== 'function' && !(value instanceof App)) {
      // A thread has the value as it was declared, unless it also runs the function that changes it.
      const changed = variables.filter((each) => module.changesOf(each).some(({ isLate }) => isLate));
      shapes = changed.map(({ declaration }) => module.pieceAt(declaration).shape);
    }
    const shape = shapes.length === 0 ? '' : digest(shapes.join());
    if (shape !== '') this.lines.add(`setup of ${name} ${shape.slice(0, 8)}`);
    return [name, shape, read.size, ...this.partsOf(read)];
  }

  /** By their paths. Of the globals, only `process` has anything to read. */
  private read(uses: Iterable<Use>, facts: FunctionFacts): Map<string, unknown> {
    const read = new Map<string, unknown>();
    for (const { name, path } of uses) {
      const scope = scopeWith(name, facts);
      if (scope !== undefined) read.set(...this.narrow(name, scope[name], path));
      else if (name === 'process' && /^(env|argv)$/.test(path[0])) read.set(...this.narrow(name, process, path));
    }
    return read;
  }

  private partsOf(read: Map<string, unknown>): unknown[] {
    const paths = [...read.keys()].sort();
    for (const path of paths) this.note(path, read.get(path));
    return paths.flatMap((path) => [path, read.get(path)]);
  }

  /** Whether there is state among them or inside them, or something that a library made. */
  private holdsUnseen(values: unknown[]): boolean {
    const objects = new Set(values);
    for (const value of objects) {
      if (Object(value) !== value || value instanceof App) continue;
      if (value === UNSEEN || types.isProxy(value) || this.state.touches(value)) return true;
      if (typeof value === 'function') {
        const library = definitions.has(value) ? undefined : this.functions.factsOf(value).library;
        if (library !== undefined && library !== 'lovage') return true;
      } else if (!isDefinition(value as object)) {
        const description = this.describeObject(value as object);
        if (typeof description === 'string') continue;
        for (const part of description.parts) if (Object(part) === part) objects.add(part);
      }
    }
    return false;
  }

  /** Goes along a path of properties for as long as the rest of the object cannot matter. */
  private narrow(name: string, start: unknown, path: readonly string[]): [string, unknown] {
    let value = start;
    let reached = name;
    for (const key of path) {
      if (value === process.env) return [`${reached}.${key}`, process.env[key]];
      if (value === process && key === 'argv') return [`${reached}.argv`, process.argv.slice(2)];
      if (value === process && key === 'env') {
        [value, reached] = [process.env, `${reached}.env`];
        continue;
      }
      if (types.isProxy(value) || !isRecord(value) || this.state.has(value)) break;
      if (this.state.hasField(value, key)) return [`${reached}.${key}`, UNSEEN];
      if (!Object.hasOwn(value, key) && key in value) break;
      const inner = this.fieldOf(value, key);
      if (typeof inner === 'function' && this.usesThis(inner)) break;
      value = inner;
      reached += `.${key}`;
    }
    // The whole environment differs from one shell to the next.
    return [reached, value === process.env ? UNSEEN : value];
  }

  private usesThis(fn: object): boolean {
    if (types.isProxy(fn)) return true;
    const { library, text } = this.functions.factsOf(fn);
    return library === undefined && /\b(this|super)\b/.test(text);
  }

  private note(path: string, value: unknown): void {
    if (typeof value === 'function' || value === UNSEEN || value instanceof App || this.state.has(value)) return;
    const isData = Object(value) !== value || Array.isArray(value) || types.isMap(value) || isRecord(value);
    if (isData) this.lines.add(`value ${path} = ${show(value)}`);
  }
}

function scopeWith(name: string, { scopes }: Pick<FunctionFacts, 'scopes'>): Record<string, unknown> | undefined {
  return scopes.find(({ object }) => Object.hasOwn(object, name))?.object;
}

function isDefinition(value: object): value is TaskDefinition {
  return ownValue(value, 'kind') === 'task' && Object.hasOwn(value, 'holder');
}

/** Its other options say when and where it runs, and not what it gives. */
function describeTask({ name, options, ...task }: TaskDefinition, withKey: boolean): Description {
  const body = task.code ?? task.body;
  const { schema } = options;
  const { version, key, code = true } = (typeof options.cache === 'object' ? options.cache : {}) as CacheOptions;
  return {
    label: 'T',
    parts: [name, version, ...(code ? [body, withKey ? key : undefined, definitionOfSchema(schema)] : [])],
  };
}
