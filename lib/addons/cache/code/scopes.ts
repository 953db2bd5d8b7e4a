/** Which declaration each name in a piece of JavaScript belongs to. */
import type { AnyNode, Identifier } from 'acorn';

export interface Block {
  readonly node: AnyNode;
  readonly outer: Block | undefined;
  /** Each with the node that declares it. */
  readonly names: Map<string, AnyNode>;
  /** `var` stops here. */
  readonly isFunction: boolean;
}

export interface Reference {
  readonly node: Identifier;
  readonly block: Block;
}

export interface Analysis {
  /** Declarations are among them, and resolve to themselves. */
  readonly references: Reference[];
  readonly parents: Map<AnyNode, AnyNode>;
}

const FUNCTION = /^(FunctionDeclaration|FunctionExpression|ArrowFunctionExpression)$/;
const BLOCK = /^(BlockStatement|StaticBlock|For(In|Of)?Statement|SwitchStatement|CatchClause|ClassExpression)$/;

function namesIn(pattern: AnyNode | null | undefined): string[] {
  switch (pattern?.type) {
    case 'Identifier':
      return [pattern.name];
    case 'ObjectPattern':
      return pattern.properties.flatMap((each) => namesIn(each.type === 'Property' ? each.value : each));
    case 'ArrayPattern':
      return pattern.elements.flatMap(namesIn);
    case 'RestElement':
      return namesIn(pattern.argument);
    case 'AssignmentPattern':
      return namesIn(pattern.left);
    default:
      return [];
  }
}

function declare(block: Block, pattern: AnyNode | null | undefined, declaration: AnyNode): void {
  for (const name of namesIn(pattern)) block.names.set(name, declaration);
}

/** `own` is the block that the node opens, or else the one that it stands in. */
function declareAll(node: AnyNode, outer: Block, own: Block): void {
  if (node.type === 'VariableDeclaration') {
    let block = outer;
    while (node.kind === 'var' && !block.isFunction) block = block.outer as Block;
    for (const declarator of node.declarations) declare(block, declarator.id, declarator);
  } else if (node.type === 'FunctionDeclaration' || node.type === 'ClassDeclaration') declare(outer, node.id, node);
  else if (node.type === 'FunctionExpression' || node.type === 'ClassExpression') declare(own, node.id, node);
  else if (node.type === 'CatchClause') declare(own, node.param, node.param ?? node);
  else if ('local' in node && node.type !== 'ExportSpecifier') declare(outer, node.local, node);
  if ('params' in node) for (const param of node.params) declare(own, param, node);
}

/** The fields that hold a label or a property's name, and not a variable. */
function isNameOnly(node: AnyNode, field: string): boolean {
  if (field === 'key' || field === 'property') return !('computed' in node && node.computed);
  return field === 'label' || field === 'meta';
}

export function analyse(root: AnyNode): Analysis {
  const top: Block = { node: root, outer: undefined, names: new Map(), isFunction: true };
  const analysis: Analysis = { references: [], parents: new Map() };
  const stack: [AnyNode, Block][] = [[root, top]];
  for (let next = stack.pop(); next !== undefined; next = stack.pop()) {
    const [node, outer] = next;
    if (node.type === 'Identifier') {
      analysis.references.push({ node, block: outer });
      continue;
    }
    const parent = analysis.parents.get(node);
    const isBody = parent !== undefined && 'params' in parent && parent.body === node;
    let own = outer;
    if (FUNCTION.test(node.type) || BLOCK.test(node.type)) {
      own = { node, outer, names: new Map(), isFunction: isBody || 'params' in node || node.type === 'StaticBlock' };
    }
    declareAll(node, outer, own);
    for (const [field, value] of Object.entries(node)) {
      if (typeof value !== 'object' || isNameOnly(node, field)) continue;
      for (const child of Array.isArray(value) ? value : [value]) {
        if (typeof child?.type !== 'string') continue;
        analysis.parents.set(child, node);
        stack.push([child, field === 'discriminant' ? outer : own]);
      }
    }
  }
  return analysis;
}

export function blockThatDeclares(name: string, innermost: Block | undefined): Block | undefined {
  let block = innermost;
  while (block !== undefined && !block.names.has(name)) block = block.outer;
  return block;
}
