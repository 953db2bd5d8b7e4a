/** What a module takes in from outside as it loads. Any of it may have gone into an object that cannot be read. */
import type { AnyNode, CallExpression } from 'acorn';
import { type Mention, type ModuleText, nameOf } from './module.js';

export interface Inputs {
  /** The names of environment variables. */
  readonly variables: readonly string[];
  readonly readsAllVariables: boolean;
  readonly readsCommandLine: boolean;
  /** The paths that it may read, as they are spelled out. */
  readonly paths: readonly string[];
}

const { join } = process.getBuiltinModule('node:path');

const READER = /read|load|require/i;
const WRITER = /write|append|save|rm|unlink|log/i;
const SETTINGS_FILE = /\.(json|ya?ml|toml)$/;

export function inputsOf(module: ModuleText): Inputs {
  if (module.tree === undefined) return { variables: [], readsAllVariables: true, readsCommandLine: true, paths: [] };
  const ofProcess = module.mentions.flatMap((mention) => {
    const [root, ...path] = fullPathOf(mention).filter((key) => !/^(globalThis|global|default)$/.test(key));
    return /^(node:)?process$/.test(root) && module.stageOf(mention.node) !== 'main' ? [path] : [];
  });
  const calls = [...module.parents.keys()].filter((node) => node.type === 'CallExpression');
  const calleeOf = ({ callee }: CallExpression): string =>
    (callee.type === 'Identifier' && module.mentionsIn(callee)[0].variable?.imported?.path[0]) || nameOf(callee);
  // With no arguments, the `parse` of commander, yargs and their like reads the command line.
  const parsesArguments = (call: CallExpression): boolean =>
    (call.arguments.length === 0 ? /^(parse|meow)/ : /^(parseArgs|meow)$/).test(calleeOf(call)) &&
    module.stageOf(call) !== 'main';
  return {
    variables: ofProcess.flatMap(([part, name]) => (part === 'env' && name !== undefined ? [name] : [])),
    readsAllVariables: ofProcess.some(([part = 'env', name]) => part === 'env' && name === undefined),
    readsCommandLine: ofProcess.some(([part = 'argv']) => part === 'argv') || calls.some(parsesArguments),
    paths: calls.flatMap((call) => {
      const [callee, [first]] = [calleeOf(call), call.arguments];
      if (first === undefined || WRITER.test(callee)) return [];
      const isReader = READER.test(callee);
      const texts = isReader ? textsIn(first, module, 8) : [nameOf(first)].filter((text) => SETTINGS_FILE.test(text));
      return texts.length > 0 && module.stageOf(call) === 'load' ? [...texts, join(...texts), texts.join('')] : [];
    }),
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
