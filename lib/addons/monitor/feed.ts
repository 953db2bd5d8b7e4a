import type { RevokeOptions } from '../../contracts/addons.js';
import type { Focus, Query, Search } from './query.js';
import type { Description, Failure, Picture, Snapshot, WorkflowRow } from './snapshot.js';

type Soon<Value> = Value | Promise<Value>;

/** Where a page's data comes from: this process, or a broker's cluster. */
export interface Feed {
  /** Changes when keys start again. */
  readonly recording: string;
  figures(query: Query): Soon<Figures>;
  list(search: Search): Soon<Pick<Snapshot, 'workflows' | 'matching' | 'unsearched'>>;
  /** The workflow that has this `uid`, or in which something has this id. */
  find(id: string): Soon<Found | undefined>;
  uidOf(key: number): string | undefined;
  close(): void;
}

export interface Figures extends Pick<Snapshot, 'now' | 'cluster' | 'queues' | 'tasks' | 'throughput' | 'timeline'> {
  /** All that are kept, newest first. */
  readonly failures: readonly Failure[];
}

export interface Found {
  readonly row: WorkflowRow;
  readonly about: Description;
  readonly retryId: string | undefined;
  picture(focus: Focus): Picture;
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
    workflows,
    matching,
    unsearched: list.unsearched,
    selected: found && { ...found.row, ...found.about, retryId: found.retryId, ...found.picture(focus) },
    failures: failures.filter(({ key }) => key > query.knownFailure),
    failureKeys: failures.map(({ key }) => key),
    recording: feed.recording,
  };
}

const isListed = (rows: readonly WorkflowRow[], { uid }: WorkflowRow): boolean => rows.some((row) => row.uid === uid);
