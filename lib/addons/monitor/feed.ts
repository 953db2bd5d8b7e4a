import type { Node, RevokeOptions } from '../../contracts/addons.js';
import type { Focus, Query, Search } from './query.js';
import type { Description, Failure, Picture, Selected, Snapshot, WorkflowRow } from './snapshot.js';

type Soon<Value> = Value | Promise<Value>;

/** Where a page's data comes from: this process, or a broker's cluster. */
export interface Feed {
  /** Changes when keys start again. */
  readonly recording: string;
  figures(query: Query): Soon<Figures>;
  list(search: Search): Soon<List>;
  /** The workflow that has this `uid`, or in which something has this id. */
  find(id: string): Soon<Found | undefined>;
  /** Keys serve only the released `workflow=` parameter. The page uses uids. */
  uidOf(key: number): string | undefined;
  close(): void;
}

export type List = Pick<Snapshot, 'workflows' | 'matching' | 'unsearched' | 'mayLackOlder'>;

export interface Figures extends Pick<Snapshot, 'now' | 'cluster' | 'queues' | 'tasks' | 'throughput' | 'timeline'> {
  /** All that are kept, newest first. */
  readonly failures: readonly Failure[];
}

export interface Found {
  readonly row: WorkflowRow;
  readonly about: Description;
  readonly retryId: string | undefined;
  picture(focus: Focus): Picture;
  /** Its nodes, if they are kept. On a broker this reads its whole log. */
  root(): Soon<Node | undefined>;
  /** Resolves once the revoke has taken effect. */
  revoke(options: RevokeOptions): Soon<void>;
}

export async function takeSnapshot(feed: Feed, query: Query): Promise<Snapshot> {
  const { search, focus } = query;
  const [{ failures, ...figures }, list, exact] = await Promise.all([
    feed.figures(query),
    feed.list(search),
    search.text === '' ? undefined : feed.find(search.text),
  ]);
  let { workflows, matching } = list;
  // A whole id finds its workflow even where the search does not reach, and puts it first.
  if (exact && (search.state === '' || search.state === exact.row.state || isListed(workflows, exact.row))) {
    if (!isListed(workflows, exact.row) && matching === workflows.length) matching++;
    workflows = [exact.row, ...workflows.filter(({ uid }) => uid !== exact.row.uid)];
  }
  const id = query.id || (feed.uidOf(query.key) ?? workflows.at(0)?.uid);
  const found = id === undefined ? undefined : await feed.find(id);
  return {
    ...figures,
    ...list,
    workflows,
    matching,
    selected: found && selectedOf(found, focus, failures),
    failures: failures.filter(({ key }) => key > query.knownFailure),
    failureKeys: failures.map(({ key }) => key),
    recording: feed.recording,
  };
}

function selectedOf(found: Found, focus: Focus, failures: readonly Failure[]): Selected {
  const picture = found.picture(focus);
  const marked = picture.marked ?? recordedFailure(found.row.uid, focus.task, failures);
  return { ...found.row, ...found.about, retryId: found.retryId, ...picture, marked };
}

/** For a task whose node cannot be had: a loop has dropped it, or its workflow is too large or no longer kept. */
function recordedFailure(uid: string, task: string, failures: readonly Failure[]): Picture['marked'] {
  const failure = failures.findLast(({ workflow, ref, id }) => workflow === uid && ['', ref, id].includes(task));
  return failure && { name: failure.name, place: failure.place ?? '', error: failure.summary };
}

const isListed = (rows: readonly WorkflowRow[], { uid }: WorkflowRow): boolean => rows.some((row) => row.uid === uid);
