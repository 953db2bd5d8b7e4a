/** What every executor does about one attempt, wherever the body runs. */

import { threadId } from 'node:worker_threads';
import { openApps } from '../../api/canvas/apps.js';
import type { Launcher, TaskDefinition } from '../../api/canvas/plan.js';
import { carriersOf } from '../../shared/runtime/carriers.js';
import type { Details } from '../../shared/runtime/invocation.js';
import { afterOwnTime, hardLimitError } from '../../shared/runtime/time-limits.js';
import { inContext } from '../../shared/util/async-context.js';
import { Status } from '../../shared/util/status.js';
import { report } from '../../shared/util/text.js';
import { real } from '../../shared/util/timers.js';
import type { TaskNode, Workflow } from '../graph/model.js';
import { requestInfo } from '../graph/request.js';
import type { Scope } from '../graph/scope.js';

/** The part of `Details` that needs no node, and so serves the rows of a table too. */
export function limitsOf({ settings }: TaskDefinition, scope: Scope): Details | undefined {
  const softTimeLimit = scope.softTimeLimit ?? settings.softTimeLimit;
  const timeLimit = scope.timeLimit ?? settings.timeLimit;
  if (scope.argsrepr !== undefined) return { softTimeLimit, timeLimit, hasSecrets: true };
  return softTimeLimit === undefined && timeLimit === undefined ? undefined : { softTimeLimit, timeLimit };
}

export function detailsOf(task: TaskNode): Details | undefined {
  const limits = limitsOf(task.definition, task.scope);
  const { bind } = task.definition.settings;
  const kwargs = task.options?.kwargs;
  const carrying = carryingFor(task.definition, task.workflow);
  if (carrying !== undefined) {
    const request = bind || carrying.isTraced ? requestInfo(task) : undefined;
    return { request, kwargs, carried: carrying.carried, ...limits };
  }
  if (!bind && kwargs === undefined) return limits;
  return { request: bind ? requestInfo(task) : undefined, kwargs, ...limits };
}

/** A canvas may have tasks of a second app, which carries its own `AsyncLocalStorage`s and not the first app's. */
export function carryingFor({ app }: TaskDefinition, { host, carrying, context }: Workflow): Workflow['carrying'] {
  if (host.app === app) return carrying;
  const carriers = carriersOf(app);
  if (carriers === undefined && carrying === undefined) return undefined;
  // On a broker's worker the host is the job, which has brought the carried values with it.
  if (!openApps().includes(host.app as Launcher)) return carrying;
  try {
    return inContext(context, () => carriers?.carrying());
  } catch (error) {
    report('A store was not carried to a task of another app.', error);
    return undefined;
  }
}

/** Arms the `timeLimit` of a task that has run for `elapsed` ms. See `afterOwnTime` for the last two parameters. */
export function enforceTimeLimit(
  task: TaskNode,
  elapsed = 0,
  untimedMs: () => number = () => 0,
  readsFirst = false,
): void {
  const limit = task.timeLimit;
  if (limit === undefined || task.status >= Status.Success) return;
  const startedAt = real.origin + real.now() - elapsed;
  const expire = (): void => {
    const error = hardLimitError(task.name, limit);
    task.workflow.run(() => {
      const runtime = real.origin + real.now() - startedAt;
      task.fail(error, { startedAt, runtime, threadId: task.thread?.threadId ?? threadId });
      task.workflow.dispatcher.interrupt(task, error);
    });
  };
  task.hold({ release: afterOwnTime(limit - elapsed, untimedMs, expire, readsFirst) });
}
