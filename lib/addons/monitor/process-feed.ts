import { type App, clip, type Route, type Tally } from '../../contracts/addons.js';
import { type Feed, MOST_TASK_NAMES } from './feed.js';
import { now, Recorder } from './recorder.js';
import type { Ended, QueueRow, Snapshot, TaskRow } from './snapshot.js';
import { LONGEST_WINDOW_MS } from './timeline.js';

const DEFAULT_WINDOW_MS = 10_000;

/** Shows what this process's app does, from this call on. */
export function processFeed(app: App): Feed {
  const recorder = Recorder.acquire(app);
  return {
    snapshot: (query, token) => takeSnapshot(recorder, query, token),
    revoke: (key, options) =>
      recorder.workflows
        .list()
        .find((each) => each.key === key)
        ?.revoke(options) ?? false,
    close: () => recorder.release(),
  };
}

function takeSnapshot(recorder: Recorder, query: URLSearchParams, token: string | undefined): Snapshot {
  const time = now();
  const window = Math.max(100, Math.min(Number(query.get('window')) || DEFAULT_WINDOW_MS, LONGEST_WINDOW_MS));
  const isSame = query.get('recording') === recorder.id;
  const known = isSame ? Number(query.get('failure')) || 0 : 0;
  const workflows = recorder.workflows.list();
  const selected = workflows.find(({ key }) => isSame && key === Number(query.get('workflow'))) ?? workflows.at(0);
  const failures = recorder.failures.kept;
  return {
    now: time,
    queues: queueRows(recorder),
    tasks: taskRows(recorder),
    throughput: recorder.throughput.view(time),
    timeline: recorder.timeline.view(window, time, recorder.running.values()),
    workflows: workflows.map((each) => each.row(time)),
    selected: selected && { ...selected.row(time), graph: selected.picture(time) },
    failures: failures.filter(({ key }) => key > known),
    failureKeys: failures.map(({ key }) => key),
    recording: recorder.id,
    token,
  };
}

function queueRows(recorder: Recorder): QueueRow[] {
  const byQueue = new Map<Route, number>();
  for (const { route } of recorder.running.keys()) byQueue.set(route, (byQueue.get(route) ?? 0) + 1);
  return [...recorder.activity.scheduler.queues.values()].map((queue) => {
    const running = byQueue.get(queue) ?? 0;
    const waiting = Math.max(0, recorder.unfinishedIn(queue).count - running);
    return { name: clip(queue.name), paused: queue.paused, running, waiting, ...endedOf(queue.tally) };
  });
}

function taskRows({ activity }: Recorder): TaskRow[] {
  return [...activity.observer.tallies]
    .sort(([, a], [, b]) => b.totals().totalRuntime - a.totals().totalRuntime)
    .slice(0, MOST_TASK_NAMES)
    .map(([name, tally]) => ({ name: clip(name), ...endedOf(tally) }));
}

function endedOf(tally: Tally): Ended {
  const { succeeded, cached, failed, revoked, retried, meanRuntime, maxRuntime } = tally.totals();
  return {
    succeeded,
    cached,
    failed,
    revoked,
    retried,
    meanRuntime: meanRuntime * 1000,
    maxRuntime: maxRuntime * 1000,
  };
}
