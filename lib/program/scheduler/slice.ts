import type { TaskDefinition } from '../../api/canvas/plan.js';
import { Status } from '../../shared/util/status.js';
import type { Route, Table, TaskNode, Workflow } from '../graph/model.js';

/** What waits in a queue. */
export type Work = TaskNode | Slice;

/** How many tasks the work could start now. */
export function countOf(work: Work): number {
  return work.kind === 'slice' ? work.to - work.from : 1;
}

/** The work's task, or those of a row's steps. */
export function definitionsOf(work: Work | Table): TaskDefinition[] {
  if (work.kind === 'task') return [work.definition];
  return (work.kind === 'slice' ? work.table : work).steps.map(({ task }) => task);
}

/** Rows of a table that are ready, from `from` up to `to`. A row that is given its nodes keeps its place among them. */
export class Slice {
  readonly kind = 'slice';
  readonly route: Route;
  readonly priority: number;
  readonly workflow: Workflow;

  constructor(
    readonly table: Table,
    public from: number,
    readonly to: number,
  ) {
    this.route = table.route;
    this.priority = table.priority;
    this.workflow = table.group.workflow;
  }

  /** The slice itself if its first row is bare, or else that row's first task. Skips rows that have ended. */
  front(): Work | undefined {
    const { table } = this;
    for (; this.from < this.to; this.from++) {
      const cell = this.from * table.steps.length;
      if (table.statusAt(cell) === Status.Queued) return this;
      const task = table.builtAt(this.from) && table.taskAt(cell);
      if (task !== undefined && task.status < Status.Success) return task;
    }
    return undefined;
  }

  /** Splits off up to `most` bare rows. If the first row is not bare, or `most` is 0, gives that row's first task. */
  split(most: number): Work {
    const { table, from } = this;
    const { length } = table.steps;
    this.from += table.queuedFrom(from, Math.min(this.to - from, most));
    return this.from > from ? new Slice(table, from, this.from) : table.taskAt(length * this.from++);
  }
}
