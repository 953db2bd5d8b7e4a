import type { RequestInfo } from '../runtime/invocation.js';
import type { TaskNode } from './task-node.js';
import { asMember, parentOf, rootOf } from './tree.js';

/** Made only for tasks that can see it, since it makes ids. */
export function requestInfo(task: TaskNode): RequestInfo {
  const member = asMember(task);
  return {
    id: task.id,
    retries: task.retries,
    parentId: parentOf(task)?.id ?? null,
    rootId: rootOf(task).id,
    groupId: member?.owner?.id ?? null,
    groupIndex: member?.index ?? null,
    headers: task.scope.headers,
    queue: task.route.name,
    isEager: task.workflow.dispatcher.isEager,
    ...task.extra?.request,
  };
}
