/** What every executor does about one attempt, wherever the body runs. */
import { NotRegistered } from '../errors.js';
import { requestInfo } from '../graph/request.js';
import type { TaskNode } from '../graph/task-node.js';
import { Status } from '../result/source.js';
import type { Details } from '../runtime/invocation.js';
import { hardLimitError } from '../runtime/time-limits.js';
import { after } from '../util/timers.js';

export function detailsOf(task: TaskNode): Details | undefined {
  const { softTimeLimit, timeLimit } = task;
  const { bind } = task.definition.settings;
  const kwargs = task.options?.kwargs;
  if (!bind && kwargs === undefined && softTimeLimit === undefined && timeLimit === undefined) return undefined;
  return { request: bind ? requestInfo(task) : undefined, kwargs, softTimeLimit, timeLimit };
}

/** Call as the task starts. `catchUp` reads any reports that wait, in case the task ended while this thread was busy. */
export function enforceTimeLimit(task: TaskNode, catchUp?: () => void): void {
  const limit = task.timeLimit;
  if (limit === undefined || task.status >= Status.Success) return;
  let over = false;
  const cancel = after(limit, () => {
    catchUp?.();
    if (over) return;
    const error = hardLimitError(task.name, limit);
    task.workflow.run(() => {
      task.fail(error);
      task.workflow.dispatcher.interrupt(task, error);
    });
  });
  task.hold({
    release(): void {
      over = true;
      cancel();
    },
  });
}

export function unknownTask(name: string, hint = ''): NotRegistered {
  return new NotRegistered(
    `There is no task named ${JSON.stringify(name)}.${hint}\n` +
      'Import the module that defines it, or name that module in createApp({ include }).',
  );
}
