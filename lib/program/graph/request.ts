import type { RequestExtras, RequestInfo, RowRequests } from '../../shared/runtime/invocation.js';
import { Flag } from './flags.js';
import type { Table, TaskNode } from './model.js';
import type { Scope } from './scope.js';
import { asMember, parentOf, rootOf } from './tree.js';

/** What a thread needs to work out the request of any of a table's tasks. */
export function rowRequests({ group, route, index, serial, priority }: Table): RowRequests {
  const { workflow, memberScope } = group;
  return {
    workflowId: workflow.id,
    serial,
    index,
    parentId: parentOf(group)?.id ?? null,
    rootId: rootOf(group).id,
    groupId: group.id,
    headers: memberScope.headers,
    queue: route.name,
    extras: extrasOf(memberScope, priority, false),
  };
}

/** Call only for a task whose request will be read, since this makes ids. */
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
    extras: extrasOf(task.scope, task.priority, task.has(Flag.Owned)),
    isEager: task.workflow.dispatcher.isEager,
    ...task.optional?.request,
  };
}

function extrasOf({ stamps, replacements }: Scope, priority: number, isIterated: boolean): RequestExtras | undefined {
  if (isIterated) return { stamps, replacements, priority, isIterated };
  return stamps === undefined && replacements === 0 && priority === 0 ? undefined : { stamps, replacements, priority };
}
