/** What the page can do to a workflow. Each reply names the workflow, and says what became of it. */
import { type App, BrokerError, messageOf } from '../../contracts/addons.js';
import type { Feed, Found } from './feed.js';

export type Reply = [status: number, body: string, type?: string];

/** Only a `uid` or a key will do. An id that a user chose may have passed to another workflow since the page saw it. */
async function subjectOf(query: URLSearchParams, feed: Feed): Promise<Found | undefined> {
  const uid = query.get('lovage-uid') ?? feed.uidOf(Number(query.get('workflow')));
  const found = uid ? await feed.find(uid) : undefined;
  return found?.row.uid === uid ? found : undefined;
}

export async function revoke(query: URLSearchParams, feed: Feed): Promise<Reply> {
  const found = await subjectOf(query, feed);
  if (found === undefined) return [404, 'That workflow has ended.'];
  const { uid, id, live } = found.row;
  if (!live) return [404, `Workflow ${id} has ended.`];
  const terminate = query.get('terminate') === 'true';
  await found.revoke({ terminate, reason: 'It was revoked from the monitor.' });
  if (terminate) return [200, `Terminated ${id}.`];
  const isRunning = (await feed.find(uid))?.row.running;
  return [200, `Revoked ${id}.${isRunning ? ' Its running tasks will finish, unless you terminate it.' : ''}`];
}

/** Answers with the id of the new workflow, as JSON. */
export async function retry(query: URLSearchParams, feed: Feed, app: App): Promise<Reply> {
  const found = await subjectOf(query, feed);
  if (found === undefined) return [404, 'That workflow is no longer kept.'];
  try {
    const again = app.asyncResult(found.row.uid).retry();
    await again.accepted();
    return [200, JSON.stringify({ id: again.id }), 'application/json'];
  } catch (error) {
    return [error instanceof BrokerError ? 503 : 409, messageOf(error)];
  }
}
