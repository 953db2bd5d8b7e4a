import { AsyncLocalStorage } from 'node:async_hooks';

/** Code that holds slots and may wait for a result: a task, or a resource that is being opened. */
export interface Waiter {
  /** Gives up the slots that it holds until the returned function is called. */
  suspend(): () => void;
}

/** The running task, as the code that it calls sees it. */
export interface RunningTask extends Waiter {
  /** The executor's record of the task: a graph node on the calling thread, or a job in a task thread. */
  readonly job: unknown;
  readonly name: string;
  readonly ended: boolean;
  /** Notes that its value may be only part of an answer, which keeps it out of the cache. */
  cutShort(): void;
}

/** Follows a task through its awaits and timers. It costs nothing on a thread that never runs one. */
export const running = new AsyncLocalStorage<RunningTask | undefined>();

export function currentTask(): RunningTask | undefined {
  const task = running.getStore();
  return task?.ended === false ? task : undefined;
}

/** Follows code that is not a task but that tasks wait for: the opening of a resource. */
export const awaitedByTasks = new AsyncLocalStorage<Waiter>();

export function currentWaiter(): Waiter | undefined {
  return currentTask() ?? awaitedByTasks.getStore();
}

/** Calls with `task` as the running task, so that a listener or hook does not run as the task that triggered it. */
export function asTask(task: RunningTask | undefined, call: () => unknown): unknown {
  return running.getStore() === task ? call() : running.run(task, call);
}
