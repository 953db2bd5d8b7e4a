/** Whether the project sets a package up, so that its exports may do more than its version says. */
import type { AnyNode } from 'acorn';
import type { Mention, ModuleText } from './module.js';
import type { Program, Script } from './program.js';
import { once } from './state.js';

const { basename } = process.getBuiltinModule('node:path');
const { isBuiltin } = process.getBuiltinModule('node:module');

/** An import or a `require` that stands alone, and so is there for its effect. */
const BARE_IMPORT = /(\bimport\s*|(^|[;{}])\s*require\s*\()['"][\w@]/m;
const PART_OF_CALL = /^(Identifier|(Member|Call|Await|Sequence|Logical|Chain)Expression)$/;
const SETTER = /^(set|use|config|register|extend|init|enable|disable|install|mixin)/;

/** The name of the package, or of Node's module, that a specifier is in. Nothing for a file. */
function packageIn(specifier = ''): string | undefined {
  return /^(?!file:|lovage(\/|$))(@[^/]+\/)?\w[^/]*/.exec(specifier)?.[0];
}

/** The package's name, if the value is one of that package's own functions, and not of an alias or a workspace. */
export function packageOf(value: unknown, specifier: string | undefined, program: Program): string | undefined {
  const name = packageIn(specifier);
  if (name === undefined || typeof value !== 'function') return undefined;
  const { library } = program.factsOf(value);
  return (isBuiltin(name) ? library === 'node' : library?.startsWith(`${name}@`)) ? name : undefined;
}

/** Packages such as moment and moment-timezone, or those of one scope, often share their settings. */
function familyOf(specifier: string | undefined): string | undefined {
  return packageIn(specifier)?.split(/[-./]/)[0];
}

/** Says what may change what a package's exports do. `code` is the functions that the task reaches. */
export function placeThatSetsUp(name: string, program: Program, code: Map<Script, Set<string>>): string | undefined {
  if (isBuiltin(name)) return undefined;
  for (const script of program.ownScripts().values()) {
    const source = program.sourceOf(script);
    if (!source.includes(familyOf(name) as string) && !BARE_IMPORT.test(source)) continue;
    const module = program.moduleOf(script);
    const { plugIn, isSetUp, outsideTasks } = once(module, `uses of ${name}`, () => usesOfPackage(name, module));
    const isInTask = ({ node }: Mention): boolean =>
      [...(code.get(script) ?? [])].some((text) =>
        module.placesOf(text).some((at) => at <= node.start && node.end <= at + text.length),
      );
    if (plugIn !== undefined) return `${plugIn}, which ${basename(script.path)} imports`;
    if (isSetUp || !outsideTasks.every(isInTask)) return basename(script.path);
  }
  return undefined;
}

interface Uses {
  /** A package that is loaded only for its effect, or this one if it is loaded in a way that cannot be followed. */
  readonly plugIn: string | undefined;
  /** The module assigns to a part of the package, ignores the value of a call, or calls what sounds like a setter. */
  readonly isSetUp: boolean;
  /** The mentions that may run at any other time than in a task. */
  readonly outsideTasks: Mention[];
}

function usesOfPackage(name: string, module: ModuleText): Uses {
  const mentions = module.mentions.filter(({ variable }) => familyOf(variable?.imported?.from) === familyOf(name));
  const isIgnored = (node: AnyNode): boolean =>
    module.lineOf(node).find(({ type }) => !PART_OF_CALL.test(type))?.type === 'ExpressionStatement';
  const setsUp = ({ node, use, variable }: Mention): boolean =>
    use.does === 'calls'
      ? isIgnored(node) || SETTER.test(use.path.at(-1) ?? variable?.imported?.path[0] ?? '')
      : use.does === 'assigns' || use.does === 'changes';
  const [plugIn] =
    module.otherLoads().find(([from, node]) => {
      const isBare = node.type === 'ImportDeclaration' || isIgnored(node);
      return packageIn(from) === name || (isBare && packageIn(from) !== undefined && !isBuiltin(from));
    }) ?? [];
  const outsideTasks = mentions.filter(({ node }) => module.stageOf(node) !== 'task');
  return { plugIn, isSetUp: module.tree === undefined || mentions.some(setsUp), outsideTasks };
}
