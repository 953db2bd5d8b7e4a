import { clip } from '../../shared/view/clip.js';
import { chainLabel, MOST_NAMES } from '../../shared/view/fold.js';
import { BRANCH } from './flags.js';
import type { GroupNode, Node } from './model.js';
import { shortName } from './outline.js';
import { headOf, walk } from './tree.js';

/** A workflow in a few words, such as `group(resize) | zip`. */
export function labelOf(root: Node): string {
  // A chord in a chain is a chain in a chain, and reads best as one.
  const steps: Node[] = [];
  walk(root, (node) => {
    if (steps.length > MOST_NAMES || (node.index === BRANCH && node !== root)) return false;
    if (node.kind !== 'chain') steps.push(node);
    return node.kind === 'chain';
  });
  return clip(chainLabel(steps, (node) => (node.kind === 'group' ? groupLabel(node as GroupNode) : shortName(node))));
}

function groupLabel({ segments, mode }: GroupNode): string {
  // In a retry, a member that runs again says more than one that succeeded before.
  const first = segments.find(({ kind }) => kind !== 'result') ?? segments.at(0);
  if (first?.kind === 'table') return `${mode}(${first.steps[0].task.name})`;
  return first ? `${mode}(${shortName(headOf(first))})` : mode;
}
