/**
 * Visits all that a task reaches, nearest first, and describes each thing for `contentOf`. It reads the running program
 * and not its files, so it sees the same under a factory, a compiler and a bundler. Whatever it does not fully
 * understand, it notes as a doubt. The descriptions of what it does understand are part of the stored format.
 */
import {
  App,
  type CacheOptions,
  Canvas,
  currentSide,
  definitions,
  openers,
  registeredClassOf,
  type TaskDefinition,
  types,
} from '../../../contracts/addons.js';
import type { Description } from '../keys/content.js';
import { Findings, type Way } from './findings.js';
import { isSteadyFunction, LOCAL_METHOD, patches } from './globals.js';
import { describeOther, describePlain, fieldsOf, UNSEEN, withoutRunFacts } from './objects.js';
import type { FunctionFacts, Program, Script } from './program.js';
import { placeThatSetsUp } from './project.js';
import { atFirstSight, ownValue, remember } from './state.js';
import { describeVariable, narrow, scopeWith } from './variables.js';

/** How many of the libraries' functions are searched for settings. Each takes about a quarter of a millisecond. */
const MOST_SEARCHED = 200;
const GENERATOR_BASES = [function* () {}, async function* () {}].map(Object.getPrototypeOf);
const ARROW = /^(async\s*)?(\(|[\w$]+\s*=>)/;
/** The language calls these without their names being written. */
const IMPLIED = /^(toString|valueOf|toJSON|then)$/;

export class Walk {
  readonly found = new Findings();
  readonly descriptions = new Map<object | symbol, Description>();
  /** The built-in methods that have been replaced or added, and that the code names. */
  readonly patches: unknown[] = [];
  private readonly exports = new Map<object, Way>();
  private readonly weakCollections: (WeakMap<object, unknown> | WeakSet<object>)[] = [];
  private readonly libraryTexts = new Set<string>();
  private searched = 0;

  constructor(private readonly program: Program) {}

  /** Whether a package is set up, or a patch named, depends on the code that has been found, and may lead to more. */
  run(root: object): void {
    const { found, descriptions } = this;
    found.reach(root, { path: 'the class' });
    while (descriptions.size < found.reached.size) {
      for (const [value, way] of found.reached) if (!descriptions.has(value)) this.visit(value, way);
      this.searchExports();
      this.findPatches();
      for (const collection of this.weakCollections) this.probe(collection);
    }
  }

  private visit(value: object | symbol, way: Way): void {
    const [description, inner = way] = this.describe(value, way);
    this.descriptions.set(value, description);
    if (typeof description !== 'string') for (const part of description.parts) this.found.reach(part, inner);
  }

  /** Also gives the way to its parts, if that differs from its own. */
  private describe(value: object | symbol, way: Way): [Description, Way?] {
    const { found, program } = this;
    if (typeof value === 'symbol') return [{ label: 'Symbol', parts: [value.description] }];
    if (value === UNSEEN) return ['unseen'];
    if (GENERATOR_BASES.includes(value)) return [{ label: 'Foreign', parts: [Function, UNSEEN] }];
    if (!types.isProxy(value)) {
      if (typeof value === 'function') return this.describeFunction(value, way);
      if (isDefinition(value)) return [this.describeTask(value), { path: `task ${value.name}` }];
      if (value instanceof Canvas) return [{ label: 'O', parts: fieldsOf(value) }];
      if (value instanceof App) found.doubt(way.path, 'is an app, which can run any task by its name');
      if (value instanceof App) return ['App'];
    }
    found.isLocal ||= types.isDate(value);
    const plain = describePlain(value, program);
    if (plain !== undefined) return [way.isState ? this.asState(value, plain) : plain];
    const { parts, isOpaque } = describeOther(value, program);
    if (!way.isInLibrary) {
      found.doubt(way.path, isOpaque ? "is or holds a library's object" : 'is or holds more than plain data', isOpaque);
      found.readsWholeProcess ||= value === process || value === process.env;
    }
    if (types.isWeakMap(value) || types.isWeakSet(value)) this.weakCollections.push(value as WeakSet<object>);
    return [
      this.asState(value, { label: 'Other', parts }),
      { path: way.path, isState: true, isInLibrary: way.isInLibrary || isOpaque },
    ];
  }

  private asState(value: object, description: Description): Description {
    const copy = (): Description => withoutRunFacts(description);
    return atFirstSight(value, typeof description === 'string' ? '' : description.label, copy);
  }

  /** Its other options say when and where it runs, and not what it gives. Its `key` runs only in the program. */
  private describeTask(task: TaskDefinition): Description {
    const { name, options, holder, body } = task;
    const { version, key, code = true } = (typeof options.cache === 'object' ? options.cache : {}) as CacheOptions;
    this.found.stubChecks.push(checkForStub(holder, body));
    if (holder === undefined) this.found.doubt(`task ${name}`, 'is known only by its name');
    const parts = code ? [task.code ?? body, currentSide().isProgram ? key : undefined, options.schema] : [];
    return { label: 'T', parts: [name, version, ...parts] };
  }

  private describeFunction(fn: object, way: Way): [Description, Way?] {
    const { found, program } = this;
    const task = definitions.get(fn);
    if (task !== undefined) return [{ label: 'Task', parts: [task] }];
    if (this.searched >= MOST_SEARCHED && this.libraryTexts.has(Function.prototype.toString.call(fn)))
      return ['Library'];
    const facts = program.factsOf(fn);
    if (facts.bound !== undefined)
      return [
        { label: 'Bound', parts: facts.bound },
        { ...way, exportOf: undefined },
      ];
    if (facts.library !== undefined) return this.describeLibraryFunction(fn, facts, way);
    const { shape, uses, doubt } = program.syntaxOf(facts.text);
    const name = ownValue(fn, 'name');
    const subject = `function ${name || '(anonymous)'}`;
    found.lines.add(`${subject} ${shape.slice(0, 8)}`);
    found.isLocal ||= LOCAL_METHOD.test(facts.text);
    remember(found.code, facts.script as Script, () => new Set<string>()).add(facts.text);
    // The object of a method has been reached on the way to the method, where that of an arrow function cannot be.
    if (doubt !== undefined) found.doubt(subject, doubt, ARROW.test(facts.text) || !/this|super/.test(doubt));
    const variables = [...new Set(uses.map((use) => use.name))].sort().flatMap((each) =>
      describeVariable(
        fn,
        uses.filter((use) => use.name === each),
        program,
        found,
      ),
    );
    const [base, ...members] = this.membersOf(fn, facts);
    if (members.length > 0) found.doubt(subject, 'is a class, or has properties');
    const registered = registeredClassOf(fn, (ownValue(fn, 'prototype') ?? {}) as object);
    const parts = [shape, name, registered?.name, registered?.conversion, ...variables, base, null, ...members];
    return [
      { label: 'F', parts },
      { path: subject, isState: members.length > 0 },
    ];
  }

  /** What a function inherits from, and then what it has that a plain function has not. */
  private membersOf(fn: object, { text }: FunctionFacts): unknown[] {
    const prototype = (ownValue(fn, 'prototype') ?? {}) as object;
    const base = ownValue(Object.getPrototypeOf(prototype), 'constructor');
    const statics = Reflect.ownKeys(fn).filter(
      (key) => !/^(length|name|prototype|arguments|caller)$/.test(String(key)),
    );
    const hasMethods = Reflect.ownKeys(prototype).some((key) => key !== 'constructor');
    const isDerived = typeof base === 'function' && ownValue(base, 'name') !== 'Object';
    if (statics.length === 0 && !hasMethods && !isDerived && !text.startsWith('class')) return [base];
    const hidden = text.includes('#') ? this.program.inspector.privateFieldsOf(fn) : [];
    return [base, prototype, ...atFirstSight(fn, 'statics', () => [...fieldsOf(fn, statics), ...hidden])];
  }

  private describeLibraryFunction(fn: object, facts: FunctionFacts, way: Way): [Description, Way?] {
    const { found } = this;
    const { library = '', script, text } = facts;
    const name = ownValue(fn, 'name');
    // Many of a package's functions have no name.
    const parts = [library, name, library.includes('@') ? text : undefined];
    if (library === 'lovage') {
      const resource = openers.get(fn);
      if (resource !== undefined) found.stubChecks.push(resource.isStubbed);
      if (name === 'signature') found.doubt(way.path, 'can run any task by its name');
      return [{ label: 'Library', parts: [...parts, resource?.open] }];
    }
    // A native function without a name is bound to something, as the `compare` of a collator is.
    const isNative = script === undefined && name !== '';
    found.isLocal ||= !isNative || !isSteadyFunction(String(name));
    if (library.includes('@')) found.lines.add(`package ${library}`);
    if (way.exportOf !== undefined) this.exports.set(fn, way);
    if (isNative || way.exportOf !== undefined) return [{ label: 'Library', parts }];
    if (!way.isInLibrary) found.doubt(way.path, 'is or holds a function that a library made', true);
    this.libraryTexts.add(text);
    if (script === undefined || this.searched++ >= MOST_SEARCHED) return ['Library'];
    const settings = atFirstSight(fn, 'settings', () =>
      withoutRunFacts({ label: 'Made', parts: [...parts, ...this.settingsOf(fn, facts)] }),
    );
    return [settings, { path: way.path, isState: true, isInLibrary: true }];
  }

  /** What a library's function closes over and holds. Of Node's, only what it wraps, as `promisify(fn)` does. */
  private settingsOf(fn: object, facts: FunctionFacts): unknown[] {
    const { program } = this;
    const read = new Map(
      program.syntaxOf(facts.text).uses.flatMap((use) => {
        const scope = scopeWith(use.name, facts);
        if (scope !== undefined) return [narrow(use, scope[use.name])];
        return use.name === 'process' && use.path[0] === 'env' ? [narrow(use, process)] : [];
      }),
    );
    if (facts.library !== 'node') return [...[...read].flat(), ...fieldsOf(fn)];
    return [...read.values()].filter((each) => typeof each === 'function' && program.factsOf(each).library !== 'node');
  }

  private searchExports(): void {
    for (const [fn, { path, exportOf }] of this.exports) {
      const place = placeThatSetsUp(exportOf as string, this.program, this.found.code);
      if (place === undefined) continue;
      this.found.doubt(path, `comes from a package that ${place} may set up`, true);
      this.exports.delete(fn);
      this.visit(fn, { path });
    }
  }

  private findPatches(): void {
    const texts = [...this.found.code.values()].flatMap((each) => [...each]);
    for (const [name, value] of patches()) {
      if (this.patches.includes(value) || !(IMPLIED.test(name) || texts.some((text) => text.includes(name)))) continue;
      this.found.doubt(name, 'has been put on a built-in object');
      this.found.reach(value, { path: name, isState: true });
      this.patches.push(name, value);
    }
  }

  /** A weak collection cannot be listed, so it is asked for each object that has been reached. */
  private probe(collection: WeakMap<object, unknown> | WeakSet<object>): void {
    const entryOf = (key: object): unknown[] =>
      collection.has(key)
        ? [key, types.isWeakMap(collection) && (collection as WeakMap<object, unknown>).get(key)]
        : [];
    const parts = ([...this.found.reached.keys()] as object[]).flatMap(entryOf);
    this.descriptions.set(collection, withoutRunFacts({ label: 'Weak', parts }));
    for (const part of parts) this.found.reach(part, { ...(this.found.reached.get(collection) as Way), isState: true });
  }
}

function isDefinition(value: object): value is TaskDefinition {
  return ownValue(value, 'kind') === 'task' && Object.hasOwn(value, 'holder');
}

// Outside the walk, so that the closure does not keep it and the syntax that it has read.
function checkForStub(holder: TaskDefinition['holder'], body: TaskDefinition['body']): () => boolean {
  return () => holder?.run !== body;
}
