/** Applies a revoke by stamps to the members that a lazy group has yet to read, since those count as submitted. */
import { pairsOf, readStamps } from '../../api/canvas/stamps.js';
import { revokeTree } from './cancel.js';
import { Flag } from './flags.js';
import type { GroupNode, Node, Screen } from './model.js';
import { walk } from './tree.js';

/** Nothing slows the reading of revoked members, so a source that gives this many in a row is taken as endless. */
const MAX_REVOKED_IN_A_ROW = 100_000;

/** False for a group that an iterator owns: it may be an endless stream, where a revoke would ban all later work. */
export function hasUnreadWork(node: Node): node is GroupNode {
  return node.kind === 'group' && (node as GroupNode).open && !node.has(Flag.Owned);
}

export function revokeWhenRead(group: GroupNode, pairs: Iterable<string>, error: Error): void {
  group.screen ??= new UnreadRevokes();
  for (const pair of pairs) group.screen.errors.set(pair, error);
}

class UnreadRevokes implements Screen {
  readonly errors = new Map<string, Error>();
  private revokedInARow = 0;

  check(member: Node): void {
    let last: Error | undefined;
    const visit = (node: Node): boolean => {
      const pair = pairsOf(readStamps(node.scope.stamps)).find((each) => this.errors.has(each));
      if (pair !== undefined) {
        last = this.errors.get(pair);
        revokeTree(node, {}, last);
      } else if (hasUnreadWork(node)) node.screen = this;
      return pair === undefined;
    };
    walk(member, visit, 'built');
    this.revokedInARow = last === undefined ? 0 : this.revokedInARow + 1;
    if (this.revokedInARow === MAX_REVOKED_IN_A_ROW) revokeTree(member.owner as Node, {}, last);
  }
}
