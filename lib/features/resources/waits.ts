/**
 * Who may wait for whom, among tasks and the openings of resources. An opening knows its waiters, and a task may be
 * waited for by whoever started its workflow and has asked for the result. A task thread sees only its own openings and
 * eager tasks, so it describes its openings to the program, which sees the rest.
 */
import { UsageError } from '../../shared/errors.js';
import { type AsyncContext, inContext } from '../../shared/util/async-context.js';
import { currentWaiter } from '../../shared/util/task-context.js';

/** An opening, or the program's record of one in a thread. */
export interface Awaited {
  readonly name: string;
  waiters(): Iterable<object>;
}

/** What this folder reads of a node in the graph. */
export interface Node {
  readonly kind: string;
  readonly ready: boolean;
  readonly isAtWork: boolean;
  readonly scope: { readonly failures: string };
  readonly workflow: Workflow;
  readonly optional?: { readonly branches?: readonly { readonly node: Node }[] };
  readonly localRun?: { readonly waits: number };
  readonly segments?: readonly { census?(of: 'tasks'): number[] }[];
  readonly source?: { readonly workflow?: Workflow };
  parts(reach: 'built'): readonly Node[];
}

/** What this folder reads of a workflow. */
export interface Workflow {
  readonly root: Node;
  readonly observed: boolean;
  readonly bytes: number;
  readonly parent: object | undefined;
  readonly context: AsyncContext | undefined;
  readonly host: { readonly app?: object };
}

/** How a task thread asks the program about the tasks that it runs for it. */
export interface WaitClient {
  /** Those jobs among all who wait for the opening that it waits for in turn. */
  jobsAwaitedBy(opening: Awaited): object[];
  /** The program's `Survey.progress`, or `undefined` if the opening is busy there. `busy` is this thread's own. */
  standstillOf(opening: Awaited, busy: ReadonlySet<object>): number | undefined;
  /** The opening is over. */
  forget(opening: Awaited): void;
}

/** In the program: the workflows that openings in threads have started. */
export const startedBy = new WeakMap<object, Awaited>();

/** All who wait for `start`, directly or through others, and `start` itself. */
export function allWaitingFor(start: object): Set<object> {
  // No result depends on a link or an errback.
  return climb([start], ({ ready, scope, workflow }) => !ready && workflow.observed && scope.failures !== 'nowhere');
}

/** As `allWaitingFor`, and also all who started them without asking for the result. */
export function allAbove(starts: readonly object[]): Set<object> {
  return climb(starts, () => true);
}

export function starterOf(workflow: Workflow): object | undefined {
  return workflow.parent ?? startedBy.get(workflow) ?? inContext(workflow.context, currentWaiter);
}

function climb(starts: readonly object[], leadsToStarter: (node: Node) => boolean): Set<object> {
  const found = new Set(starts);
  for (const each of found) {
    if ('waiters' in each) for (const waiter of (each as Awaited).waiters()) found.add(waiter);
    // A run stands for its node, or for its job in a task thread, where the trail ends.
    else if ('job' in each) found.add(each.job as object);
    else if ('workflow' in each && leadsToStarter(each as Node)) found.add(starterOf((each as Node).workflow) ?? each);
  }
  return found;
}

export function needsItself(resource: string): UsageError {
  return new UsageError(
    `Resource ${JSON.stringify(resource)} cannot open: it waits for a task that needs the resource, directly or through others.\n` +
      'Do that work in a plain function that open calls, or run the task after get() has returned.',
  );
}
