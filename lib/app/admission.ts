import { type Member, NO_ARGS } from '../canvas/plan.js';
import { UsageError } from '../errors.js';
import type { Pool } from '../scheduler/queue.js';
import type { Scheduler } from '../scheduler/scheduler.js';

/**
 * Counts a plan's tasks, and throws if one has nowhere to run. It comes before any node is built, so that a
 * submission is refused whole. `tied` collects the threads that a canvas with `affinity` would need.
 */
export function inspectPlan(plan: Member, scheduler: Scheduler, outerQueue?: string, outerTied?: Set<Pool>): number {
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
    const { pool } = scheduler.route(plan.task, queue);
    if (tied !== undefined && tied.add(pool).size > 1) {
      throw new UsageError(
        `Option "affinity" needs one thread, but task ${JSON.stringify(plan.task.name)} is on a queue with other threads ` +
          'than the steps before it. Give the whole chain one queue.',
      );
    }
    return 1;
  }
  let count = 0;
  const parts = plan.kind === 'chain' ? plan.steps : plan.kind === 'group' ? plan.members : NO_ARGS;
  for (const part of parts) count += inspectPlan(part, scheduler, queue, tied);
  return count;
}
