/** Links and errbacks. */
import type { Plan } from '../canvas/plan.js';
import { packLeniently, unpack } from '../codec/pack.js';
import { type Packed, share } from '../codec/parcel.js';
import { Flag } from './extra.js';
import type { Node } from './node.js';
import { requestInfo } from './request.js';
import type { TaskNode } from './task-node.js';
import { headOf } from './tree.js';

export function fireLinks(node: Node, input: readonly Packed[]): void {
  const links = node.options?.link;
  if (links === undefined || node.has(Flag.Stopped)) return;
  share(input[0]);
  for (const link of links) node.workflow.branch(node, 'link', link, input);
}

/** `failed` is the task that failed, or for a header's failure, the body that will not run. */
export function fireErrbacks(failed: Node, errbacks: readonly Plan[], error: Error): void {
  if (errbacks.length === 0) return;
  if (failed.kind !== 'task' || failed.has(Flag.Skipped)) failed.workflow.observed = true;
  const input = [packLeniently(requestOf(headOf(failed))), packLeniently(error), error.stack ?? ''];
  for (const errback of errbacks) failed.workflow.branch(failed, 'error', errback, input);
}

function requestOf(node: Node): object {
  if (node.kind !== 'task') return { id: node.id, name: 'celery.group', args: [], kwargs: {}, retries: 0, headers: {} };
  const task = node as TaskNode;
  const info = requestInfo(task);
  return {
    ...info,
    name: task.name,
    args: task.readableArgs(),
    kwargs: unpack(task.options?.kwargs) ?? {},
    headers: unpack(info.headers) ?? {},
  };
}
