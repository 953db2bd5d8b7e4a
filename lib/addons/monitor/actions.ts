/** What the page can do to a workflow. A refusal is a sentence, which the page shows. */
import {
  type App,
  activityOf,
  BrokerError,
  clip,
  isOwnFailure,
  messageOf,
  type Node,
  Status,
  type TaskNode,
} from '../../contracts/addons.js';
import type { Feed, Found } from './feed.js';
import { findIn, refOf, taskWith } from './nodes.js';
import type { RetryScope } from './snapshot.js';

export type Reply = [status: number, body: string, type?: string];

/** Only a `uid` or a key will do. An id that a user chose may have passed to another workflow since the page saw it. */
async function workflowOf(query: URLSearchParams, feed: Feed): Promise<Found | undefined> {
  const uid = query.get('lovage-uid') ?? feed.uidOf(Number(query.get('workflow')));
  const found = uid ? await feed.find(uid) : undefined;
  return found?.row.uid === uid ? found : undefined;
}

export async function revoke(query: URLSearchParams, feed: Feed): Promise<Reply> {
  const found = await workflowOf(query, feed);
  if (found === undefined) return [404, 'That workflow has ended.'];
  if (!found.row.live) return [404, `Workflow ${found.row.id} has ended.`];
  await found.revoke({ terminate: query.get('terminate') === 'true', reason: 'It was revoked from the monitor.' });
  return [200, 'Revoked.'];
}

/** Says what `retry` would run, so that the page can ask first. */
export function scopeOfRetry(query: URLSearchParams, feed: Feed, app: App): Promise<Reply> {
  return withSubject(query, feed, app, (node): RetryScope => {
    const { id: uid, root } = node.workflow.family;
    return { uid, id: clip(root.id, 300), label: node.label(), place: clip(node.placeInWorkflow()) };
  });
}

/** Answers with the id of the new workflow. */
export function retry(query: URLSearchParams, feed: Feed, app: App): Promise<Reply> {
  return withSubject(query, feed, app, async (node) => {
    const again = app.asyncResult(refOf(node)).retry();
    await again.accepted();
    return { id: again.id };
  });
}

/** Gives `use` what the failure has stopped, and answers with its value as JSON. It never waits for a task. */
async function withSubject(query: URLSearchParams, feed: Feed, app: App, use: (node: Node) => unknown): Promise<Reply> {
  try {
    const root = await (await workflowOf(query, feed))?.root();
    if (root === undefined) return [404, 'That workflow is no longer kept.'];
    const stopped = stoppedIn(root, query.get('lovage-task') ?? '');
    const { node, unfinished } = await activityOf(app).subjectOfRetry(refOf(stopped));
    if (unfinished > 0) return [409, stillRuns(node, unfinished)];
    return [200, JSON.stringify(await use(node)), 'application/json'];
  } catch (error) {
    return [error instanceof BrokerError ? 503 : 409, messageOf(error)];
  }
}

/** The task that the reader points at, or else the workflow, or if that has succeeded, a task of it that did not. */
function stoppedIn(root: Node, pointedAt: string): Node {
  const task = pointedAt === '' ? undefined : taskWith(root, pointedAt);
  if (task !== undefined && task.status > Status.Success) return task;
  if (root.status > Status.Success) return root;
  const failed = findIn(root, (node) => node.kind === 'task' && isOwnFailure(node as TaskNode));
  return failed ?? findIn(root, (node) => node.kind === 'task' && node.status === Status.Revoked) ?? root;
}

function stillRuns({ workflow }: Node, count: number): string {
  const tasks = count === 1 ? 'task that still runs or waits' : 'tasks that still run or wait';
  const them = count === 1 ? 'it' : 'them';
  const why = `${clip(workflow.family.root.id, 300)} has ${count.toLocaleString('en')} ${tasks}`;
  return `Nothing was retried: ${why}. Wait for ${them}, or terminate ${them}.`;
}
