/** The values that a function reads through the variables and globals that it names. */
import { App, isRecord, show, types } from '../../../contracts/addons.js';
import { digest } from '../keys/digest.js';
import type { Findings } from './findings.js';
import { IDLE_IN_PROCESS, kindOfGlobal } from './globals.js';
import { Inspector, type Internals, type Scope } from './inspector.js';
import type { Mention, ModuleText, Variable } from './module.js';
import { fieldOf } from './objects.js';
import type { Program, Script } from './program.js';
import { packageIn } from './project.js';
import { atFirstSight, isChange, ownValue, wasEmpty } from './state.js';
import { shapeOf, type Use } from './syntax.js';

export function scopeWith(name: string, { scopes }: Internals): Scope | undefined {
  return scopes.find((scope) => Object.hasOwn(scope, name));
}

/** Goes along a path of properties for as long as the rest of the object cannot matter. */
export function narrow({ name, path }: Use, start: unknown, as?: 'state' | 'export'): [string, unknown] {
  let [reached, value] = [name, start];
  for (const key of path) {
    const object = value as Record<string, unknown>;
    const isWorld = value === process || value === process.env || value === globalThis;
    if (!isWorld && (types.isProxy(object) || !isRecord(object) || (!Object.hasOwn(object, key) && key in object)))
      break;
    const read = (): unknown => (value === process ? partOfProcess(key) : isWorld ? object[key] : fieldOf(object, key));
    const inner = as === 'state' ? atFirstSight(object, key, read) : read();
    const isModule = as === 'export' || isWorld || types.isModuleNamespaceObject(object) || '__esModule' in object;
    if (!isModule && typeof inner === 'function' && mayUseThis(inner)) break;
    [reached, value] = [`${reached}.${key}`, inner];
  }
  return [reached, value];
}

function partOfProcess(key: string): unknown {
  if (key === 'argv' || key === 'cwd') return key === 'cwd' ? process.cwd() : process.argv.slice(2);
  return IDLE_IN_PROCESS.test(key) ? undefined : process[key as keyof typeof process];
}

function mayUseThis(fn: object): boolean {
  return types.isProxy(fn) || /\b(this|super)\b/.test(Function.prototype.toString.call(fn));
}

/** The parts of a key for one of the names that a function of the user's takes from outside itself. */
export function describeVariable(fn: object, uses: readonly Use[], program: Program, found: Findings): unknown[] {
  const [{ name }, facts] = [uses[0], program.factsOf(fn)];
  const scope = scopeWith(name, facts);
  if (scope === undefined) return describeGlobal(uses, facts.text, program, found);
  const [script, live] = [facts.script as Script, scope[name]];
  const module = program.moduleOf(script);
  const variables = module.variablesNamed(name, facts.text);
  const { imported, block, declaration } = variables[0] ?? {};
  const changes = variables
    .flatMap(({ mentions }) => mentions)
    .filter((each) => isChange(each.use, live) && (each.use.does === 'passes' || live == null || module.isLate(each)));
  const isOwn = uses.some((use) => isChange(use, live)) || variables.some((each) => differsByThread(each, module));
  // An export that has no value yet may get one from code in its own module.
  const isUnsetImport = (use: Use): boolean =>
    imported !== undefined && imported.path.length + use.path.length <= 1 && narrow(use, live)[1] == null;
  const isState = isOwn || changes.some(({ node }) => module.stageOf(node) !== 'main') || uses.some(isUnsetImport);
  const isUnfilled = isState && uses.some((use) => wasEmpty(narrow(use, live)[1]) && use.does !== 'assigns');
  if (isState || changes.length > 0) found.doubt(name, 'is changed as the program runs', !isOwn && isUnfilled);
  if (isOwn || (isState && wasEmpty(live)) || changes.some(({ use }) => use.does === 'passes')) {
    for (const each of [...variables, live]) if (Object(each) === each) found.state.add(each as object);
  }
  const value = isState ? atFirstSight(block?.outer === undefined ? script : fn, name, () => live) : live;
  const exportOf = isState ? undefined : packageIn(imported?.from);
  const read = new Map<string, unknown>();
  for (const use of uses) {
    const as = exportOf === undefined ? undefined : 'export';
    const [path, part] = narrow(use, value, isState ? 'state' : as);
    if (read.has(path)) continue;
    read.set(path, part);
    found.reach(part, { path, isState, ...(typeof part === 'function' && { exportOf }) });
    const isAssigned = changes.some((change) => change.use.path.length === 0 && change.use.does === 'assigns');
    const again = isAssigned ? readerOf(fn, use) : Object(live) === live ? readerIn(live, use, as) : undefined;
    found.reads.push({
      reader: facts.text,
      path,
      value: narrow(use, live, as)[1],
      subjects: [...variables, live],
      again,
    });
  }
  // Stored keys have the declaration of `const { sqrt } = Math` here.
  const holdsNative = [...read.values()]
    .flatMap((part) => (isRecord(part) ? [part, ...Object.keys(part).map((key) => ownValue(part, key))] : part))
    .some((part) => typeof part === 'function' && program.factsOf(part).script === undefined);
  const shape = holdsNative && declaration?.type === 'VariableDeclarator' ? digest(shapeOf(declaration)) : '';
  return [name, shape, read.size, ...partsOf(read, found)];
}

function describeGlobal(uses: readonly Use[], reader: string, program: Program, found: Findings): unknown[] {
  const { name } = uses[0];
  const replacement = ownValue(globalThis, name);
  const isReplaced = typeof replacement === 'function' && program.factsOf(replacement).library === undefined;
  const kind = isReplaced ? undefined : kindOfGlobal(name);
  found.isLocal ||= kind === 'local';
  if (kind !== undefined) return [];
  const isState = uses.some((use) => isChange(use, replacement));
  if (name !== 'process' || isState) found.doubt(name, 'is a global that the cache does not know', true);
  const read = new Map<string, unknown>();
  for (const use of uses) {
    if (name === 'process' && IDLE_IN_PROCESS.test(use.path[0])) continue;
    const fromGlobal = { ...use, name: '', path: [name, ...use.path] };
    const [dotted, value] = narrow(fromGlobal, globalThis, isState ? 'state' : undefined);
    const path = dotted.slice(1);
    read.set(path, value);
    found.reach(value, { path, isState });
    if (!isState) found.reads.push({ reader, path, value, subjects: [], again: readerIn(globalThis, fromGlobal) });
  }
  return partsOf(read, found);
}

function partsOf(read: Map<string, unknown>, found: Findings): unknown[] {
  return [...read.keys()].sort().flatMap((path) => {
    const value = read.get(path);
    const isData = Object(value) !== value || Array.isArray(value) || types.isMap(value) || isRecord(value);
    if (isData && !(value instanceof App)) found.lines.add(`value ${path} = ${show(value)}`);
    return [path, value];
  });
}

/** It comes from what each thread has for itself, such as `threadId`, or the name of the script. */
function differsByThread({ declaration }: Variable, module: ModuleText): boolean {
  const isOfThread = ({ variable }: Mention): boolean => /worker_threads$/.test(variable?.imported?.from ?? '');
  const sources = declaration.type === 'VariableDeclarator' ? module.sourcesOf(declaration) : [];
  return sources.some(
    (node) => module.mentionsIn(node).some(isOfThread) || module.source.slice(node.start, node.end).includes('argv[1]'),
  );
}

// These two stand apart, so that their closures keep no syntax tree.

function readerIn(start: unknown, use: Use, as?: 'export'): () => unknown {
  return () => narrow(use, start, as)[1];
}

function readerOf(fn: object, use: Use): () => unknown {
  return () => {
    const inspector = new Inspector();
    try {
      return narrow(use, scopeWith(use.name, inspector.internalsOf(fn))?.[use.name])[1];
    } finally {
      inspector.close();
    }
  };
}
