/** Joins what has ended with the backlog, for the tables of queues and tasks. */
import { type BacklogRow, clip } from '../../contracts/addons.js';
import type { Ended, QueueRow, TaskRow } from './snapshot.js';

const MOST_TASK_NAMES = 50;
const NONE: Ended = { succeeded: 0, failed: 0, skipped: 0, revoked: 0, retried: 0, meanRuntime: 0, maxRuntime: 0 };

type Named = Ended & { readonly name: string };

function joined(ended: readonly Named[], backlog: readonly BacklogRow[], by: 'queue' | 'task'): TaskRow[] {
  const idle = { running: 0, waiting: 0, scheduled: 0 };
  const rows = new Map(ended.map((row) => [row.name, { ...row, ...idle }]));
  for (const { [by]: name, running, waiting, scheduled } of backlog) {
    const row = rows.get(name) ?? { name, ...NONE, ...idle };
    rows.set(name, row);
    row.running += running;
    row.waiting += waiting;
    row.scheduled += scheduled;
  }
  return [...rows.values()];
}

export function queueRows(ended: readonly (Named & { paused: boolean })[], backlog: readonly BacklogRow[]): QueueRow[] {
  return joined(ended, backlog, 'queue').map((row) => ({ paused: false, ...row, name: clip(row.name) }));
}

/** In order of the time that they have taken. If there are too many, those with work in hand are kept first. */
export function taskRows(ended: readonly Named[], backlog: readonly BacklogRow[]): TaskRow[] {
  const isBusy = ({ running, waiting, scheduled }: TaskRow): number => Number(running + waiting + scheduled > 0);
  const timeIn = (row: TaskRow): number => row.meanRuntime * (row.succeeded + row.failed + row.retried);
  const byTime = (a: TaskRow, b: TaskRow): number => timeIn(b) - timeIn(a) || a.name.localeCompare(b.name);
  return joined(ended, backlog, 'task')
    .sort((a, b) => isBusy(b) - isBusy(a) || byTime(a, b))
    .slice(0, MOST_TASK_NAMES)
    .sort(byTime)
    .map((row) => ({ ...row, name: clip(row.name) }));
}
