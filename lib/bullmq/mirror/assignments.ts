import type { TaskNode } from '../../contracts/addons.js';
import type { Pin } from '../../contracts/broker.js';

/** The id of the worker that started each task's latest attempt, and of the one that each pin is tied to. */
export const workerOf = new WeakMap<TaskNode | Pin, string>();

/** For a task of a broadcast, which is tied to its worker from the start. */
export function pinTo(worker: string): Pin {
  const pin: Pin = { thread: undefined };
  workerOf.set(pin, worker);
  return pin;
}
