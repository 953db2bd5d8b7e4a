import type { TaskDefinition } from '../../api/canvas/plan.js';
import { type Member, NO_ARGS } from '../../api/canvas/plan.js';
import { UsageError } from '../../shared/errors.js';
import type { QueueSet } from '../scheduler/queue.js';
import type { Scheduler } from '../scheduler/scheduler.js';

/**
 * Counts a plan's tasks, and throws if one has nowhere to run. It comes before any node is built, so that a
 * submission is refused whole. `tied` collects the threads that a canvas with `affinity` would need.
 */
export function inspectPlan(
  plan: Member,
  scheduler: Scheduler,
  outerQueue?: string,
  outerTied?: Set<QueueSet>,
): number {
  const { options } = plan;
  let queue = outerQueue;
  let tied = outerTied;
  if (options !== undefined) {
    if (options.queue !== undefined) queue = scheduler.queue('Option "queue"', options.queue).name;
    if (options.affinity !== undefined) tied = options.affinity ? (tied ?? new Set()) : undefined;
    for (const callback of [...(options.link ?? NO_ARGS), ...(options.linkError ?? NO_ARGS)])
      inspectPlan(callback, scheduler);
  }
  if (plan.kind === 'task') {
    checkRoute(plan.task, scheduler, queue, tied);
    return 1;
  }
  if (plan.kind === 'table') {
    for (const { task } of plan.steps) checkRoute(task, scheduler, queue, tied);
    return plan.rows * plan.steps.length;
  }
  let count = 0;
  const parts = plan.kind === 'chain' ? plan.steps : plan.kind === 'group' ? plan.members : NO_ARGS;
  for (const part of parts) count += inspectPlan(part, scheduler, queue, tied);
  return count;
}

function checkRoute(
  task: TaskDefinition,
  scheduler: Scheduler,
  queue: string | undefined,
  tied: Set<QueueSet> | undefined,
): void {
  const { queueSet } = scheduler.route(task, queue);
  if (tied === undefined || tied.add(queueSet).size === 1) return;
  throw new UsageError(
    `Option "affinity" needs one thread, but task ${JSON.stringify(task.name)} is on a queue with other threads ` +
      'than the steps before it. Give the whole chain one queue.',
  );
}
