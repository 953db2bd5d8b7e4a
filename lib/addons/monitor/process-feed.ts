import type { App, BacklogRow, Node, RevokeOptions, Tally, Workflow } from '../../contracts/addons.js';
import type { Feed, Figures, Found, List } from './feed.js';
import { Followed } from './followed.js';
import { pictureOf } from './picture.js';
import type { Focus, Query, Search } from './query.js';
import { now, Recorder } from './recorder.js';
import { Sampled } from './sampled.js';
import { firstOf, matches } from './search.js';
import type { Ended, Graph, Picture } from './snapshot.js';
import { queueRows, taskRows } from './tables.js';

/** A search for words reads this many workflows, besides those that are running. */
const MOST_SEARCHED = 10_000;
const NOT_KEPT = 'Its result is no longer kept, so it cannot be opened or retried.';

/** Shows what this process's app does, from when it is made. */
export class ProcessFeed implements Feed {
  private readonly recorder: Recorder;
  private readonly backlog = new Sampled<Promise<BacklogRow[]>>();
  private readonly picture = new Sampled<Picture>();
  private recalled: Followed | undefined;

  constructor(app: App) {
    this.recorder = Recorder.acquire(app);
  }

  get recording(): string {
    return this.recorder.id;
  }

  async figures({ window, until }: Query): Promise<Figures> {
    const { activity, throughput, timeline, running, failures } = this.recorder;
    const backlog = await this.backlog.get(String(activity.liveness.workflows.length === 0), () => activity.backlog());
    const queues = [...activity.scheduler.queues.values()];
    const time = now();
    return {
      now: time,
      queues: queueRows(
        queues.map(({ name, paused, tally }) => ({ name, paused, ...endedOf(tally) })),
        backlog,
      ),
      tasks: taskRows(
        [...activity.observer.tallies].map(([name, tally]) => ({ name, ...endedOf(tally) })),
        backlog,
      ),
      throughput: throughput.view(time),
      timeline: timeline.view(window, time, running.values(), until),
      failures: failures.kept,
    };
  }

  list(search: Search): List {
    const { workflows } = this.recorder;
    const all = workflows.all();
    const searched = search.words.length > 0 ? all.filter((each, at) => at < MOST_SEARCHED || each.running > 0) : all;
    const found = searched.filter((each) => matches(each, search));
    const time = now();
    return {
      workflows: firstOf(found, search.most).map((each) => each.row(time)),
      matching: found.length,
      unsearched: all.length - searched.length + workflows.forgotten,
    };
  }

  find(id: string): Found | undefined {
    const { workflows, activity } = this.recorder;
    const family = activity.store.find(id)?.workflow.family;
    let followed = (family && workflows.of(family)) ?? workflows.endedWith(family?.id ?? id);
    if (family !== undefined) followed ??= this.recall(family);
    // The store does not give a result that was forgotten, though it may still be running.
    followed ??= workflows.all().find(({ root }) => root?.workflow.knownId === id);
    return followed && this.found(followed, followed.root ?? family?.root);
  }

  uidOf(key: number): string | undefined {
    const followed = key > 0 ? this.recorder.workflows.all().find((each) => each.key === key) : undefined;
    return followed?.row(0).uid;
  }

  close(): void {
    this.recorder.release();
  }

  /** For one that only the result store has, since it ended before the monitor began or in a flood. */
  private recall(workflow: Workflow): Followed {
    if (this.recalled?.remains?.uid === workflow.id) return this.recalled;
    this.recalled = new Followed(0, workflow, 0);
    this.recalled.add(workflow.root);
    this.recalled.end(0);
    return this.recalled;
  }

  private found(followed: Followed, root: Node | undefined): Found {
    const row = followed.row(now());
    const picture = (focus: Focus): Picture =>
      root === undefined
        ? { graph: followed.remains?.graph as Graph, limit: NOT_KEPT, isFinal: true }
        : this.picture.get(JSON.stringify([row.uid, row.live, focus]), () => pictureOf(root, row, focus));
    const revoke = (options: RevokeOptions): void => void root?.revoke(options);
    return { row, about: followed.about, retryId: root?.optional?.retryId, picture, root: () => root, revoke };
  }
}

function endedOf(tally: Tally): Ended {
  const { succeeded, cached, failed, revoked, retried, meanRuntime, maxRuntime } = tally.totals();
  const { skipped } = tally;
  const times = { meanRuntime: meanRuntime * 1000, maxRuntime: maxRuntime * 1000 };
  return { succeeded, cached, failed: failed - skipped, skipped, revoked, retried, ...times };
}
