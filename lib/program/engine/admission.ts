import { type Member, NO_ARGS, type TaskDefinition } from '../../api/canvas/plan.js';
import { UsageError } from '../../shared/errors.js';
import type { QueueSet } from '../scheduler/queue.js';
import type { Scheduler } from '../scheduler/scheduler.js';

/**
 * Counts a plan's tasks, and throws if one has nowhere to run. Call it before any node is built, so that a submission
 * is refused whole. `pinnedTo` collects the queue sets that a canvas with `affinity` uses, which must be only one.
 */
export function checkPlan(
  plan: Member,
  scheduler: Scheduler,
  outerQueue?: string,
  outerPinnedTo?: Set<QueueSet>,
): number {
  const { options } = plan;
  let queue = outerQueue;
  let pinnedTo = outerPinnedTo;
  if (options !== undefined) {
    if (options.ifExists !== undefined) throw misplacedIfExists();
    if (options.queue !== undefined) queue = scheduler.queue('Option "queue"', options.queue).name;
    if (options.affinity !== undefined) pinnedTo = options.affinity ? (pinnedTo ?? new Set()) : undefined;
    for (const callback of [...(options.link ?? NO_ARGS), ...(options.linkError ?? NO_ARGS)])
      checkPlan(callback, scheduler);
  }
  if (plan.kind === 'task') {
    checkRoute(plan.task, scheduler, queue, pinnedTo);
    return 1;
  }
  if (plan.kind === 'table') {
    for (const { task } of plan.steps) checkRoute(task, scheduler, queue, pinnedTo);
    return plan.rows * plan.steps.length;
  }
  let count = 0;
  const parts = plan.kind === 'chain' ? plan.steps : plan.kind === 'group' ? plan.members : NO_ARGS;
  for (const part of parts) count += checkPlan(part, scheduler, queue, pinnedTo);
  return count;
}

function misplacedIfExists(): UsageError {
  return new UsageError(
    'Option "ifExists" is for a whole submission, and not for a step, a member, a link, a replacement or a schedule.\n' +
      'Give it to applyAsync(), beside taskId.',
  );
}

function checkRoute(
  task: TaskDefinition,
  scheduler: Scheduler,
  queue: string | undefined,
  pinnedTo: Set<QueueSet> | undefined,
): void {
  const { queueSet } = scheduler.route(task, queue);
  if (pinnedTo === undefined || pinnedTo.add(queueSet).size === 1) return;
  throw new UsageError(
    `Option "affinity" needs one thread, but task ${JSON.stringify(task.name)} is on a queue with other threads ` +
      'than the steps before it. Give the whole chain one queue.',
  );
}
