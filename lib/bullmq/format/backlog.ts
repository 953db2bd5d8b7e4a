/** What one workflow adds to the cluster's backlog. It is stored, so add fields and never change one. */
import type { Workflow } from '../../contracts/addons.js';
import { visitBacklog } from '../../contracts/broker.js';
import { wellFormed } from './text.js';

export type Stage = 'waiting' | 'running' | 'scheduled';

/** `at` is when the first of the tasks became ready. For those that are scheduled, it is when all will be. */
export type BacklogEntry = [stage: Stage, queue: string, task: string, count: number, at: number];

/** Lua's JSON keeps 14 digits, and JSON has no `Infinity`. */
const LATEST = 1e14 - 1;
const RUNNING = -2;
const WAITING = -1;

/**
 * A scheduled task falls due with no entry in the log, so readers go by the times given here. Tasks whose waits differ
 * by less than a tenth share an entry, which keeps the record small.
 */
function bandOf(waitMs: number): number {
  return waitMs <= 0 ? WAITING : Math.floor(Math.log(Math.min(Math.max(waitMs / 100, 1), LATEST)) / Math.log(1.1));
}

export function backlogEntries(workflow: Workflow, now: number): BacklogEntry[] {
  const byName = new Map<string, Map<string, Map<number, BacklogEntry>>>();
  visitBacklog(workflow, (queue, task, count, readyAt) => {
    const bands = inner(inner(byName, queue), task);
    const band = readyAt === 'running' ? RUNNING : bandOf(readyAt - now);
    const at = readyAt === 'running' ? 0 : Math.min(Math.ceil(readyAt), LATEST);
    const entry = bands.get(band);
    if (entry === undefined) {
      const stage = band === RUNNING ? 'running' : band === WAITING ? 'waiting' : 'scheduled';
      bands.set(band, [stage, wellFormed(queue), wellFormed(task), count, at]);
    } else {
      entry[3] += count;
      entry[4] = band === WAITING ? Math.min(entry[4], at) : Math.max(entry[4], at);
    }
  });
  return [...byName.values()].flatMap((byTask) => [...byTask.values()].flatMap((bands) => [...bands.values()]));
}

function inner<Key, Value>(outer: Map<string, Map<Key, Value>>, name: string): Map<Key, Value> {
  if (!outer.has(name)) outer.set(name, new Map());
  return outer.get(name) as Map<Key, Value>;
}
