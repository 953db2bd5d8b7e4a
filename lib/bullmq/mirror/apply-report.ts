import { BrokerError, Status, type TaskNode } from '../../contracts/addons.js';
import {
  type Ending,
  expiredError,
  type Plan,
  type PortablePlan,
  revokedError,
  revokeTree,
} from '../../contracts/broker.js';
import type { StoredEnding, TaskReport } from '../format/entries.js';
import { load, open, type Stored } from '../format/values.js';
import { workerOf } from './assignments.js';

type LoadPlan = (plan: PortablePlan<Stored>) => Plan;

/** Which attempt the task is on. Each has its own job. */
export function attemptOf(task: TaskNode): number {
  return task.retries + (task.optional?.losses ?? 0);
}

export function lostHistory(task: string): BrokerError {
  return new BrokerError(
    `${task} ran, and Redis has since lost what led to it, in a restart or a failover.\n` +
      'The workflow cannot go on. Submit it again.',
  );
}

/** Tells a node what a worker wrote about it, as an executor would. A report on an earlier attempt is stale. */
export function applyReport(task: TaskNode, report: TaskReport & { attempt: number }, loadPlan: LoadPlan): void {
  if (report.attempt > attemptOf(task) || task.status === Status.Waiting)
    throw lostHistory(`Task ${JSON.stringify(task.name)}`);
  if (report.attempt < attemptOf(task)) return;
  switch (report.kind) {
    case 'started':
      workerOf.set(task, report.worker);
      // A revoke that the graph decided by itself can lose the race with a worker.
      if (task.ready) task.workflow.dispatcher.interrupt(task, task.error ?? new Error('It had ended.'));
      task.started(0);
      break;
    case 'succeeded':
      task.succeeded(load(report.value), report.timing);
      break;
    case 'ended':
      task.ended(endingOf(report.ending, loadPlan), report.timing);
      break;
    case 'lost':
      task.lost(open(report.error) as Error, report.policy);
      break;
    case 'expired':
      revokeUnbegun(task, expiredError(task.name));
      break;
    case 'barred':
      if (!task.ready) revokeUnbegun(task, task.optional?.stoppedBy ?? revokedError({}));
      break;
    case 'added':
      task.addToChord(loadPlan(report.plan));
      break;
    case 'progress':
      task.progressed(report.state, load(report.meta));
      break;
    case 'generator':
      task.beganGenerator();
      break;
    case 'yielded':
      task.yielded(load(report.value));
  }
}

/** A task that a worker had claimed counts as started, and a revoke alone would leave it to finish. */
function revokeUnbegun(task: TaskNode, error: Error): void {
  revokeTree(task, {}, error);
  task.settle(Status.Revoked, error);
}

function endingOf(ending: StoredEnding, loadPlan: LoadPlan): Ending {
  if (ending.kind === 'replace') return { kind: 'replace', plan: loadPlan(ending.plan) };
  const error = load(ending.error);
  if (ending.kind === 'failure') return { kind: 'failure', error };
  const { delay, expiresAt, args } = ending;
  return {
    kind: 'retry',
    error,
    automatic: false,
    delay,
    expiresAt,
    maxRetries: delay === undefined ? 0 : null,
    args: args?.map(load),
  };
}
