/** The values that a function reads through the variables and globals that it names. */
import type { AnyNode } from 'acorn';
import { App, Inspector, type Internals, isRecord, type Scope, show, types } from '../../../contracts/addons.js';
import { digest } from '../keys/digest.js';
import { changesTo } from './changes.js';
import type { Findings } from './findings.js';
import { IDLE_IN_PROCESS, kindOfGlobal } from './globals.js';
import type { ModuleText } from './module.js';
import { fieldOf, fieldsOf } from './objects.js';
import { packageOf } from './packages.js';
import type { Program, Script } from './program.js';
import { isChange, ownValue, Sights } from './state.js';
import { shapeOf, type Use } from './syntax.js';

export function scopeWith(name: string, { scopes }: Internals): Scope | undefined {
  return scopes.find((scope) => Object.hasOwn(scope, name));
}

/** Goes along a path of properties for as long as the rest of the object cannot matter. Give `Sights` for state. */
export function narrow({ name, path }: Use, start: unknown, as?: Sights | 'export'): [string, unknown] {
  let [reached, value] = [name, start];
  for (const key of path) {
    const object = value as Record<string, unknown>;
    const isWorld = value === process || value === process.env || value === globalThis;
    if (!isWorld && (types.isProxy(object) || !isRecord(object) || (!Object.hasOwn(object, key) && key in object)))
      break;
    const read = (): unknown => (value === process ? partOfProcess(key) : isWorld ? object[key] : fieldOf(object, key));
    const inner = as instanceof Sights ? as.first(object, `field ${key}`, read) : read();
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
  if (module.tree === undefined) found.doubt(name, 'is in a module with syntax that acorn cannot read', 'all');
  const variables = module.variablesNamed(name, text);
  const { imported, block, declaration } = variables[0] ?? {};
  const values = uses.map((use) => narrow(use, live)[1]);
  const changes = changesTo({ module, variables, uses, live, values });
  const { isChanged, isState, isReassigned } = changes;
  if (isChanged) found.doubt(name, 'may change as the program runs', changes.mayBeFilledUnseen ? 'all' : undefined);
  if (changes.isOwnOfEachThread)
    for (const each of [...variables, live]) if (Object(each) === each) found.state.add(each as object);
  found.isChangedInMain ||= changes.isChangedInMain;
  const value = isState
    ? found.sights.first(block?.outer === undefined ? script : fn, `variable ${name}`, () => live)
    : live;
  const read = new Map<string, unknown>();
  for (const use of uses) {
    const exportOf = isChanged ? undefined : packageOf(narrow(use, live, 'export')[1], imported?.from, program);
    const as = exportOf === undefined ? undefined : 'export';
    const [path, part] = narrow(use, value, isState ? found.sights : as);
    if (read.has(path)) continue;
    read.set(path, part);
    found.reach(part, { path, isState, exportOf });
    const again = isReassigned ? readerOf(fn, use) : Object(live) === live ? readerIn(live, use, as) : undefined;
    found.reads.push({ reader: text, path, value: narrow(use, live, as)[1], subjects: [...variables, live], again });
  }
  const isNative = (part: unknown): boolean => typeof part === 'function' && program.factsOf(part).script === undefined;
  const holdsNative = values.some((part) => (isRecord(part) ? fieldsOf(part).some(isNative) : isNative(part)));
  const hasShape = (holdsNative || live === undefined) && declaration?.type === 'VariableDeclarator' && !imported;
  const shape = hasShape ? shapeOfDeclaration(declaration, module, read) : '';
  return [name, shape, read.size, ...partsOf(read, found)];
}

/**
 * Stored keys have this for a variable that is undefined or holds a native function, as in `const { sqrt } = Math`.
 * It covers the declarations that this one names, and adds to `read` the parts of `process` that they name.
 */
function shapeOfDeclaration(declaration: AnyNode, module: ModuleText, read: Map<string, unknown>): string {
  const nodes = new Set([declaration]);
  for (const node of nodes) {
    for (const { use, variable } of module.mentionsIn(node)) {
      const isLocal = variable?.block.outer !== undefined && variable.block.node.start >= node.start;
      if (variable !== undefined && !isLocal) nodes.add(variable.declaration);
      if (use.name === 'process' && /^(env\.|argv)/.test(use.path.join('.'))) read.set(...narrow(use, process));
    }
  }
  return digest([...nodes].map(shapeOf).join());
}

function describeGlobal(uses: readonly Use[], reader: string, program: Program, found: Findings): unknown[] {
  const { name } = uses[0];
  const replacement = ownValue(globalThis, name);
  const isReplaced = typeof replacement === 'function' && program.factsOf(replacement).library === undefined;
  const kind = isReplaced ? undefined : kindOfGlobal(name);
  found.isLocal ||= kind === 'local';
  if (kind !== undefined) return [];
  const isState = uses.some((use) => isChange(use, replacement));
  if (name !== 'process' || isState) found.doubt(name, 'is a global that the cache does not know', 'all');
  const read = new Map<string, unknown>();
  for (const use of uses) {
    if (name === 'process' && IDLE_IN_PROCESS.test(use.path[0])) continue;
    const fromGlobal = { ...use, name: '', path: [name, ...use.path] };
    const [dotted, value] = narrow(fromGlobal, globalThis, isState ? found.sights : undefined);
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
