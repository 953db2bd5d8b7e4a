/** Whether a node has stopped, so that it can be retried. */
import { NotRetryableError } from '../../shared/errors.js';
import { Status } from '../../shared/util/status.js';
import { BRANCH } from './flags.js';
import type { GroupNode, Node } from './model.js';
import { walk } from './tree.js';

/** A group with `settled()` succeeds whatever its members do, and those that did not can be run again. */
export function hasStoppedShort(node: Node): boolean {
  const { tail } = node;
  if (tail.status !== Status.Success) return tail.status > Status.Success;
  return tail.kind === 'group' && tail.counts('members').failed > 0;
}

export function notRetryable(node: Node, why: string): NotRetryableError {
  return new NotRetryableError(`Result ${node.id} cannot be retried: ${why}`);
}

/** For a walk from `start`: its links, errbacks and the workflows that its tasks started are not its own. */
export function isOwnPart(node: Node, start: Node): boolean {
  return node.workflow === start.workflow && (node.index !== BRANCH || node === start);
}

/** Calls back once the node's own tasks have all ended. A group fails at its first failure, and its others go on. */
export function whenStill(start: Node, callback: () => void): void {
  let left = 0;
  const ended = (): void => {
    if (--left === 0) whenStill(start, callback);
  };
  const visit = (node: Node): boolean => {
    if (!isOwnPart(node, start)) return false;
    if (node.ready) return true;
    left++;
    if (node.kind === 'group' && node.status >= Status.Success) (node as GroupNode).onceReady(ended);
    else node.watch(ended);
    return false;
  };
  walk(start, visit, 'built');
  if (left === 0) callback();
}
