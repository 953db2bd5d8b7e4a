/** `app.status()` and `result.summary()` as text. */
import type { AppStatus } from '../api/app/status.js';
import type { Summary } from '../api/result/summary.js';
import { clip, show } from '../contracts/addons.js';
import { table, time } from './format.js';

const LONGEST_MESSAGE = 2000;

/** What would keep work from being done. A queue that nobody serves is no problem while it is empty. */
export function problemsOf({ workers, queues }: AppStatus): string[] {
  if (workers.every(({ isStopping }) => isStopping)) return ['No worker takes tasks.'];
  return Object.entries(queues)
    .filter(([, queue]) => queue.workers === 0 && queue.waiting > 0)
    .map(([name]) => `Tasks wait in the queue ${JSON.stringify(name)}, which no worker serves.`);
}

export function describeStatus(status: AppStatus): string[] {
  const { workers, lostWorkers, queues } = status;
  const workerRows = [...workers, ...lostWorkers].map((worker) => [
    `${worker.host}:${worker.pid}`,
    'lostAt' in worker ? `lost at ${time(Number(worker.lostAt))}` : worker.isStopping ? 'stopping' : 'alive',
    `${worker.running} of ${worker.concurrency}`,
    time(worker.startedAt),
    worker.queues.join(', '),
  ]);
  const queueRows = Object.entries(queues).map(([name, queue]) => [
    queue.paused ? `${name} (paused)` : name,
    queue.workers,
    queue.running,
    queue.waiting,
    queue.scheduled,
    queue.waiting > 0 ? `${queue.oldestAge.toFixed(1)} s` : '-',
  ]);
  return [
    ...(workerRows.length > 0
      ? [...table([['Worker', 'State', 'Running', 'Started', 'Queues'], ...workerRows]), '']
      : []),
    ...table([['Queue', 'Workers', 'Running', 'Waiting', 'Scheduled', 'Oldest'], ...queueRows]),
    ...problemsOf(status).flatMap((problem) => ['', problem]),
  ];
}

export function describeSummary(summary: Summary): string[] {
  const { id, workflowId, label, state, counts, progress, error, failure, retryId } = summary;
  const tasks = Object.entries(counts).flatMap(([name, count]) => (count > 0 ? `${count} ${name.toLowerCase()}` : []));
  const rows = [
    ['Id', id],
    ['Part of', workflowId !== id && workflowId],
    ['Runs', label],
    ['State', state],
    ['Tasks', tasks.join(', ')],
    ['Progress', progress && `${progress.name}: ${progress.state} ${show(progress.meta)}`],
    ['Failed', failure && `${failure.name} (${failure.id})${failure.place && `, at ${failure.place}`}`],
    ['Retried as', retryId],
  ].filter((row): row is string[] => Boolean(row[1]));
  const thrown = failure?.error ?? error;
  if (thrown === null) return table(rows);
  // The frames of a revoke are those of whoever read the log.
  const frames = failure === null ? [] : thrown.stack.split('\n').filter((line) => /^\s+(at |--- )/.test(line));
  return [...table(rows), '', `${thrown.name}: ${clip(thrown.message, LONGEST_MESSAGE)}`, ...frames];
}
