/** Names the nodes of a workflow for the page, and finds them again. */
import type { Node, TaskNode } from '../../contracts/addons.js';

export function findIn(root: Node, isWanted: (node: Node) => boolean): Node | undefined {
  let found: Node | undefined;
  root.walk((node) => {
    if (found === undefined && isWanted(node)) found = node;
    return found === undefined;
  });
  return found;
}

/** Unlike its `id`, this is not shared with a chain's last step. */
export const refOf = ({ workflow, serial }: Node): string => workflow.idOf(serial);

/** It makes no id for a workflow that has none, since the result store would then keep that workflow. */
export function isNamedBy(node: Node, ref: string): boolean {
  const { knownId } = node.workflow;
  return knownId !== undefined && ref.startsWith(knownId) && refOf(node) === ref;
}

export function taskWith(root: Node, id: string): TaskNode | undefined {
  const isWanted = (node: Node): boolean => node.kind === 'task' && (node.optional?.id === id || isNamedBy(node, id));
  return findIn(root, isWanted) as TaskNode | undefined;
}
