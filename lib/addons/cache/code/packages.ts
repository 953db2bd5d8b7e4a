/** Whether the project sets a package up, so that its exports may do more than its version says. */
import { type Mention, type ModuleText, specifierIn } from './module.js';
import type { Program, Script } from './program.js';
import { atFirstSight } from './state.js';

const { basename } = process.getBuiltinModule('node:path');
const { isBuiltin } = process.getBuiltinModule('node:module');

/** An import or a `require` that stands alone, and so is there for its effect. */
const BARE_IMPORT = /(\bimport\s*|(^|[;{}])\s*require\s*\()['"][\w@]/m;

/** The name of the package, or of Node's module, that a specifier is in. Nothing for a file. */
export function packageIn(specifier = ''): string | undefined {
  return /^(?!file:|lovage(\/|$))(@[^/]+\/)?\w[^/]*/.exec(specifier)?.[0];
}

/**
 * The name of a module that may change what a package's exports do. Only uses of the package's values in tasks, in
 * `app.main()` and in the functions of `code` are taken to leave it alone.
 */
export function placeThatSetsUp(name: string, program: Program, code: Map<Script, Set<string>>): string | undefined {
  if (isBuiltin(name)) return undefined;
  const script = [...program.ownScripts().values()].find((each) => {
    if (!program.sourceOf(each).includes(name) && !BARE_IMPORT.test(program.sourceOf(each))) return false;
    const module = program.moduleOf(each);
    const { isCertain, atLoad } = atFirstSight(module, `uses of ${name}`, () => usesOfPackage(name, module));
    const isReached = ({ node }: Mention): boolean =>
      [...(code.get(each) ?? [])].some((text) =>
        module.placesOf(text).some((at) => at <= node.start && node.end <= at + text.length),
      );
    return isCertain || !atLoad.every(isReached);
  });
  return script && basename(script.path);
}

function usesOfPackage(name: string, module: ModuleText): { isCertain: boolean; atLoad: Mention[] } {
  const mentions = module.mentions.filter(({ variable }) => packageIn(variable?.imported?.from) === name);
  const named = new Set(module.mentions.map(({ variable }) => variable?.imported?.from));
  const isForEffect = ({ node, use }: Mention): boolean =>
    /^(assigns|changes)$/.test(use.does) ||
    (module.lineOf(node).find(({ type }) => !/^(Identifier|(Member|Call|Await|Sequence)Expression)$/.test(type))
      ?.type === 'ExpressionStatement' &&
      use.does !== 'passes');
  // Another package that is loaded only for its effect may be a plug-in of this one.
  const isUnnamed = [...module.parents].some(([node, parent]) => {
    const from = specifierIn(node);
    const other = from === undefined || named.has(from) || isBuiltin(from) ? undefined : packageIn(from);
    const isBare =
      parent.type === 'ExpressionStatement' || (node.type === 'ImportDeclaration' && node.specifiers.length === 0);
    return other !== undefined && (isBare || (other === name && node.type !== 'ImportDeclaration'));
  });
  const isCertain = module.tree === undefined || isUnnamed || mentions.some(isForEffect);
  return { isCertain, atLoad: mentions.filter(({ node }) => module.stageOf(node) === 'load') };
}
