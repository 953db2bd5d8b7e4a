/** What a module takes in from outside as it loads. Any of it may have gone into an object that cannot be read. */
import type { AnyNode, CallExpression } from 'acorn';
import { type Mention, type ModuleText, nameOf } from './module.js';

export interface Inputs {
  /** The names of environment variables. */
  readonly variables: readonly string[];
  readonly readsAllVariables: boolean;
  readonly readsCommandLine: boolean;
  /** The paths that it reads and does not write, as they are spelled out. */
  readonly paths: readonly string[];
  /** Those that it writes too, and those of any file of settings that it names. Some of them may be its outputs. */
  readonly doubtfulPaths?: readonly string[];
}

const { join } = process.getBuiltinModule('node:path');

const READER = /read|load|require/i;
const WRITER = /^(write|append|save|output|createWrite)/;
const SETTINGS_FILE = /\.(json[c5]?|ya?ml|toml|ini)$/;
const QUOTED = /(?<=['"`])[^'"`\n]+(?=['"`])/g;
const PROCESS = /^(node:)?process$/;

/** A text without any of these has no inputs, and need not be parsed. */
export const MAY_HAVE_INPUTS = /process|parse|meow|read|load|\.(json|ya?ml|toml|ini)/i;

/** Of the code that runs before any task, or with `inMain` of the code that only `app.main()` leads to. */
export function inputsOf(module: ModuleText, inMain: boolean): Inputs {
  if (module.tree === undefined) {
    const paths = module.source.match(QUOTED)?.filter((text) => SETTINGS_FILE.test(text)) ?? [];
    return { variables: [], readsAllVariables: true, readsCommandLine: true, paths };
  }
  // One task may read a variable of the environment for another, where the files that tasks read are their own affair.
  const counts = (node: AnyNode): boolean => (module.stageOf(node) === 'main') === inMain;
  const fileCounts = (node: AnyNode): boolean => module.stageOf(node) === (inMain ? 'main' : 'load');
  const ofProcess = module.mentions.flatMap((mention) => {
    const [root, ...path] = fullPathOf(mention).filter((key) => !/^(globalThis|global|default)$/.test(key));
    return PROCESS.test(root) && counts(mention.node) ? [path] : [];
  });
  if (module.otherLoads().some(([from]) => PROCESS.test(from))) ofProcess.push([]);
  const nodes = [...module.parents.keys()];
  const calls = nodes.filter((node) => node.type === 'CallExpression');
  const calleeOf = ({ callee }: CallExpression): string =>
    (callee.type === 'Identifier' && module.mentionsIn(callee)[0]?.variable?.imported?.path[0]) || nameOf(callee);
  // With no arguments, the `parse` of commander, yargs and their like reads the command line.
  const parsesArguments = (call: CallExpression): boolean =>
    (call.arguments.length === 0 ? /^(parse|meow)/ : /^(parseArgs|meow)$/).test(calleeOf(call)) && counts(call);
  const pathsGivenTo = (callee: RegExp, isWanted: (call: AnyNode) => boolean): string[] =>
    calls.flatMap((call) => {
      const texts = callee.test(calleeOf(call)) && call.arguments[0] ? textsIn(call.arguments[0], module, 8) : [];
      return texts.length > 0 && isWanted(call) ? [...texts, join(...texts), texts.join('')] : [];
    });
  const read = pathsGivenTo(READER, fileCounts);
  const written = new Set(pathsGivenTo(WRITER, () => true));
  const settings = nodes.filter(
    (node) => node.type === 'Literal' && SETTINGS_FILE.test(nameOf(node)) && fileCounts(node),
  );
  return {
    variables: ofProcess.flatMap(([part, name]) => (part === 'env' && name !== undefined ? [name] : [])),
    readsAllVariables: ofProcess.some(([part = 'env', name]) => part === 'env' && name === undefined),
    readsCommandLine: ofProcess.some(([part = 'argv']) => part === 'argv') || calls.some(parsesArguments),
    paths: read.filter((path) => !written.has(path)),
    doubtfulPaths: [...read, ...settings.map(nameOf).filter((path) => !written.has(path))],
  };
}

/** From the global or the module that it starts at. Nothing for another variable. */
function fullPathOf({ use, variable }: Mention): string[] {
  if (variable === undefined) return [use.name, ...use.path];
  return variable.imported ? [variable.imported.from, ...variable.imported.path, ...use.path] : [];
}

/** The pieces of text in an expression such as `join(root, 'config', name)`, and in the variables that it names. */
function textsIn(node: AnyNode, module: ModuleText, depth: number): string[] {
  if (node.type === 'Literal') return typeof node.value === 'string' ? [node.value] : [];
  if (node.type === 'TemplateElement') return [node.value.cooked ?? ''];
  if (depth === 0 || 'params' in node) return [];
  const { declaration, imported } = (node.type === 'Identifier' && module.mentionsIn(node)[0]?.variable) || {};
  const inner =
    declaration?.type === 'VariableDeclarator' && !imported ? [declaration.init] : Object.values(node).flat();
  const children = inner.filter((each): each is AnyNode => typeof each?.type === 'string');
  return children.sort((a, b) => a.start - b.start).flatMap((each) => textsIn(each, module, depth - 1));
}
