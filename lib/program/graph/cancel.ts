/** The ways in which nodes end without running: a revoke, a purge, and a failure before them. */

import type { RevokeOptions, RevokeOrder } from '../../api/result/source.js';
import { peek } from '../../shared/codec/fields.js';
import { TaskRevokedError } from '../../shared/errors.js';
import { Status } from '../../shared/util/status.js';
import { isError, messageOf } from '../../shared/util/text.js';
import { markAbove } from './cut-short.js';
import { Flag } from './flags.js';
import type { Node, TaskNode, Workflow } from './model.js';
import { tablesOf, walk } from './tree.js';

export function revokedError({ reason }: RevokeOptions): TaskRevokedError {
  const error =
    reason === undefined
      ? new TaskRevokedError('The task was revoked.')
      : new TaskRevokedError(`The task was revoked: ${messageOf(reason)}`, { cause: reason });
  // Until its stack is read, an error holds the closures of whoever revoked, for as long as the result is kept.
  peek(error, 'stack');
  if (isError(reason)) peek(reason, 'stack');
  return error;
}

/** Revokes a node and all that it started. They share one error, which keeps a mass revoke cheap. */
export function revokeTree(start: Node, options: RevokeOrder, error: Error = revokedError(options)): void {
  const terminate = options.terminate ?? false;
  if (!start.ready) markAbove(start, options.revoker);
  // All of a workflow's nodes are stopped before any outcome is passed on, or a revoked step could start the next.
  const roots = [start];
  for (const root of roots) {
    const { workflow } = root;
    const stop = (node: Node): boolean => {
      if (node.workflow !== workflow) {
        roots.push(node);
        return false;
      }
      node.flags |= Flag.Stopped;
      node.stop(Status.Revoked, error, terminate);
      return true;
    };
    workflow.run(() => walk(root, stop, 'built'));
  }
}

/** Revokes the nodes inside one `run`, so that no outcome is passed on until all are stopped. */
export function revokeAll(workflow: Workflow, nodes: readonly Node[], options: RevokeOptions, error: Error): void {
  workflow.run(() => {
    for (const node of nodes) revokeTree(node, options, error);
  });
}

/** Revokes the tasks that have not started, and counts them. A running task may still retry, fire links and submit. */
export function purge(workflow: Workflow, error: Error): number {
  let count = 0;
  const bareRevoked = (node: Node): number =>
    tablesOf(node).reduce((sum, table) => sum + table.census('tasks')[Status.Revoked], 0);
  const stop = (node: Node): boolean => {
    if (node.workflow !== workflow) return false;
    if (node.kind === 'group') {
      if (!node.ready) markAbove(node);
      count -= bareRevoked(node);
      node.stop(Status.Revoked, error, false);
      count += bareRevoked(node);
    } else if (
      node.kind === 'task' ? withdraw(node as TaskNode) : node.kind === 'result' && node.status === Status.Waiting
    ) {
      markAbove(node);
      node.flags |= Flag.Stopped;
      node.settle(Status.Revoked, error);
      count += Number(node.kind === 'task');
    }
    return true;
  };
  workflow.run(() => walk(workflow.root, stop, 'built'));
  return count;
}

function withdraw(task: TaskNode): boolean {
  return task.status < Status.Started && task.workflow.dispatcher.withdraw(task);
}

/** Ends a step that will never be reached, with the outcome of the one that stopped the chain. */
export function skipTree(start: Node, status: Status, error: Error, storedError: Error | undefined): void {
  const skip = (node: Node): boolean => {
    if (node.has(Flag.Stopped)) return false;
    node.flags |= Flag.Stopped | Flag.Skipped;
    if (storedError) node.ensureOptional().storedError = storedError;
    // A fused step may be running already, if the step before it was ended from outside.
    node.stop(status, error, true);
    return true;
  };
  walk(start, skip, 'built');
}
