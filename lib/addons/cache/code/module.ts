/** What a module's text says of its variables: where each is declared, and which code sets it up. */
import type { AnyNode, Identifier } from 'acorn';
import { type Analysis, analyse, type Block, blockThatDeclares, namesIn } from './scopes.js';
import { parse, shapeOf, type Use, usesAt } from './syntax.js';

export interface Variable {
  readonly name: string;
  readonly block: Block;
  /** A declarator, a function, a class or an import's specifier. For a parameter, its function. */
  readonly declaration: AnyNode;
  /** In the order of the text. */
  readonly mentions: Identifier[];
}

export interface Change {
  readonly node: AnyNode;
  readonly use: Use;
  /** It stands in a function, so it need not run when the module loads. */
  readonly isLate: boolean;
}

/** A piece of code, and each of its mentions of something outside it. A global has no `variable`. */
export interface Piece {
  readonly shape: string;
  readonly readsCommandLine: boolean;
  readonly readsScriptName: boolean;
  readonly uses: readonly { readonly use: Use; readonly variable: Variable | undefined }[];
}

/** What another module gives under a name, or as a whole. */
export interface Imported {
  readonly from: string;
  readonly name: string | undefined;
}

const { isBuiltin } = process.getBuiltinModule('node:module');

/**
 * By their names, these change the object that they are called on, as `parser.use(plugin)` does and `log.info()` does
 * not.
 */
const SETTING_METHOD = /^(push|unshift|splice|fill|set|add|delete|use|enable|disable|register|extend|config|load)/;
/** A call that stands alone is made for its effect. With these names, that is not on what the object does later. */
const INERT_METHODS = new Set([
  ...['log', 'trace', 'debug', 'info', 'warn', 'error', 'table', 'dir', 'time', 'timeEnd', 'group', 'groupEnd'],
  ...['fatal', 'verbose', 'start', 'success', 'on', 'once', 'off', 'emit', 'listen', 'close'],
  ...['has', 'get', 'forEach', 'test', 'validate', 'safeParse', 'render'],
  ...['task', 'main', 'delay', 'apply', 'applyAsync'],
]);
/** With no arguments, commander, yargs and their like read the command line. */
const PARSES_COMMAND_LINE = /\.parse(Sync|Async)?\(\)/;
/** The parts of a statement that decide whether, and how often, the code inside it runs. */
const CONDITIONS: Readonly<Record<string, readonly string[]>> = {
  IfStatement: ['test'],
  ConditionalExpression: ['test'],
  LogicalExpression: ['left'],
  SwitchStatement: ['discriminant'],
  SwitchCase: ['test'],
  WhileStatement: ['test'],
  ForStatement: ['init', 'test', 'update'],
  ForInStatement: ['right'],
  ForOfStatement: ['right'],
};
const CHANGE = /^(AssignmentExpression|UpdateExpression|UnaryExpression|CallExpression)$|Statement$/;

const nameOf = (node: AnyNode): string => String('name' in node ? node.name : (node as { value?: unknown }).value);

export class ModuleText {
  /** Missing if its syntax is newer than the parser. */
  readonly tree: AnyNode | undefined;
  private readonly analysis: Analysis;
  private readonly variables = new Map<Block, Map<string, Variable>>();
  // In a bundle, thousands of functions ask the same of one large text.
  private readonly places = new Map<string, number[]>();
  private readonly pieces = new Map<AnyNode, Piece>();
  private readonly changes = new Map<Variable, Change[]>();

  constructor(
    readonly url: string,
    private readonly source: string,
  ) {
    this.tree = parse(source);
    this.analysis = this.tree ? analyse(this.tree) : { blocks: [], references: [], parents: new Map() };
    for (const { node, block } of this.analysis.references.sort((a, b) => a.node.start - b.node.start)) {
      this.variableIn(block, node.name)?.mentions.push(node);
    }
  }

  /** As the function with this text sees it. */
  variablesNamed(name: string, functionText: string): Variable[] {
    const { references } = this.analysis;
    const found = this.placesOf(functionText).flatMap((at) => {
      const isAround = ({ block }: Variable): boolean => block.outer === undefined || block.node.start < at;
      for (const { node, block } of references.slice(this.firstFrom(at), this.firstFrom(at + functionText.length))) {
        const variable = node.name === name ? this.variableIn(block, name) : undefined;
        if (variable !== undefined && isAround(variable)) return variable;
      }
      return [];
    });
    return [...new Set(found)];
  }

  isWithin({ start }: AnyNode, functionText: string): boolean {
    return this.placesOf(functionText).some((at) => at <= start && start < at + functionText.length);
  }

  /** The expression or the name that is exported. A compiled module has no such statement, but keeps the variable. */
  exported(name: string): AnyNode | undefined {
    const statements =
      this.tree?.type === 'Program' ? this.tree.body.filter(({ type }) => type !== 'EmptyStatement') : [];
    for (const statement of statements) {
      if (statement.type === 'ExportDefaultDeclaration' && name === 'default') return statement.declaration;
      if (statement.type !== 'ExportNamedDeclaration' || statement.source) continue;
      const specifier = statement.specifiers.find(({ exported }) => nameOf(exported) === name);
      if (specifier) return specifier.local;
    }
    // tsx wraps a CommonJS module in a function that it calls at once.
    const last = statements.at(-1);
    const call = last?.type === 'ExpressionStatement' ? last.expression : undefined;
    const wrapped = call?.type === 'CallExpression' && 'params' in call.callee ? call.callee.body : undefined;
    const { blocks } = this.analysis;
    return this.variableIn(blocks.find(({ node }) => node === wrapped) ?? blocks[0], name)?.mentions[0];
  }

  pieceAt(node: AnyNode): Piece {
    const { references, parents } = this.analysis;
    const isOwn = ({ block }: Variable): boolean =>
      block.outer !== undefined && node.start <= block.node.start && block.node.end <= node.end;
    return remember(this.pieces, node, () => ({
      shape: shapeOf(node),
      readsCommandLine: PARSES_COMMAND_LINE.test(this.textOf(node)),
      readsScriptName: this.textOf(node).includes('argv[1]'),
      uses: references.slice(this.firstFrom(node.start), this.firstFrom(node.end)).flatMap((reference) => {
        const variable = this.variableIn(reference.block, reference.node.name);
        return variable && isOwn(variable) ? [] : usesAt(reference.node, parents).map((use) => ({ use, variable }));
      }),
    }));
  }

  /** For an `import`, and for a variable that holds what `require()` gave. `path` is what is read of it. */
  importOf({ name, declaration }: Variable, path: readonly string[]): Imported | undefined {
    const parent = this.analysis.parents.get(declaration);
    if (parent?.type === 'ImportDeclaration') {
      const from = nameOf(parent.source);
      if (declaration.type === 'ImportSpecifier') return { from, name: nameOf(declaration.imported) };
      return { from, name: declaration.type === 'ImportDefaultSpecifier' ? 'default' : path[0] };
    }
    if (declaration.type !== 'VariableDeclarator' || declaration.init?.type !== 'CallExpression') return undefined;
    const [inner] = declaration.init.arguments;
    // A compiler's helper, such as `__toESM`, may stand around it.
    const isWrapped = nameOf(declaration.init.callee).startsWith('_') && inner?.type === 'CallExpression';
    const { callee, arguments: given } = isWrapped ? inner : declaration.init;
    if (nameOf(callee) !== 'require' || given[0]?.type !== 'Literal') return undefined;
    return { from: nameOf(given[0]), name: declaration.id.type === 'Identifier' ? path[0] : name };
  }

  /** What the calls in this module pass for a parameter. Nothing, if the variable is not one. */
  argumentsFor({ name, block, declaration }: Variable): AnyNode[] | undefined {
    const index = 'params' in declaration ? declaration.params.findIndex((each) => namesIn(each).includes(name)) : -1;
    if (index < 0 || declaration !== block.node || !('params' in declaration)) return undefined;
    const param = declaration.params[index];
    const parent = this.analysis.parents.get(declaration);
    const id = parent?.type === 'VariableDeclarator' ? parent.id : declaration.id;
    const callers = (id && this.variableIn(block.outer, nameOf(id))?.mentions) || [];
    const given = [declaration, ...callers].flatMap((node) => {
      const call = this.analysis.parents.get(node);
      if (call?.type !== 'CallExpression') return [];
      // As in `locales.map(makeFormat)`, where it is called by what it is given to.
      if (call.callee !== node) return [call.callee, ...call.arguments.filter((each) => each !== node)];
      const isExact = param.type !== 'RestElement' && call.arguments.every(({ type }) => type !== 'SpreadElement');
      return isExact ? call.arguments.slice(index, index + 1) : call.arguments;
    });
    return [param, ...given];
  }

  /** Whether the module hands it to a function as it loads, which may fill it. */
  isHandedOver(variable: Variable): boolean {
    return variable.mentions.some((node) => {
      const call = this.analysis.parents.get(node);
      return call !== undefined && 'arguments' in call && call.callee !== node && !this.isLate(node, variable);
    });
  }

  changesOf(variable: Variable): Change[] {
    return remember(this.changes, variable, () => this.findChanges(variable));
  }

  private findChanges(variable: Variable): Change[] {
    const { parents } = this.analysis;
    const { declaration } = variable;
    const pattern = declaration.type === 'VariableDeclarator' ? declaration.id : undefined;
    return variable.mentions.flatMap((identifier) => {
      if (pattern && pattern.start <= identifier.start && identifier.end <= pattern.end) return [];
      const [use] = usesAt(identifier, parents);
      if (use.does === 'reads') return [];
      let node: AnyNode | undefined = identifier;
      while (node !== undefined && !CHANGE.test(node.type) && !('params' in node)) node = parents.get(node);
      if (node === undefined || 'params' in node) return [];
      // The rest of `parser.use(a).use(b)`.
      for (let above = parents.get(node); above && isReceiver(node, above); above = parents.get(node)) node = above;
      const change = { node, use, isLate: this.isLate(node, variable) };
      return use.does !== 'calls' || this.isSetting(change, variable) ? [change] : [];
    });
  }

  /** Whether a call changes the object that it is made on. One of Node's modules, such as `fs`, has nothing to set. */
  private isSetting({ node, use, isLate }: Change, variable: Variable): boolean {
    const method = use.path.at(-1);
    if (method === undefined) return false;
    if (SETTING_METHOD.test(method)) return true;
    if (isLate || INERT_METHODS.has(method) || isBuiltin(this.importOf(variable, [])?.from ?? '')) return false;
    // A schema checks what it is given, where a parser of the command line keeps it.
    if (method === 'parse' && !/\.parse\(\)|argv/.test(this.textOf(node))) return false;
    const { parents } = this.analysis;
    const above = parents.get(node);
    return (above?.type === 'AwaitExpression' ? parents.get(above) : above)?.type === 'ExpressionStatement';
  }

  /** The tests and the heads of the loops around it, within its function. */
  conditionsOf(node: AnyNode): AnyNode[] {
    const conditions: AnyNode[] = [];
    const { parents } = this.analysis;
    for (let above = parents.get(node); above && !('params' in above); above = parents.get(above)) {
      const fields = above as unknown as Record<string, AnyNode | null>;
      for (const field of CONDITIONS[above.type] ?? []) if (fields[field]) conditions.push(fields[field]);
    }
    return conditions;
  }

  private textOf({ start, end }: AnyNode): string {
    return this.source.slice(start, end);
  }

  private isLate(node: AnyNode, { block }: Variable): boolean {
    const { parents } = this.analysis;
    for (let above = parents.get(node); above && above !== block.node; above = parents.get(above)) {
      if ('params' in above) return true;
    }
    return false;
  }

  /** One text may stand in several places. */
  private placesOf(text: string): number[] {
    return remember(this.places, text, () => {
      const places: number[] = [];
      for (let at = this.source.indexOf(text); at >= 0; at = this.source.indexOf(text, at + 1)) places.push(at);
      return places;
    });
  }

  /** The index of the first reference at or after a place in the text. */
  private firstFrom(place: number): number {
    const { references } = this.analysis;
    let [low, high] = [0, references.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (references[middle].node.start < place) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  private variableIn(innermost: Block | undefined, name: string): Variable | undefined {
    const block = blockThatDeclares(name, innermost);
    if (block === undefined) return undefined;
    const inBlock = remember(this.variables, block, () => new Map<string, Variable>());
    return remember(inBlock, name, () => ({
      name,
      block,
      declaration: block.names.get(name) as AnyNode,
      mentions: [],
    }));
  }
}

function remember<Key, Value>(known: Map<Key, Value>, key: Key, make: () => Value): Value {
  if (!known.has(key)) known.set(key, make());
  return known.get(key) as Value;
}

function isReceiver(node: AnyNode, above: AnyNode): boolean {
  return above.type === 'MemberExpression'
    ? above.object === node
    : above.type === 'CallExpression' && above.callee === node;
}
