/** What a module's text says of its variables: where each comes from, and where and when it is mentioned. */
import type { AnyNode } from 'acorn';
import { analyse, type Block, blockThatDeclares } from './scopes.js';
import { remember } from './state.js';
import { type Use, usesAt } from './syntax.js';

export interface Variable {
  readonly block: Block;
  /** A declarator, a function, a class or an import's specifier. For a parameter, its function. */
  readonly declaration: AnyNode;
  /** For an `import`, or what `require()` gave: the specifier, and the way from that module to the variable. */
  readonly imported: { readonly from: string; readonly path: readonly string[] } | undefined;
  /** Those in its declaration are left out. */
  readonly mentions: Mention[];
}

export interface Mention {
  readonly node: AnyNode;
  readonly use: Use;
  /** Missing for a global. */
  readonly variable: Variable | undefined;
}

/** Code that only `app.main()` leads to, code that tasks lead to as well, and all code that may run before either. */
export type Stage = 'main' | 'task' | 'load';

const STAGES: Readonly<Record<string, Stage>> = { main: 'main', task: 'task', pipeline: 'task', resource: 'task' };
const { isBuiltin } = process.getBuiltinModule('node:module');

/** Of an identifier or a literal, or else the last name of `a.b.c`. */
export function nameOf(node: AnyNode): string {
  if (node.type === 'SequenceExpression') return nameOf(node.expressions[node.expressions.length - 1]);
  if (node.type === 'MemberExpression') return nameOf(node.property);
  return String('name' in node ? node.name : (node as { value?: unknown }).value);
}

/** The specifier, if the node loads a module. */
function specifierIn(node: AnyNode | null | undefined): string | undefined {
  if (node?.type === 'CallExpression' && /require\d*$/.test(nameOf(node.callee))) return node.arguments.map(nameOf)[0];
  return node && 'source' in node && node.source ? nameOf(node.source) : undefined;
}

export class ModuleText {
  /** Each node's parent. */
  readonly parents: Map<AnyNode, AnyNode>;
  /** In the order of the text. */
  readonly mentions: Mention[] = [];
  /** Then any code may name any variable. */
  private readonly usesEval: boolean;
  private readonly declared = new Map<AnyNode, Map<string, Variable>>();
  private readonly places = new Map<string, number[]>();

  /** `tree` is missing if the syntax is newer than the parser. */
  constructor(
    readonly source: string,
    readonly tree: AnyNode | undefined,
  ) {
    const { references, parents } = tree ? analyse(tree) : { references: [], parents: new Map() };
    this.parents = parents;
    for (const { node, block } of references.sort((a, b) => a.node.start - b.node.start)) {
      const variable = this.variableIn(blockThatDeclares(node.name, block), node.name);
      const id = variable && ('id' in variable.declaration ? variable.declaration.id : undefined);
      if ((id && id.start <= node.start && node.end <= id.end) || /^Import.*Specifier/.test(parents.get(node)?.type))
        continue;
      for (const use of usesAt(node, parents)) {
        this.mentions.push({ node, use, variable });
        variable?.mentions.push({ node, use, variable });
      }
    }
    this.usesEval = this.mentions.some(({ use }) => use.name === 'eval');
  }

  /** As the function with this text sees it. One text may stand in several places, so there may be several. */
  variablesNamed(name: string, functionText: string): Variable[] {
    const found = this.placesOf(functionText).flatMap((start) => {
      const isOuter = ({ use, variable }: Mention): boolean =>
        use.name === name && (variable?.block.outer === undefined || variable.block.node.start < start);
      return this.mentionsIn({ start, end: start + functionText.length }).find(isOuter)?.variable ?? [];
    });
    return [...new Set(found)];
  }

  placesOf(text: string): number[] {
    return remember(this.places, text, () => {
      const places: number[] = [];
      for (let at = this.source.indexOf(text); at >= 0; at = this.source.indexOf(text, at + 1)) places.push(at);
      return places;
    });
  }

  mentionsIn({ start, end }: { start: number; end: number }): Mention[] {
    return this.mentions.slice(this.firstFrom(start), this.firstFrom(end));
  }

  /** The node, and the initial values of the variables that it names, and so on. */
  sourcesOf(node: AnyNode): AnyNode[] {
    const nodes = new Set([node]);
    for (const each of nodes) {
      for (const { variable } of this.mentionsIn(each)) {
        const declaration = variable?.declaration;
        if (declaration?.type === 'VariableDeclarator' && declaration.init) nodes.add(declaration.init);
      }
    }
    return [...nodes];
  }

  /** The specifier and the node of each import or `require` whose value no variable of this module stands for. */
  otherLoads(): [from: string, node: AnyNode][] {
    const named = new Set(this.mentions.map(({ variable }) => variable?.imported?.from));
    return [...this.parents.keys()].flatMap((node) => {
      const from = specifierIn(node);
      const isUnused = node.type === 'ImportDeclaration' && node.specifiers.length > 0;
      return from === undefined || named.has(from) || isUnused ? [] : [[from, node]];
    });
  }

  /** The node and all that hold it, innermost first. */
  lineOf(node: AnyNode): AnyNode[] {
    const line = [node];
    for (let above = this.parents.get(node); above; above = this.parents.get(above)) line.push(above);
    return line;
  }

  /** Whether it stands in a function within the variable's block, and so may run at any time. */
  isLate({ node, variable }: Mention): boolean {
    return this.lineOf(node).some((each) => 'params' in each && each.start > (variable?.block.node.start ?? 0));
  }

  /** A declaration that has no effect of its own is at the stage of the code that names it. */
  stageOf(start: AnyNode): Stage {
    if (this.usesEval) return 'load';
    const nodes = new Set([start]);
    let [isInTask, isData] = [false, false];
    for (const node of nodes) {
      const line = this.lineOf(node);
      const stage = line.map((each) => this.stageOfArgument(each)).findLast(Boolean);
      isInTask ||= stage === 'task';
      if (stage !== undefined) continue;
      const holder = line.findLast(declaresFunction) ?? line.findLast((each) => this.declaresData(each));
      if (holder === undefined || line.some(({ type }) => type.startsWith('Export'))) return 'load';
      isData ||= !declaresFunction(holder);
      for (const { mentions } of this.declared.get(holder)?.values() ?? [])
        for (const each of mentions) nodes.add(each.node);
    }
    if (!isInTask) return 'main';
    // Data that a task reads was worked out as the module loaded.
    return isData ? 'load' : 'task';
  }

  private stageOfArgument(node: AnyNode): Stage | undefined {
    const call = this.parents.get(node);
    if (call?.type !== 'CallExpression' || call.callee.type !== 'MemberExpression') return undefined;
    const isBody = call.arguments.at(-1) === node && ('params' in node || node.type === 'Identifier');
    return isBody && Object.hasOwn(STAGES, nameOf(call.callee)) ? STAGES[nameOf(call.callee)] : undefined;
  }

  /** Only Node and the language work out its value, so no package and no function of the user's is told anything. */
  private declaresData(node: AnyNode): boolean {
    const isInert = ({ variable }: Mention): boolean =>
      variable === undefined ||
      (variable.imported ? isBuiltin(variable.imported.from) : !declaresFunction(variable.declaration));
    return (
      node.type === 'VariableDeclarator' && this.sourcesOf(node).every((each) => this.mentionsIn(each).every(isInert))
    );
  }

  /** The index of the first mention at or after a place in the text. */
  private firstFrom(place: number): number {
    let [low, high] = [0, this.mentions.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.mentions[middle].node.start < place) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  private variableIn(block: Block | undefined, name: string): Variable | undefined {
    const declaration = block?.names.get(name);
    if (block === undefined || declaration === undefined) return undefined;
    const variables = remember(this.declared, declaration, () => new Map<string, Variable>());
    return remember(variables, name, () => ({
      block,
      declaration,
      imported: this.importIn(declaration, name),
      mentions: [],
    }));
  }

  private importIn(declaration: AnyNode, name: string): Variable['imported'] {
    if (declaration.type !== 'VariableDeclarator') {
      const from = specifierIn(this.parents.get(declaration));
      return from ? { from, path: 'imported' in declaration ? [nameOf(declaration.imported)] : [] } : undefined;
    }
    const { id, init } = declaration;
    // A compiler's helper, such as `__toESM`, may stand around the call of `require`.
    const isWrapped = init?.type === 'CallExpression' && nameOf(init.callee).startsWith('_');
    const from = specifierIn(init) ?? (isWrapped ? specifierIn(init.arguments[0]) : undefined);
    const named = id.type === 'ObjectPattern' ? id.properties.filter((each) => each.type === 'Property') : [];
    const path = named.filter(({ value }) => nameOf(value) === name).map(({ key }) => nameOf(key));
    return from ? { from, path } : undefined;
  }
}

function declaresFunction(node: AnyNode): boolean {
  return (
    /^(Function|Class)Declaration$/.test(node.type) ||
    (node.type === 'VariableDeclarator' && 'params' in (node.init ?? {}))
  );
}
