/** The values that a function reads through the variables and globals that it names. */
import { App, isRecord, show, types } from '../../../contracts/addons.js';
import { digest } from '../keys/digest.js';
import type { Findings } from './findings.js';
import { IDLE_IN_PROCESS, kindOfGlobal } from './globals.js';
import { Inspector, type Internals, type Scope } from './inspector.js';
import type { Mention, ModuleText, Variable } from './module.js';
import { fieldOf, fieldsOf } from './objects.js';
import { packageIn } from './packages.js';
import type { Program, Script } from './program.js';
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
    const inner = as === 'state' ? atFirstSight(object, `field ${key}`, read) : read();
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

/** The parts of a key for all that a function of the user's takes from outside itself. */
export function describeVariables(fn: object, program: Program, found: Findings): unknown[] {
  const facts = program.factsOf(fn);
  const all = program.syntaxOf(facts.text).uses;
  return [...new Set(all.map(({ name }) => name))].sort().flatMap((name) => {
    const uses = all.filter((use) => use.name === name);
    const scope = scopeWith(name, facts);
    return scope
      ? describeVariable(fn, uses, scope[name], program, found)
      : describeGlobal(uses, facts.text, program, found);
  });
}

/** `live` is the variable's value now. */
function describeVariable(
  fn: object,
  uses: readonly Use[],
  live: unknown,
  program: Program,
  found: Findings,
): unknown[] {
  const { name } = uses[0];
  const { text, script } = program.factsOf(fn) as { text: string; script: Script };
  const module = program.moduleOf(script);
  if (module.tree === undefined) found.doubt(name, 'is in a module with syntax that acorn cannot read', true);
  const variables = module.variablesNamed(name, text);
  const { imported, block, declaration } = variables[0] ?? {};
  const { isChanged, isState, isReassigned } = judge(variables, uses, live, module, found);
  const value = isState ? atFirstSight(block?.outer === undefined ? script : fn, `variable ${name}`, () => live) : live;
  const exportOf = isChanged ? undefined : packageIn(imported?.from);
  const as = exportOf === undefined ? undefined : 'export';
  const read = new Map<string, unknown>();
  for (const use of uses) {
    const [path, part] = narrow(use, value, isState ? 'state' : as);
    if (read.has(path)) continue;
    read.set(path, part);
    found.reach(part, { path, isState, exportOf: typeof part === 'function' ? exportOf : undefined });
    const again = isReassigned ? readerOf(fn, use) : Object(live) === live ? readerIn(live, use, as) : undefined;
    found.reads.push({ reader: text, path, value: narrow(use, live, as)[1], subjects: [...variables, live], again });
  }
  // The format has the syntax of a declaration such as `const { sqrt } = Math` in this place.
  const isNative = (part: unknown): boolean => typeof part === 'function' && program.factsOf(part).script === undefined;
  const holdsNative = [...read.values()].some((part) =>
    isRecord(part) ? fieldsOf(part).some(isNative) : isNative(part),
  );
  const shape = holdsNative && declaration?.type === 'VariableDeclarator' ? digest(shapeOf(declaration)) : '';
  return [name, shape, read.size, ...partsOf(read, found)];
}

/** Notes a doubt if the variable may not keep the value that it has now. `isState` says that tasks change it. */
function judge(
  variables: readonly Variable[],
  uses: readonly Use[],
  live: unknown,
  module: ModuleText,
  found: Findings,
): { isChanged: boolean; isState: boolean; isReassigned: boolean } {
  const isOwn = uses.some((use) => isChange(use, live)) || variables.some((each) => differsByThread(each, module));
  // What the top level does is done by now, unless it has left the variable empty.
  const mayComeLater = (each: Mention): boolean => each.use.does === 'passes' || live == null || module.isLate(each);
  const changes = variables.flatMap(({ mentions }) =>
    mentions.filter((each) => isChange(each.use, live) && mayComeLater(each)),
  );
  const stages = changes.map(({ node }) => module.stageOf(node));
  // An export that has no value yet may get one from code in its own module.
  const depth = variables[0]?.imported?.path.length;
  const isUnsetExport = uses.some((use) => (depth ?? 2) + use.path.length <= 1 && narrow(use, live)[1] == null);
  const mayBeFilled = isUnsetExport || stages.some((stage) => stage !== 'main');
  const isUnfilled = !isOwn && mayBeFilled && uses.some((use) => wasEmpty(narrow(use, live)[1]));
  const isChanged = isOwn || isUnsetExport || changes.length > 0;
  if (isChanged) found.doubt(uses[0].name, 'is changed as the program runs', isUnfilled);
  if (isOwn || isUnfilled)
    for (const each of [...variables, live]) if (Object(each) === each) found.state.add(each as object);
  const isReassigned = changes.some(({ use }) => use.does === 'assigns' && use.path.length === 0);
  return { isChanged, isState: isOwn || stages.includes('task'), isReassigned };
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
function differsByThread(variable: Variable, module: ModuleText): boolean {
  const sources = variable.declaration.type === 'VariableDeclarator' ? module.sourcesOf(variable.declaration) : [];
  const named = [variable, ...sources.flatMap((node) => module.mentionsIn(node).map((each) => each.variable))];
  return (
    named.some((each) => /^(node:)?worker_threads$/.test(each?.imported?.from ?? '')) ||
    sources.some(({ start, end }) => module.source.slice(start, end).includes('argv[1]'))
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
