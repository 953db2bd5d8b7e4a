import { TaskRevokedError } from '../../shared/errors.js';
import { at } from '../../shared/util/timers.js';
import { revokeTree } from '../graph/cancel.js';
import type { TaskNode } from '../graph/model.js';

export const EXPIRED = 'expired';

export function expiredError(name: string): TaskRevokedError {
  return new TaskRevokedError(`Task ${JSON.stringify(name)} expired before it started.`, { cause: EXPIRED });
}

/** Revokes the task if its `expires` has passed. */
export function revokeIfExpired(task: TaskNode): boolean {
  const { expiresAt } = task.scope;
  if (expiresAt === undefined || Date.now() < expiresAt) return false;
  expire(task);
  return true;
}

function expire(task: TaskNode): void {
  revokeTree(task, {}, expiredError(task.name));
}

/** Revokes the task when its `expires` passes, unless this attempt has started by then. */
export function watchExpiry(task: TaskNode, expiresAt: number): void {
  const cancel = at(expiresAt, () => task.workflow.dispatcher.withdraw(task) && expire(task));
  task.hold({ started: cancel, release: cancel });
}
