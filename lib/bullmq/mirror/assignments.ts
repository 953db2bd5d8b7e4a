import type { TaskNode } from '../../contracts/addons.js';

/** The id of the worker that started each task's latest attempt. */
export const workerOf = new WeakMap<TaskNode, string>();
