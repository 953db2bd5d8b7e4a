import type { BacklogRow } from '../../contracts/addons.js';
import { type AppStatus, queueStatuses, type WorkerStatus } from '../../contracts/broker.js';
import { taskQueue } from '../format/jobs.js';
import type { Session } from '../mirror/session.js';
import type { Profile, Pulse } from '../store/roster.js';

/** The status lists the queues that this app declares, that a worker serves, or that have tasks. */
export async function readStatusAndBacklog(session: Session): Promise<{ status: AppStatus; backlog: BacklogRow[] }> {
  const { store, engine } = session;
  const [alive, lost, backlog] = await Promise.all([store.roster.list(), store.roster.lost(), store.backlog.read()]);
  const workers = alive.map(({ profile, pulse }) => workerStatus(profile, pulse));
  const names = new Set([
    ...engine.scheduler.queues.keys(),
    ...workers.flatMap(({ queues }) => queues),
    ...backlog.map(({ queue }) => queue),
  ]);
  const paused = await Promise.all(
    [...names].map(async (name): Promise<[string, boolean]> => {
      return [name, await store.resendQueue.send(() => store.queues.get(taskQueue(name)).isPaused())];
    }),
  );
  const status = {
    workers: workers.sort((a, b) => a.startedAt - b.startedAt),
    lostWorkers: lost.map(({ profile, lostAt }) => ({ ...workerStatus(profile), lostAt })),
    queues: queueStatuses(new Map(paused), backlog, workers),
  };
  return { status, backlog };
}

function workerStatus({ host, pid, since, queues, threads, concurrency }: Profile, pulse?: Pulse): WorkerStatus {
  const running = pulse?.running.reduce((all, [, count]) => all + count, 0) ?? 0;
  return { host, pid, startedAt: since, queues, threads, concurrency, running, isStopping: pulse?.isStopping ?? false };
}
