/** The two ways in which nodes end without running: a revoke, and a failure before them. */
import { TaskRevokedError } from '../errors.js';
import { type RevokeOptions, Status } from '../result/source.js';
import { messageOf } from '../util/text.js';
import { Flag } from './extra.js';
import type { Node } from './node.js';
import { walk } from './tree.js';

export function revokedError({ reason }: RevokeOptions): TaskRevokedError {
  if (reason === undefined) return new TaskRevokedError('The task was revoked.');
  return new TaskRevokedError(`The task was revoked: ${messageOf(reason)}`, { cause: reason });
}

/** Revokes a node and all that came of it. One error serves them all, which keeps a mass revoke cheap. */
export function revokeTree(start: Node, options: RevokeOptions, error: Error = revokedError(options)): void {
  const terminate = options.terminate ?? false;
  // A workflow is stopped whole before it hears of any outcome, or a revoked step could start the next.
  const roots = [start];
  for (const root of roots) {
    const { workflow } = root;
    workflow.run(() =>
      walk(root, (node) => {
        if (node.workflow !== workflow) {
          roots.push(node);
          return false;
        }
        node.flags |= Flag.Stopped;
        node.stop(Status.Revoked, error, terminate);
        return true;
      }),
    );
  }
}

/** Ends a step that will never be reached, with the outcome of the one that stopped the chain. */
export function skipTree(start: Node, status: Status, error: Error, storedError: Error | undefined): void {
  walk(start, (node) => {
    if (node.has(Flag.Stopped)) return false;
    node.flags |= Flag.Stopped | Flag.Skipped;
    if (storedError) node.more().storedError = storedError;
    // A fused step may be running already, if the step before it was ended from outside.
    node.stop(status, error, true);
    return true;
  });
}
