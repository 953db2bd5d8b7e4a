import type { Plan } from '../../api/canvas/plan.js';
import { readStamps } from '../../api/canvas/stamps.js';
import { packLeniently, unpack } from '../../shared/codec/pack.js';
import type { Packed } from '../../shared/codec/parcel.js';
import { toRequest } from '../../shared/runtime/request.js';
import { Flag } from './flags.js';
import type { Node, TaskNode } from './model.js';
import { requestInfo } from './request.js';
import { headOf } from './tree.js';

export function fireLinks(node: Node, input: readonly Packed[]): void {
  const links = node.options?.link;
  if (links === undefined || node.has(Flag.Stopped)) return;
  for (const link of links) node.workflow.branch(node, 'link', link, input);
}

/** `failed` is the task that failed, or for a header's failure, the body that will not run. */
export function fireErrbacks(failed: Node, errbacks: readonly Plan[], error: Error): void {
  if (errbacks.length === 0) return;
  if (failed.kind !== 'task' || failed.has(Flag.Skipped)) failed.workflow.observed = true;
  const input = [packLeniently(requestOf(headOf(failed))), packLeniently(error), packLeniently(error.stack ?? '')];
  for (const errback of errbacks) failed.workflow.branch(failed, 'error', errback, input);
}

function requestOf(node: Node): object {
  if (node.kind !== 'task') {
    const stamps = readStamps(node.scope.stamps);
    return { id: node.id, name: 'celery.group', args: [], kwargs: {}, retries: 0, headers: {}, stamps };
  }
  const task = node as TaskNode;
  return toRequest(requestInfo(task), task.name, task.readableArgs(), unpack(task.options?.kwargs), task);
}
