/** What one workflow adds to the cluster's backlog. It is stored, so add fields and never change one. */
import type { Workflow } from '../../contracts/addons.js';
import { visitBacklog } from '../../contracts/broker.js';
import { wellFormed } from './text.js';

export type Stage = 'waiting' | 'running' | 'scheduled';

/** `at` is when the first of the tasks became ready. For those that are scheduled, it is when all will be. */
export type BacklogEntry = [stage: Stage, queue: string, task: string, count: number, at: number];

/** The entries of one task in one queue. `soonest` has the scheduled tasks that fall due first, and `later` the rest. */
type Entries = Record<'waiting' | 'running' | 'soonest' | 'later', BacklogEntry>;

/**
 * A scheduled task falls due with no entry in the log, so readers go by the times given here. Two times keep the record
 * small, and show when tasks begin to wait. The first start then brings a new record.
 */
export function backlogEntries(workflow: Workflow, now: number): BacklogEntry[] {
  const byName = new Map<string, Map<string, Entries>>();
  visitBacklog(workflow, (queue, task, count, readyAt) => {
    if (!byName.has(queue)) byName.set(queue, new Map());
    const byTask = byName.get(queue) as Map<string, Entries>;
    if (!byTask.has(task)) byTask.set(task, emptyEntries(wellFormed(queue), wellFormed(task)));
    const { waiting, running, soonest, later } = byTask.get(task) as Entries;
    if (readyAt === 'running') add(running, count, 0, Math.min);
    else if (readyAt <= now) add(waiting, count, readyAt, Math.min);
    else if (soonest[3] > 0 && readyAt > soonest[4]) add(later, count, readyAt, Math.max);
    else {
      if (soonest[3] > 0 && readyAt < soonest[4]) {
        add(later, soonest[3], soonest[4], Math.max);
        soonest[3] = 0;
      }
      add(soonest, count, readyAt, Math.min);
    }
  });
  return [...byName.values()]
    .flatMap((byTask) => [...byTask.values()].flatMap((entries) => Object.values(entries)))
    .filter(([, , , count]) => count > 0)
    .map(([stage, queue, task, count, at]) => [stage, queue, task, count, Math.min(Math.ceil(at), LATEST)]);
}

/** Lua's JSON keeps 14 digits, and JSON has no `Infinity`. */
const LATEST = 1e14 - 1;

function emptyEntries(queue: string, task: string): Entries {
  const empty = (stage: Stage): BacklogEntry => [stage, queue, task, 0, 0];
  return {
    waiting: empty('waiting'),
    running: empty('running'),
    soonest: empty('scheduled'),
    later: empty('scheduled'),
  };
}

function add(entry: BacklogEntry, count: number, at: number, choose: (a: number, b: number) => number): void {
  entry[4] = entry[3] === 0 ? at : choose(entry[4], at);
  entry[3] += count;
}
