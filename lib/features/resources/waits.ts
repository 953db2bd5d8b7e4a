/**
 * Who waits for whom, among tasks and the openings of resources. An opening knows its waiters, and a task is waited for
 * by whoever started its workflow and has asked for the result. A task thread sees only its own openings and eager
 * tasks, so it describes its openings to the program, which sees the rest.
 */
import { UsageError } from '../../shared/errors.js';
import { type AsyncContext, inContext } from '../../shared/util/async-context.js';
import { currentWaiter } from '../../shared/util/task-context.js';

/** An opening, or the program's record of one in a thread. */
export interface Awaited {
  readonly name: string;
  waiters(): Iterable<object>;
}

/** What this file reads of a task's node in the graph. */
interface TaskNode {
  readonly ready: boolean;
  readonly scope: { readonly failures: string };
  readonly workflow: {
    readonly observed: boolean;
    readonly parent: object | undefined;
    readonly context: AsyncContext | undefined;
  };
}

/** How a task thread asks the program about the tasks that it runs for it. */
export interface WaitClient {
  /** Those jobs among all who wait for the opening that it waits for in turn. */
  jobsAwaitedBy(opening: Awaited): object[];
  /** The opening is over. */
  forget(opening: Awaited): void;
}

/** In the program: the workflows that openings in threads have started. */
export const startedBy = new WeakMap<object, Awaited>();

/** All who wait for `start`, directly or through others, and `start` itself. */
export function allWaitingFor(start: object): Set<object> {
  const found = new Set([start]);
  for (const each of found) for (const waiter of waitersOf(each)) found.add(waiter);
  return found;
}

function waitersOf(awaited: object): Iterable<object> {
  if ('waiters' in awaited) return (awaited as Awaited).waiters();
  // A run stands for its node, or for its job in a task thread, where the trail ends.
  if ('job' in awaited) return [awaited.job as object];
  if (!('workflow' in awaited)) return [];
  const { ready, scope, workflow } = awaited as TaskNode;
  // No result depends on a link or an errback.
  if (ready || !workflow.observed || scope.failures === 'nowhere') return [];
  const starter = workflow.parent ?? startedBy.get(workflow) ?? inContext(workflow.context, currentWaiter);
  return starter === undefined ? [] : [starter];
}

export function needsItself(resource: string): UsageError {
  return new UsageError(
    `Resource ${JSON.stringify(resource)} cannot open: it waits for a task that needs the resource, directly or through others.\n` +
      'Do that work in a plain function that open calls, or run the task after get() has returned.',
  );
}
