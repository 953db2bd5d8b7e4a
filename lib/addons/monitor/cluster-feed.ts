import {
  type Activity,
  type Cluster,
  clip,
  type ListedWorkflow,
  type Listing,
  newId,
  real,
  type WatchedWorkflow,
} from '../../contracts/addons.js';
import type { Feed, Figures, Found, List } from './feed.js';
import { boxOf, pictureOf } from './picture.js';
import type { Focus, Search } from './query.js';
import { Sampled } from './sampled.js';
import { type Candidate, finderOf, firstOf, matches, stampLabels } from './search.js';
import { SharedRead } from './shared-read.js';
import type { Description, Failure, Picture, WorkflowRow } from './snapshot.js';
import { queueRows, taskRows } from './tables.js';

/** However many pages are open, Redis is asked no more often than this. A search reads much more. */
const FRESH_MS = 300;
const SEARCH_FRESH_MS = 1500;
const SEARCH_DEPTH = 2500;
/** Drawing a workflow reads its whole log, values and all. A larger one is shown as one box. */
const MOST_DRAWN_BYTES = 20e6;
const MOST_DRAWN_TASKS = 50_000;
const TOO_LARGE = 'It is too large to draw. Its failures are listed below, each with its place.';
/** A workflow that no page has asked for in this long is followed no longer. */
const WATCH_MS = 5000;
const MOST_KEYS = 10_000;

type Entry = Candidate & { readonly listed: ListedWorkflow };
type Entries = Omit<Listing, 'workflows'> & { readonly entries: Entry[] };

/** Shows what all the processes of a broker's cluster do, from what they leave in Redis. */
export class ClusterFeed implements Feed {
  recording = newId();
  private readonly survey = new SharedRead<Figures>(FRESH_MS);
  private readonly listing = new SharedRead<Entries>(FRESH_MS);
  private readonly searchable = new SharedRead<Entries>(SEARCH_FRESH_MS);
  private readonly picture = new Sampled<Picture>();
  private failures: readonly Failure[] = [];
  private latestFailure = 0;
  /** How far the broker's clock is ahead of this one. */
  private clockOffset = 0;
  /** Only for the released `workflow=` parameter. */
  private readonly keys = new Map<string, number>();
  private lastKey = 0;
  private readonly watched = new Map<string, { workflow: WatchedWorkflow; timer: NodeJS.Timeout }>();
  private isClosed = false;
  private readonly cluster: Cluster;

  constructor(private readonly backend: NonNullable<Activity['backend']>) {
    this.cluster = backend.cluster;
  }

  figures(): Promise<Figures> {
    return this.survey.get(0, () => this.readFigures());
  }

  async list(search: Search): Promise<List> {
    const isSearch = search.words.length > 0 || search.state !== '';
    // One more than is shown, so that the page can tell that there are more.
    const depth = isSearch ? SEARCH_DEPTH : search.most + 1;
    const shared = isSearch ? this.searchable : this.listing;
    const { entries, unread, mayLackOlder } = await shared.get(depth, async () => {
      const { workflows, ...rest } = await this.cluster.list(depth);
      return { entries: workflows.map(entryOf), ...rest };
    });
    const found = entries.filter((entry) => matches(entry, search));
    const workflows = firstOf(found, search.most).map(({ listed }) => this.rowOf(listed));
    return { workflows, matching: found.length, unsearched: unread, mayLackOlder };
  }

  async find(id: string): Promise<Found | undefined> {
    const listed = await this.cluster.find(id);
    if (listed === undefined) return undefined;
    const row = this.rowOf(listed);
    return {
      row,
      about: descriptionOf(listed),
      retryId: listed.retryId,
      picture: (focus) => this.draw(row, listed.bytes, focus),
      root: async () => (await this.backend.load(row.uid, row.uid)).workflow.root,
      revoke: (options) => this.cluster.revoke(row.uid, options),
    };
  }

  uidOf(key: number): string | undefined {
    return key > 0 ? [...this.keys].find(([, each]) => each === key)?.[0] : undefined;
  }

  close(): void {
    this.isClosed = true;
    for (const id of this.watched.keys()) this.unwatch(id);
  }

  private async readFigures(): Promise<Figures> {
    const survey = await this.cluster.survey(this.latestFailure);
    const { now, address, unfinished, untaken, backlog, latestFailure, failureKeys } = survey;
    // Redis was emptied, and its keys start again.
    if (latestFailure < this.latestFailure) [this.recording, this.failures] = [newId(), []];
    this.latestFailure = latestFailure;
    this.failures = [...survey.newFailures, ...this.failures].filter(({ key }) => failureKeys?.includes(key) ?? true);
    this.clockOffset = now - Date.now();
    const workers = survey.workers.map((worker) => ({
      ...worker,
      host: clip(worker.host),
      queues: worker.queues.map((name) => clip(name)),
    }));
    return {
      now,
      cluster: { address, unfinished, untaken, workers },
      queues: queueRows(survey.queues, backlog),
      tasks: taskRows(survey.tasks, backlog),
      throughput: survey.throughput,
      timeline: { from: now, to: now, lanes: [] },
      failures: this.failures,
    };
  }

  private rowOf(listed: ListedWorkflow): WorkflowRow {
    const { id, endedAt, bytes, tasks, stamps, parent, retryId, ...rest } = listed;
    const key = this.keys.get(rest.uid) ?? ++this.lastKey;
    // Set again, so that the key which is dropped is that of the workflow shown longest ago.
    this.keys.delete(rest.uid);
    this.keys.set(rest.uid, key);
    if (this.keys.size > MOST_KEYS) this.keys.delete(this.keys.keys().next().value as string);
    const elapsed = Math.max(0, (endedAt ?? Date.now() + this.clockOffset) - rest.since);
    return { ...rest, id: clip(id, 300), key, live: endedAt === undefined, open: false, elapsed };
  }

  private draw(row: WorkflowRow, bytes: number, focus: Focus): Picture {
    if (bytes > MOST_DRAWN_BYTES || row.total > MOST_DRAWN_TASKS || this.isClosed) {
      this.unwatch(row.uid);
      return { graph: boxOf(row), limit: TOO_LARGE };
    }
    const root = this.watch(row.uid).root();
    if (root === undefined) return { graph: boxOf(row), isLoading: true };
    return this.picture.get(JSON.stringify([row.uid, root.ready, focus]), () => pictureOf(root, row, focus));
  }

  private watch(id: string): WatchedWorkflow {
    const known = this.watched.get(id);
    known?.timer.refresh();
    if (known) return known.workflow;
    const workflow = this.cluster.watch(id);
    this.watched.set(id, { workflow, timer: real.setTimeout(() => this.unwatch(id), WATCH_MS).unref() });
    return workflow;
  }

  private unwatch(id: string): void {
    const known = this.watched.get(id);
    real.clearTimeout(known?.timer);
    known?.workflow.close();
    this.watched.delete(id);
  }
}

function descriptionOf({ tasks, stamps, parent }: ListedWorkflow): Description {
  return { tasks: tasks.map((name) => clip(name)), stamps: stampLabels(stamps), parent };
}

function entryOf(listed: ListedWorkflow): Entry {
  const { uid, id, label, endedAt } = listed;
  let finder: Candidate['has'] | undefined;
  const has = (word: string): boolean => {
    finder ??= finderOf(uid, id, label, descriptionOf(listed));
    return finder(word);
  };
  return { ...listed, listed, live: endedAt === undefined, open: false, has };
}
