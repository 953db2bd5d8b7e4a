import { TaskRevokedError } from '../errors.js';
import { revokeTree } from '../graph/cancel.js';
import type { TaskNode } from '../graph/task-node.js';
import { at } from '../util/timers.js';

export const EXPIRED = 'expired';

export function expiredError(name: string): TaskRevokedError {
  return new TaskRevokedError(`Task ${JSON.stringify(name)} expired before it started.`, { cause: EXPIRED });
}

/** Revokes the task if its `expires` has passed. */
export function hasExpired(task: TaskNode): boolean {
  const { expiresAt } = task.scope;
  if (expiresAt === undefined || Date.now() < expiresAt) return false;
  revokeTree(task, {}, expiredError(task.name));
  return true;
}

/** Revokes the task when its `expires` passes, unless this attempt has started by then. */
export function watchExpiry(task: TaskNode, expiresAt: number): void {
  const cancel = at(expiresAt, () => task.workflow.dispatcher.withdraw(task) && hasExpired(task));
  task.hold({ started: cancel, release: cancel });
}
