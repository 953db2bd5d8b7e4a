import { AsyncLocalStorage } from 'node:async_hooks';

/** What waits for a result. */
export interface Waiter {
  /** Gives up the slots that it holds until the returned function is called. */
  suspend(): () => void;
}

/** The running task, as the code that it calls sees it. */
export interface RunningTask extends Waiter {
  /** What the executor knows it by: a graph node on the calling thread, a job in a thread. */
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

/** Follows code that is no task, and that tasks wait for: the opening of a resource. */
export const awaitedByTasks = new AsyncLocalStorage<Waiter>();

export function currentWaiter(): Waiter | undefined {
  return currentTask() ?? awaitedByTasks.getStore();
}

/** Listeners and hooks belong to whoever added them, not to the task on this thread that sets them off. */
export function asTask(task: RunningTask | undefined, call: () => unknown): unknown {
  return running.getStore() === task ? call() : running.run(task, call);
}
