/** BullMQ's queues, and the data of their jobs. It is stored, so add fields and never change one. */
import type { RequestInfo } from '../../contracts/broker.js';
import type { Attempt, HookName } from './entries.js';
import type { Stored } from './values.js';

/** Runs one attempt of a task. */
export interface TaskJob extends Attempt {
  readonly format: number;
  readonly task: string;
  readonly args: Stored[];
  readonly kwargs: Stored;
  readonly carried?: Stored;
  /** The shared values that it names, which are stored with its workflow's plan. */
  readonly shares?: string[];
  /** It is that worker's part of a broadcast, for the threads of one queue or of all. */
  readonly broadcast?: { readonly worker: string; readonly queue?: string };
  readonly request: Omit<RequestInfo, 'headers'> & { headers: Stored };
  readonly softTimeLimit?: number;
  readonly timeLimit?: number;
  readonly expiresAt?: number;
  readonly argsrepr?: string;
  /** It may add to a chord. */
  readonly inHeader?: boolean;
  /** The stamps of the tasks above its workflow. */
  readonly stampsAbove?: readonly string[];
  /** A task started its workflow, and may be waiting for it. */
  readonly nested?: boolean;
  /** Jobs with the same pin run on one thread. */
  readonly pin?: string;
  /** The submitter did not define the task, so its name may be mistyped. */
  readonly isBareName?: boolean;
}

/** Calls a hook of a task that the workflow's coordinator does not define. */
export interface HookJob {
  readonly format: number;
  readonly task: string;
  readonly hook: HookName;
  readonly args: Stored[];
  readonly carried?: Stored;
}

/** In format 1, a workflow that waits for a coordinator. */
export interface FlowJob {
  readonly format: number;
  readonly workflow: string;
}

export const FORMAT_1_FLOW_QUEUE = 'flows';
/** BullMQ allows no colon in a queue's name. */
export const taskQueue = (name: string): string => `tasks.${encodeURIComponent(name)}`;
/** The jobs of a queue that some worker could not run, and left for another. */
export const passedQueue = (name: string): string => `passed.${encodeURIComponent(name)}`;
export const workerQueue = (worker: string): string => `worker.${worker}`;
/** Fixed by the task's place in its workflow, so that adding a job twice adds it once. */
export const jobId = ({ workflow, node, attempt }: Attempt): string => `${workflow}-${node}-${attempt}`;

/** BullMQ's priorities run from 1, the highest, to about two million. Lovage's 0 is put in the middle. */
const MIDDLE_PRIORITY = 2 ** 20;

export function jobPriority(priority: number): number {
  return MIDDLE_PRIORITY - Math.max(1 - MIDDLE_PRIORITY, Math.min(Math.round(priority), MIDDLE_PRIORITY - 1));
}
