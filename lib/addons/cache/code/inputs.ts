/** What a module takes in from outside as it loads. Any of it may have gone into an object that cannot be read. */
import type { AnyNode } from 'acorn';
import { type ModuleText, nameOf } from './module.js';

export interface Inputs {
  /** The names of environment variables. */
  readonly variables: readonly string[];
  readonly readsAllVariables: boolean;
  readonly readsCommandLine: boolean;
  /** The paths that it may read, as they are spelled out. */
  readonly paths: readonly string[];
}

const { join } = process.getBuiltinModule('node:path');

export function inputsOf(module: ModuleText): Inputs {
  const ofProcess = module.mentions.flatMap(({ node, use, variable }) => {
    const isImported = /^(node:)?process$/.test(variable?.imported?.from ?? '');
    const whole = isImported ? ['process', ...(variable?.imported?.path ?? [])] : variable ? [] : [use.name];
    const [root, ...path] = [...whole, ...use.path].filter((key) => !/^(globalThis|global|default)$/.test(key));
    return whole.length > 0 && root === 'process' && module.stageOf(node) !== 'main' ? [path] : [];
  });
  const calls = [...module.parents.keys()].filter((node) => node.type === 'CallExpression');
  // With no arguments, commander, yargs and their like read the command line.
  const parsesArguments = calls.some(
    (call) =>
      (/^(parseArgs|meow)$/.test(nameOf(call.callee)) ||
        (/^parse/.test(nameOf(call.callee)) && call.arguments.length === 0)) &&
      module.stageOf(call) === 'load',
  );
  const reads = calls.filter(
    (call) => /read|load|open|require/i.test(nameOf(call.callee)) && module.stageOf(call) === 'load',
  );
  const mayRead = (part: string): boolean =>
    module.tree === undefined || ofProcess.some(([first = part]) => first === part);
  return {
    variables: ofProcess.flatMap(([first, name]) => (first === 'env' && name !== undefined ? [name] : [])),
    readsAllVariables:
      module.tree === undefined || ofProcess.some(([first = 'env', name]) => first === 'env' && name === undefined),
    readsCommandLine: parsesArguments || mayRead('argv'),
    paths: reads.flatMap((call) => call.arguments.slice(0, 1).flatMap((path) => pathsIn(path, module))),
  };
}

/** Each piece of text in an expression such as `join(root, 'config', name)`, and all of them joined. */
function pathsIn(expression: AnyNode, module: ModuleText): string[] {
  const textsIn = (node: AnyNode, depth: number): string[] => {
    if (node.type === 'Literal' || node.type === 'TemplateElement')
      return [String(node.type === 'Literal' ? node.value : node.value.cooked)];
    const declaration = node.type === 'Identifier' ? module.mentionsIn(node)[0]?.variable?.declaration : undefined;
    const inner =
      declaration?.type === 'VariableDeclarator' &&
      !/require/.test(nameOf((declaration.init as { callee?: AnyNode })?.callee ?? node))
        ? [declaration.init]
        : Object.values(node).flat();
    const children = inner
      .filter((each): each is AnyNode => typeof each?.type === 'string')
      .sort((a, b) => a.start - b.start);
    return depth === 0 || 'params' in node ? [] : children.flatMap((each) => textsIn(each, depth - 1));
  };
  const texts = textsIn(expression, 8).filter(Boolean);
  return [...texts, join(...texts), texts.join('')];
}
