/** Stopping all of an app's work: a purge, and the end of the app. */

import { removeApp } from '../../api/canvas/apps.js';
import { closeResources } from '../../features/resources/resource.js';
import { AppClosedError } from '../../shared/errors.js';
import { flushLateReports } from '../../shared/util/late-reports.js';
import { Status } from '../../shared/util/status.js';
import { purge, revokedError, revokeTree } from '../graph/cancel.js';
import { forEachLiveTask } from './inspect.js';
import type { EngineParts } from './parts.js';

/** Revokes the tasks that have not started, and returns how many there were. */
export function purgeAll(engine: EngineParts): number {
  const options = { reason: 'app.purge() was called.' };
  const error = revokedError(options);
  let count = 0;
  engine.retries.cancel(options);
  for (const workflow of [...engine.liveness.workflows]) {
    const { remote } = workflow.dispatcher;
    if (remote === undefined) count += purge(workflow, error);
    else {
      forEachLiveTask(workflow, (task) => (count += Number(task.status !== Status.Started)));
      remote.revoke(workflow.root, options);
    }
  }
  return count;
}

export async function stopWithForce(engine: EngineParts): Promise<void> {
  const options = { terminate: true, reason: new AppClosedError('The app was closed with force.') };
  engine.retries.cancel(options);
  if (engine.backend) await engine.backend.close(true);
  const error = revokedError(options);
  for (const { root, dispatcher } of [...engine.liveness.workflows]) {
    if (dispatcher.remote) dispatcher.remote.revoke(root, options);
    else revokeTree(root, options, error);
  }
  engine.stopping.abandon();
  await engine.scheduler.close(true);
}

/** Waits for the work that is left, and then lets go of all that the app holds. */
export async function finishAndRelease(engine: EngineParts): Promise<void> {
  await engine.backend?.close(false);
  await engine.liveness.idle();
  flushLateReports();
  await engine.scheduler.close(false);
  await engine.stopping.ended();
  if (engine.host.cache) await engine.host.cache.close();
  await closeResources(engine.app);
  engine.liveness.close();
  engine.store.close();
  engine.app.tasks.close();
  engine.app.classes.close();
  removeApp(engine.app);
}
