/** What the command and the page run again, when they are given the id of anything in a failed workflow. */
import { Status } from '../../shared/util/status.js';
import { BRANCH } from '../graph/flags.js';
import type { GroupNode, Node } from '../graph/model.js';
import { hasStoppedShort, isOwnPart } from '../graph/stopped.js';
import { standsFor, walk } from '../graph/tree.js';
import type { EngineParts } from './parts.js';
import { notFound, unlessNotFound } from './result-store.js';

export interface RetrySubject {
  readonly node: Node;
  /** How many of its own tasks, adopted results and lazy sources have not ended. `retry()` would wait for them. */
  readonly unfinished: number;
}

/** The outermost thing that the failure has stopped. The climb ends at a link, and below whatever has got over it. */
export async function subjectOfRetry(engine: EngineParts, id: string): Promise<RetrySubject> {
  const found = engine.store.find(id) ?? (await engine.backend?.load(id));
  if (found === undefined) throw notFound(id);
  let node = standsFor(found);
  for (let above = await holderOf(node, engine); above !== undefined; above = await holderOf(node, engine)) {
    const hasGotOver = above.status === Status.Success && !isWholeSettledGroup(above);
    if (hasStoppedShort(node) && (node.index === BRANCH || hasGotOver)) break;
    node = standsFor(above);
  }
  return { node, unfinished: countUnfinished(node) };
}

const isWholeSettledGroup = (node: Node): boolean => hasStoppedShort(node) && standsFor(node).owner === undefined;

/** The canvas around a node, or the task that started its workflow, unless that has expired. */
async function holderOf(node: Node, { backend }: EngineParts): Promise<Node | undefined> {
  const { parent, dispatcher } = node.workflow;
  const starter = dispatcher.remote?.starter;
  if (node.owner !== undefined || starter === undefined) return node.owner ?? parent;
  return unlessNotFound(backend?.load(starter.id, starter.workflow));
}

function countUnfinished(start: Node): number {
  const { total, succeeded, failed, open } = start.counts('tasks');
  if (succeeded + failed === total && !open) return 0;
  let count = 0;
  const visit = (node: Node): boolean => {
    if (!isOwnPart(node, start)) return false;
    const isWork = node.kind === 'group' ? (node as GroupNode).open : node.kind !== 'chain';
    if (isWork && !node.ready && node.optional?.replacement === undefined) count++;
    return true;
  };
  walk(start, visit, 'unfinished');
  return count;
}
