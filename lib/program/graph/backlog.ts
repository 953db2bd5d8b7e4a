/** Counts the tasks that wait and run. `app.status()` and the monitor show these rows, and a broker stores them. */
import { Status } from '../../shared/util/status.js';
import type { Node, TaskNode, Workflow } from './model.js';
import { tablesOf, walk } from './tree.js';

/** The tasks of one name in one queue. `QueueStatus` says what each count means. */
export interface BacklogRow {
  readonly queue: string;
  readonly task: string;
  waiting: number;
  running: number;
  scheduled: number;
  /** When the oldest that waits became ready, or `Infinity`. A broker gives the time of the whole queue. */
  since: number;
}

/** `count` tasks are running, or else may start from the time `readyAt`. */
type Visit = (queue: string, task: string, count: number, readyAt: number | 'running') => void;

/** Gives no row of a table its nodes. */
export function visitBacklog(workflow: Workflow, visit: Visit): void {
  const visitNode = (node: Node): boolean => {
    if (node.workflow !== workflow) return false;
    for (const table of tablesOf(node)) {
      for (const [step, { task }] of table.steps.entries()) {
        const [queued, started] = [table.countAt(step, Status.Queued), table.countAt(step, Status.Started)];
        if (queued > 0) visit(table.route.name, task.name, queued, table.readyAt);
        if (started > 0) visit(table.route.name, task.name, started, 'running');
      }
    }
    const isUnderWay = node.status > Status.Waiting && node.status < Status.Success;
    if (node.kind !== 'task' || !isUnderWay || node.optional?.replacement) return true;
    const { route, name, status, readyAt } = node as TaskNode;
    visit(route.name, name, 1, status === Status.Started ? 'running' : readyAt);
    return true;
  };
  walk(workflow.root, visitNode, 'built');
}

export class BacklogRows {
  private readonly byQueue = new Map<string, Map<string, BacklogRow>>();

  get all(): BacklogRow[] {
    return [...this.byQueue.values()].flatMap((byTask) => [...byTask.values()]);
  }

  /** Makes the row if it is new. */
  of(queue: string, task: string): BacklogRow {
    if (!this.byQueue.has(queue)) this.byQueue.set(queue, new Map());
    const byTask = this.byQueue.get(queue) as Map<string, BacklogRow>;
    if (!byTask.has(task)) byTask.set(task, { queue, task, waiting: 0, running: 0, scheduled: 0, since: Infinity });
    return byTask.get(task) as BacklogRow;
  }
}

/** It takes time in proportion to the size of the workflows. */
export function backlogOf(workflows: readonly Workflow[], now: number): BacklogRow[] {
  const rows = new BacklogRows();
  const add: Visit = (queue, task, count, readyAt) => {
    const row = rows.of(queue, task);
    if (readyAt === 'running') row.running += count;
    else if (readyAt > now) row.scheduled += count;
    else {
      row.waiting += count;
      row.since = Math.min(row.since, readyAt);
    }
  };
  for (const workflow of workflows) visitBacklog(workflow, add);
  return rows.all;
}
