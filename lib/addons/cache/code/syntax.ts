/** What a function's text says: its shape, and what it uses from outside itself. */

import type { AnyNode, Identifier, Options } from 'acorn';
import { loadDependency } from '../../../contracts/addons.js';
import { digest } from '../keys/digest.js';
import { type Analysis, analyse, type Block, blockThatDeclares } from './scopes.js';

/** One mention of an outer variable, such as `config.sizes.large`. */
export interface Use {
  readonly name: string;
  /** The properties that follow it, as far as they are spelled out. */
  readonly path: readonly string[];
  /**
   * `assigns` is to the end of the path, and `changes` to something inside that.
   * `calls` is for a path that ends in a method, `passes` for an argument of a call, and `reads` for all else.
   */
  readonly does: 'reads' | 'passes' | 'calls' | 'assigns' | 'changes';
}

export interface Syntax {
  /** The same for texts that differ only in layout, comments and quotes. */
  readonly shape: string;
  readonly uses: readonly Use[];
  /** What it reaches other than through a variable. The text ends a sentence about the function. */
  readonly doubt: string | undefined;
}

export const ASKS_WHERE = 'asks where it is, or how it was called';
const DOUBTS: Readonly<Record<string, string>> = {
  ThisExpression: 'uses this',
  Super: 'uses super',
  ImportExpression: 'uses import()',
  MetaProperty: ASKS_WHERE,
  WithStatement: 'uses with',
};

const OPTIONS: Options = {
  ecmaVersion: 'latest',
  allowImportExportEverywhere: true,
  allowAwaitOutsideFunction: true,
  allowReturnOutsideFunction: true,
  allowSuperOutsideMethod: true,
  checkPrivateFields: false,
};

/** The first of the texts that is JavaScript. */
export function parse(...texts: string[]): AnyNode | undefined {
  const acorn = loadDependency<typeof import('acorn')>('acorn');
  for (const text of texts) {
    try {
      return acorn.parse(text, OPTIONS);
    } catch {
      // It may be the next.
    }
  }
  return undefined;
}

export function shapeOf(node: AnyNode): string {
  const withoutLayout = function (this: { type?: string }, key: string, value: unknown): unknown {
    if (key === 'start' || key === 'end' || (key === 'raw' && this.type === 'Literal')) return undefined;
    return typeof value === 'bigint' || value === Infinity ? [String(value)] : value;
  };
  return digest(JSON.stringify(node, withoutLayout));
}

export function syntaxOf(text: string): Syntax {
  const tree = parse(`(${text})`, `({${text}})`, `(class {${text}})`);
  if (tree === undefined) {
    // Syntax that is newer than the parser: any word may be a variable.
    const words = text.match(/[\p{ID_Start}$_][\p{ID_Continue}$]*/gu) ?? [];
    const uses = words.map((name): Use => ({ name, path: [], does: 'reads' }));
    return { shape: digest(JSON.stringify(text)), uses, doubt: 'has syntax that acorn cannot read' };
  }
  const { references, parents } = analyse(tree);
  const ownsArguments = (block: Block | undefined): boolean =>
    block !== undefined && (/^Function/.test(block.node.type) || ownsArguments(block.outer));
  const outer = references.filter(({ node, block }) =>
    node.name === 'arguments' ? !ownsArguments(block) : blockThatDeclares(node.name, block) === undefined,
  );
  const doubt = DOUBTS[[...parents.keys()].find(({ type }) => type in DOUBTS)?.type ?? ''];
  return { shape: shapeOf(tree), uses: outer.flatMap(({ node }) => usesAt(node, parents)), doubt };
}

/** One, except that `const { a, b } = config` reads two properties. */
export function usesAt(identifier: Identifier, parents: Analysis['parents']): Use[] {
  const { name } = identifier;
  const path: string[] = [];
  let isSpelledOut = true;
  let node: AnyNode = identifier;
  let parent = parents.get(node);
  for (; parent?.type === 'MemberExpression' && parent.object === node; parent = parents.get(node)) {
    const key = keyOf(parent.property, parent.computed);
    isSpelledOut &&= key !== undefined;
    if (isSpelledOut) path.push(key as string);
    node = parent;
  }
  if (isTarget(node, parents)) return [{ name, path, does: isSpelledOut ? 'assigns' : 'changes' }];
  if (isSpelledOut && parent?.type === 'VariableDeclarator' && parent.id.type === 'ObjectPattern') {
    return parent.id.properties.map((each) => {
      const key = each.type === 'Property' ? keyOf(each.key, each.computed) : undefined;
      return { name, path: key === undefined ? path : [...path, key], does: 'reads' };
    });
  }
  // Compilers write `(0, lib.call)()` for a call of an import.
  if (parent?.type === 'SequenceExpression') [node, parent] = [parent, parents.get(parent)];
  if (!isSpelledOut || parent === undefined || !('arguments' in parent)) return [{ name, path, does: 'reads' }];
  return [{ name, path, does: parent.callee === node ? 'calls' : 'passes' }];
}

function keyOf(node: AnyNode, isComputed: boolean): string | undefined {
  if (node.type === 'Identifier') return isComputed ? undefined : node.name;
  return node.type === 'Literal' && typeof node.value === 'string' ? node.value : undefined;
}

function isTarget(node: AnyNode, parents: Analysis['parents']): boolean {
  const parent = parents.get(node);
  switch (parent?.type) {
    case 'AssignmentExpression':
    case 'AssignmentPattern':
    case 'ForInStatement':
    case 'ForOfStatement':
      return parent.left === node;
    case 'UnaryExpression':
      return parent.operator === 'delete';
    case 'Property':
      return parent.value === node && parents.get(parent)?.type === 'ObjectPattern';
    default:
      return parent?.type === 'UpdateExpression' || parent?.type === 'ArrayPattern' || parent?.type === 'RestElement';
  }
}
