import { Status, type TaskNode } from '../../contracts/addons.js';
import { attemptOf } from '../mirror/apply-report.js';

/** An attempt that the graph has dispatched. */
export interface Ready {
  readonly task: TaskNode;
  readonly attempt: number;
  readonly notBefore: number;
}

/** It has not ended, nor given way to another attempt or a replacement. */
export function isLive({ task, attempt }: Ready): boolean {
  return task.status < Status.Success && attemptOf(task) === attempt && task.optional?.replacement === undefined;
}

export const hasStarted = ({ task }: Ready): boolean => task.status === Status.Started;
