/**
 * A `then()` or `catch()` on a result looks like an `await`, so a cycle of waits may be no deadlock. It is taken for
 * one only at a standstill: when every unfinished task that the opening started, at any depth, waits for the opening.
 */
import { openApps } from '../../api/canvas/apps.js';
import { Status } from '../../shared/util/status.js';
import { allAbove, allWaitingFor, type Node, starterOf, type Workflow } from './waits.js';

export interface Survey {
  /** The tasks and openings that are at work, or have work under them that may yet let them go on. */
  readonly busy: ReadonlySet<object>;
  /** Changes whenever a task under the opening ends. */
  readonly progress: number;
}

/** What this file reads of an app. In a task thread, `liveness` lists only the eager workflows. */
interface App {
  readonly runner: { readonly liveness?: { readonly workflows: readonly Workflow[] } };
}

/** Looks at the workflows on this thread. `isSuspended` says whether a task that has started is waiting. */
export function survey(opening: object, isSuspended = (task: Node) => Boolean(task.localRun?.waits)): Survey {
  const waiting = allWaitingFor(opening);
  const isStartedByWaiter = (workflow: Workflow | undefined): boolean => {
    const starter = workflow && starterOf(workflow);
    return starter !== undefined && waiting.has(starter);
  };
  const isAtWork = (node: Node): boolean => {
    if (!node.isAtWork) return false;
    if (node.kind === 'task') return !(waiting.has(node) && isSuspended(node));
    if (node.kind === 'result') return !isStartedByWaiter(node.source?.workflow);
    // A group with no unfinished member is reading its source.
    return hasRowsUnderWay(node) || node.parts('built').every((part) => part.ready);
  };
  const working: Node[] = [];
  let progress = 0;
  for (const workflow of liveWorkflows(waiting)) {
    // The weight of an outermost workflow grows with each task that ends in it or under it.
    if (workflow.parent === undefined && isStartedByWaiter(workflow)) progress += 1 + workflow.bytes;
    if (someNode(workflow, isAtWork)) working.push(workflow.root);
  }
  return { busy: allAbove(working), progress };
}

function liveWorkflows(waiting: ReadonlySet<object>): Workflow[] {
  const apps = new Set<object | undefined>(openApps());
  // An app that is closing still runs tasks.
  for (const each of waiting) if ('workflow' in each) apps.add((each as Node).workflow.host.app);
  return [...apps].flatMap((app) => (app as App | undefined)?.runner.liveness?.workflows ?? []);
}

function someNode(workflow: Workflow, test: (node: Node) => boolean): boolean {
  const stack = [workflow.root];
  for (let node = stack.pop(); node !== undefined; node = stack.pop()) {
    if (test(node)) return true;
    for (const part of node.parts('built')) stack.push(part);
    for (const branch of node.optional?.branches ?? []) if (branch.node.workflow === workflow) stack.push(branch.node);
  }
  return false;
}

/** The rows of a table have no nodes until they need them, as those that wait for an opening do. */
function hasRowsUnderWay({ segments = [] }: Node): boolean {
  return segments.some((segment) =>
    segment.census?.('tasks').some((count, status) => count > 0 && status >= Status.Queued && status < Status.Success),
  );
}
