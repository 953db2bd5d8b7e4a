/** The tasks that have been seen to start other tasks. */
import type { TaskDefinition } from '../../api/canvas/plan.js';
import { definitionsOf, type Work } from './slice.js';

/** For each, the recent runtime in milliseconds without its waits, or `Infinity` before any run has ended. */
const ownTimes = new WeakMap<TaskDefinition, number>();

export function noteParent(definition: TaskDefinition): void {
  if (!ownTimes.has(definition)) ownTimes.set(definition, Infinity);
}

export function noteOwnTime(definition: TaskDefinition, ms: number): void {
  const before = ownTimes.get(definition);
  if (before !== undefined) ownTimes.set(definition, before === Infinity ? ms : (before + ms) / 2);
}

export function isKnownParent(definition: TaskDefinition): boolean {
  return ownTimes.has(definition);
}

export function hasParents(work: Work): boolean {
  return work.kind === 'task' ? isKnownParent(work.definition) : definitionsOf(work).some(isKnownParent);
}

/** How long the parents in the work keep a thread to themselves. */
export function ownTimeOf(work: Work): number {
  return definitionsOf(work).reduce((sum, definition) => sum + (ownTimes.get(definition) ?? 0), 0);
}
