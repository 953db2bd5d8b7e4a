import {
  type Cluster,
  clip,
  newId,
  type RevokeOptions,
  real,
  type Survey,
  type WatchedWorkflow,
} from '../../contracts/addons.js';
import { type Feed, MOST_TASK_NAMES } from './feed.js';
import { graphOf } from './followed.js';
import type { Failure, Graph, Snapshot, TaskRow, WorkflowRow } from './snapshot.js';

/** However many pages are open, Redis is asked no more often than this. */
const FRESH_MS = 300;
/** Drawing a workflow reads its whole log, values and all. A larger one is shown as one box. */
const MOST_DRAWN_BYTES = 20e6;
const MOST_DRAWN_TASKS = 50_000;
/** A workflow that no page has asked for in this long is followed no longer. */
const WATCH_MS = 5000;

type Listed = Survey['workflows'][number];

/** Shows what all the processes of a broker's cluster do, from what they leave in Redis. */
export class ClusterFeed implements Feed {
  private recording = newId();
  private latest: { survey: Promise<Survey>; staleAt: number } | undefined;
  private failures: Failure[] = [];
  private latestFailure = 0;
  private listed = new Map<string, Listed & WorkflowRow>();
  private keys = 0;
  private readonly watched = new Map<string, { workflow: WatchedWorkflow; timer: NodeJS.Timeout }>();
  private isClosed = false;

  constructor(private readonly cluster: Cluster) {}

  async snapshot(query: URLSearchParams, token: string | undefined): Promise<Snapshot> {
    const { now, address, workers, queues, tasks, throughput, unfinished, untaken } = await this.survey();
    const { failures, recording } = this;
    const isSame = query.get('recording') === recording;
    const known = isSame ? Number(query.get('failure')) || 0 : 0;
    const workflows = [...this.listed.values()];
    const selected = workflows.find(({ key }) => isSame && key === Number(query.get('workflow'))) ?? workflows.at(0);
    return {
      now,
      cluster: {
        address,
        unfinished,
        untaken,
        workers: workers
          .map((worker) => ({ ...worker, host: clip(worker.host), queues: worker.queues.map((name) => clip(name)) }))
          .sort((a, b) => a.since - b.since),
      },
      queues: queues.map(clipName),
      tasks: tasks
        .toSorted((a, b) => timeIn(b) - timeIn(a))
        .slice(0, MOST_TASK_NAMES)
        .map(clipName),
      throughput,
      timeline: { from: now, to: now, lanes: [] },
      workflows,
      selected: selected && { ...selected, graph: this.picture(selected) },
      failures: failures.filter(({ key }) => key > known),
      failureKeys: failures.map(({ key }) => key),
      recording,
      token,
    };
  }

  async revoke(key: number, options: RevokeOptions): Promise<boolean> {
    const workflow = [...this.listed.values()].find((each) => each.key === key && each.live);
    if (workflow) await this.cluster.revoke(workflow.id, options);
    return workflow !== undefined;
  }

  close(): void {
    this.isClosed = true;
    for (const id of this.watched.keys()) this.unwatch(id);
  }

  private survey(): Promise<Survey> {
    if (this.latest && real.now() < this.latest.staleAt) return this.latest.survey;
    const survey = this.cluster.survey(this.latestFailure).then((read) => this.absorb(read));
    const latest = { survey, staleAt: Infinity };
    void Promise.allSettled([survey]).then(() => {
      latest.staleAt = real.now() + FRESH_MS;
    });
    this.latest = latest;
    return survey;
  }

  private absorb(survey: Survey): Survey {
    const { latestFailure, newFailures, failureCount, workflows } = survey;
    // Redis was emptied, and its keys start again.
    if (latestFailure < this.latestFailure) [this.recording, this.failures] = [newId(), []];
    this.latestFailure = latestFailure;
    this.failures = [...newFailures, ...this.failures].slice(0, failureCount);
    // As for one process: the live ones by size, then the newest that have ended, with single tasks last.
    const ordered = workflows
      .toSorted((a, b) => Number(b.live) - Number(a.live) || (a.live ? b.total - a.total : b.since - a.since))
      .sort((a, b) => Number(a.total === 1) - Number(b.total === 1));
    this.listed = new Map(ordered.map((row) => [row.id, { ...row, key: this.listed.get(row.id)?.key ?? ++this.keys }]));
    return survey;
  }

  private picture(row: Listed): Graph {
    const { id, label, state, total, succeeded, failed, revoked, bytes } = row;
    const isDrawn = bytes <= MOST_DRAWN_BYTES && total <= MOST_DRAWN_TASKS && !this.isClosed;
    if (!isDrawn) this.unwatch(id);
    const root = isDrawn ? this.watch(id).root() : undefined;
    if (root) return graphOf(root);
    const counts = {
      SUCCESS: succeeded,
      FAILURE: failed,
      REVOKED: revoked,
      PENDING: total - succeeded - failed - revoked,
    };
    return {
      kind: 'folded',
      label,
      state,
      counts: Object.fromEntries(Object.entries(counts).filter(([, n]) => n > 0)),
    };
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

const timeIn = ({ meanRuntime, succeeded, failed, retried }: TaskRow): number =>
  meanRuntime * (succeeded + failed + retried);
const clipName = <Row extends { name: string }>(row: Row): Row => ({ ...row, name: clip(row.name) });
