/** Finds work by its stamps. Each search walks the nodes, so that no index has to be kept. */
import type { StampRevoke } from '../../api/canvas/plan.js';
import { pairsOf, readStamps, type Stamps } from '../../api/canvas/stamps.js';
import type { RevokeOptions } from '../../api/result/source.js';
import { revokeAll, revokedError } from './cancel.js';
import type { Node, Workflow } from './model.js';
import { walk } from './tree.js';
import { hasUnreadWork, revokeWhenRead } from './unread-revokes.js';

/** Tells whether the stamps of a task have any of the wanted keys with any of its values. */
export class StampFilter {
  readonly pairs: ReadonlySet<string>;
  private readonly verdicts = new Map<string, boolean>();

  constructor(wanted: Stamps) {
    this.pairs = new Set(pairsOf(wanted));
  }

  readonly matches = (stamps: string | undefined): boolean => {
    if (stamps === undefined) return false;
    const verdict = this.verdicts.get(stamps) ?? pairsOf(readStamps(stamps)).some((pair) => this.pairs.has(pair));
    this.verdicts.set(stamps, verdict);
    return verdict;
  };

  /** The outermost nodes that match. Ended nodes count too, since work that they started may still be running. */
  nodesIn(root: Node, onOther?: (node: Node) => void): Node[] {
    const found: Node[] = [];
    const visit = (node: Node): boolean => {
      const matches = this.matches(node.scope.stamps);
      if (matches) found.push(node);
      else onOther?.(node);
      return !matches;
    };
    walk(root, visit, 'built');
    return found;
  }
}

/** A family is walked from its top, since a task that matches may be in a workflow that has finished. */
export function revokeStamped(live: readonly Workflow[], filter: StampFilter, options: RevokeOptions): void {
  revokeIn(new Set(live.map((each) => (each.family.host === each.host ? each.family : each))), filter, options);
}

export function revokeOnceBuilt(workflow: Workflow, revokes: readonly StampRevoke[]): void {
  for (const { wanted, options } of revokes)
    workflow.onceBuilt(() => revokeIn([workflow], new StampFilter(wanted), options));
}

function revokeIn(tops: Iterable<Workflow>, filter: StampFilter, options: RevokeOptions): void {
  const error = revokedError(options);
  const onOther = (node: Node): void => {
    if (hasUnreadWork(node)) revokeWhenRead(node, filter.pairs, error);
  };
  const found = [...tops].map((top) => [top, filter.nodesIn(top.root, onOther)] as const);
  for (const [top, nodes] of found) if (nodes.length > 0) revokeAll(top, nodes, options, error);
}
