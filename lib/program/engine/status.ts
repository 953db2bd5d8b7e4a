import type { AppStatus, QueueStatus, WorkerStatus } from '../../api/app/status.js';
import { real } from '../../shared/util/timers.js';
import { type BacklogRow, backlogOf } from '../graph/backlog.js';
import type { EngineParts } from './parts.js';

/** Sums the rows by queue. `paused` has every queue that is to be listed, the default one among them. */
export function queueStatuses(
  paused: ReadonlyMap<string, boolean>,
  backlog: readonly BacklogRow[],
  workers: readonly WorkerStatus[],
): AppStatus['queues'] {
  const now = Date.now();
  const statusOf = (name: string): QueueStatus => {
    const rows = backlog.filter(({ queue }) => queue === name);
    const sum = (count: 'waiting' | 'running' | 'scheduled'): number => rows.reduce((all, row) => all + row[count], 0);
    return {
      waiting: sum('waiting'),
      running: sum('running'),
      scheduled: sum('scheduled'),
      oldestAge: (now - rows.reduce((oldest, { since }) => Math.min(oldest, since), now)) / 1000,
      paused: paused.get(name) === true,
      workers: workers.filter(({ queues, isStopping }) => !isStopping && queues.includes(name)).length,
    };
  };
  return Object.fromEntries([...paused.keys()].map((name) => [name, statusOf(name)])) as AppStatus['queues'];
}

export function localBacklog({ liveness }: EngineParts): BacklogRow[] {
  return backlogOf(liveness.workflows, Date.now());
}

export function localStatus(engine: EngineParts, isClosed: boolean): AppStatus {
  const { conf, scheduler, liveness } = engine;
  const backlog = localBacklog(engine);
  const self: WorkerStatus = {
    host: process.getBuiltinModule('node:os').hostname(),
    pid: process.pid,
    startedAt: Math.round(real.origin),
    queues: [...scheduler.queues.keys()],
    threads: conf.processes ?? conf.threads,
    concurrency: conf.concurrency,
    running: backlog.reduce((all, { running }) => all + running, 0),
    isStopping: isClosed,
  };
  const workers = isClosed && liveness.isIdle ? [] : [self];
  const paused = new Map([...scheduler.queues].map(([name, queue]) => [name, queue.paused]));
  return { workers, lostWorkers: [], queues: queueStatuses(paused, backlog, workers) };
}
