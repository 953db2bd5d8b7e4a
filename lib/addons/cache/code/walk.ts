/**
 * Visits all that a task reaches, and describes each thing for `contentOf`. It reads the running program and not its
 * files, so it sees the same under a factory, a compiler and a bundler. Whatever it does not fully understand, it notes
 * as a doubt. The descriptions of what it does understand are part of the stored format.
 */
import {
  App,
  type CacheOptions,
  Canvas,
  currentSide,
  definitions,
  isRecord,
  registeredClassOf,
  type TaskDefinition,
  types,
} from '../../../contracts/addons.js';
import type { Description } from '../keys/content.js';
import type { Findings, Way } from './findings.js';
import { LOCAL_METHOD, patchesNamedIn } from './globals.js';
import { Libraries } from './libraries.js';
import { describeOther, describePlain, fieldsOf, membersOf, UNSEEN, withoutRunFacts } from './objects.js';
import { placeThatSetsUp } from './packages.js';
import type { FunctionFacts, Program, Script } from './program.js';
import { ownValue, remember } from './state.js';
import { ASKS_WHERE } from './syntax.js';
import { describeVariables } from './variables.js';

const GENERATOR_BASES = [function* () {}, async function* () {}].map(Object.getPrototypeOf);
const PARSES_COMMAND_LINE = /\.parse(Sync|Async)?\(\)/;
const ARROW = /^(async\s*)?(\(|[\w$]+\s*=>)/;

export class Walk {
  readonly descriptions = new Map<object | symbol, Description>();
  /** The built-in methods that have been replaced or added and that the code may call, each after its name. */
  patches: unknown[] = [];
  private readonly libraries: Libraries;
  private readonly weakCollections: WeakSet<object>[] = [];

  constructor(
    private readonly program: Program,
    readonly found: Findings,
  ) {
    this.libraries = new Libraries(program, this.found);
  }

  /** Whether a package is set up, or a patch named, depends on the code that has been found, and may lead to more. */
  run(root: object): void {
    const { found, descriptions } = this;
    found.reach(root, { path: 'the class' });
    while (descriptions.size < found.reached.size) {
      for (let nearest = 0; descriptions.size < found.reached.size; nearest++) {
        for (const [value, way] of found.reached) {
          if ((way.distance ?? 0) <= nearest && !descriptions.has(value)) this.visit(value, way);
        }
      }
      this.checkExports();
      this.findPatches();
      for (const collection of this.weakCollections) this.probe(collection);
    }
  }

  private visit(value: object | symbol, way: Way): void {
    const description = this.describe(value, way);
    this.descriptions.set(value, description);
    this.reachParts(description, { ...way, exportOf: undefined });
  }

  private reachParts(description: Description, way: Way, toFunctions = way): Description {
    const parts = typeof description === 'string' ? [] : description.parts;
    for (const part of parts) this.found.reach(part, typeof part === 'function' ? toFunctions : way);
    return description;
  }

  private describe(value: object | symbol, way: Way): Description {
    if (typeof value === 'symbol') return { label: 'Symbol', parts: [value.description] };
    if (value === UNSEEN) return 'unseen';
    if (GENERATOR_BASES.includes(value)) return { label: 'Foreign', parts: [Function, UNSEEN] };
    if (types.isProxy(value)) return this.describeObject(value, way);
    if (typeof value === 'function') return this.describeFunction(value, way);
    if (isDefinition(value)) return this.reachParts(this.describeTask(value), { path: `task ${value.name}` });
    if (value instanceof Canvas) return { label: 'O', parts: fieldsOf(value) };
    if (!(value instanceof App)) return this.describeObject(value, way);
    this.found.doubtCallsByName(way.path);
    return 'App';
  }

  /** A getter, a proxy or a detached buffer may throw. */
  private describeObject(object: object, way: Way): Description {
    try {
      return this.readObject(object, way);
    } catch {
      this.found.doubt(way.path, 'is or holds an object that cannot be read', 'all');
      return 'unseen';
    }
  }

  private readObject(object: object, way: Way): Description {
    const { found, program } = this;
    found.isLocal ||= types.isDate(object);
    const plain = describePlain(object, program);
    if (plain !== undefined)
      return way.isState ? found.sights.first(object, 'plain', () => withoutRunFacts(plain)) : plain;
    const { parts, unseen } = found.sights.first(object, 'other', () => describeOther(object, program));
    if (!way.isInLibrary) {
      found.doubt(way.path, unseen ? "is or holds a library's object" : 'is or holds more than plain data', unseen);
      found.readsWholeProcess ||= object === process || object === process.env;
    }
    if (types.isWeakMap(object) || types.isWeakSet(object)) this.weakCollections.push(object as WeakSet<object>);
    const inner = { ...way, isState: true, isInLibrary: way.isInLibrary || unseen !== undefined };
    // Methods seldom close over settings, and there are many of them.
    const hasMethods = !types.isProxy(object) && (!isRecord(object) || Object.hasOwn(object, 'constructor'));
    const toFunctions = { ...inner, distance: (way.distance ?? 0) + Number(hasMethods) };
    return this.reachParts(withoutRunFacts({ label: 'Other', parts }), inner, toFunctions);
  }

  /** Its other options say when and where it runs, and not what it gives. Its `key` runs only in the program. */
  private describeTask(task: TaskDefinition): Description {
    const { name, options, holder, body } = task;
    const { version, key, code = true } = (typeof options.cache === 'object' ? options.cache : {}) as CacheOptions;
    this.found.stubChecks.push(checkForStub(holder, body));
    if (holder === undefined) this.found.doubtCallsByName(`task ${name}`);
    const parts = code ? [task.code ?? body, currentSide().isProgram ? key : undefined, options.schema] : [];
    return { label: 'T', parts: [name, version, ...parts] };
  }

  private describeFunction(fn: object, way: Way): Description {
    const task = definitions.get(fn);
    if (task !== undefined) return { label: 'Task', parts: [task] };
    if (this.libraries.passesOver(fn, way)) return this.libraries.describeMade(fn, way);
    const facts = this.program.factsOf(fn);
    if (facts.bound === undefined) {
      return facts.library === undefined ? this.describeCode(fn, facts) : this.libraries.describe(fn, facts, way);
    }
    if (Object.keys(fn).length === 0) return { label: 'Bound', parts: facts.bound };
    if (!way.isInLibrary) this.found.doubt(way.path, 'is or holds a function that a library made', 'some');
    return this.libraries.describeMade(fn, way, facts.bound);
  }

  private describeCode(fn: object, facts: FunctionFacts): Description {
    const { found, program } = this;
    const { shape, doubt } = program.syntaxOf(facts.text);
    const name = ownValue(fn, 'name');
    const path = `function ${name || '(anonymous)'}`;
    found.lines.add(`${path} ${shape.slice(0, 8)}`);
    found.isLocal ||= LOCAL_METHOD.test(facts.text);
    remember(found.code, facts.script as Script, () => new Set<string>()).add(facts.text);
    // The object of a method has been reached on the way to the method, where that of an arrow function cannot be.
    if (doubt !== undefined)
      found.doubt(path, doubt, ARROW.test(facts.text) || !/this|super/.test(doubt) ? 'all' : undefined);
    if (PARSES_COMMAND_LINE.test(facts.text)) found.doubt(path, 'may read the command line', 'some');
    const variables = [...describeVariables(fn, program, found), ...(doubt === ASKS_WHERE ? [facts.script?.path] : [])];
    const [base, ...members] = membersOf(fn, program, found.sights);
    if (members.length > 0) found.doubt(path, 'is a class, or has properties');
    const registered = registeredClassOf(fn, (ownValue(fn, 'prototype') ?? {}) as object);
    const parts = [shape, name, registered?.name, registered?.conversion, ...variables, base, null, ...members];
    return this.reachParts({ label: 'F', parts }, { path, isState: members.length > 0 });
  }

  private checkExports(): void {
    for (const [fn, { path, exportOf }] of this.libraries.exports) {
      const place = currentSide().isProgram && placeThatSetsUp(exportOf as string, this.program, this.found.code);
      if (!place) continue;
      this.found.doubt(path, `comes from a package that may be set up by ${place}`, 'some');
      this.libraries.exports.delete(fn);
      this.visit(fn, { path });
    }
  }

  private findPatches(): void {
    const patches = patchesNamedIn([...this.found.code.values()].flatMap((texts) => [...texts]));
    this.patches = patches.flat();
    for (const [name, value] of patches) {
      this.found.doubt(name, 'has been put on a built-in object');
      this.found.reach(value, { path: name, isState: true });
    }
  }

  /** A weak collection cannot be listed, so it is asked for each object that has been reached. */
  private probe(collection: WeakSet<object>): void {
    const { reached } = this.found;
    const keys = ([...reached.keys()] as object[]).filter((key) => collection.has(key));
    const parts = keys.flatMap((key) => [key, types.isWeakMap(collection) && collection.get(key)]);
    const way = { ...(reached.get(collection) as Way), isState: true };
    this.descriptions.set(collection, this.reachParts(withoutRunFacts({ label: 'Weak', parts }), way));
  }
}

function isDefinition(value: object): value is TaskDefinition {
  return ownValue(value, 'kind') === 'task' && Object.hasOwn(value, 'holder');
}

// Outside the walk, so that the closure does not keep it and the syntax that it has read.
function checkForStub(holder: TaskDefinition['holder'], body: TaskDefinition['body']): () => boolean {
  return () => holder?.run !== body;
}
