/** All that the core knows of pipelines. Importing `lovage/pipeline` supplies the rest. */

import { UsageError } from '../../shared/errors.js';
import type { Conf } from '../../shared/options/config.js';
import type { AllTaskOptions, TaskOptions } from '../../shared/options/task-options.js';
import type { Body } from '../canvas/definition.js';
import type { Yields } from '../canvas/infer.js';
import type { Task } from './task.js';
import type { TaskExtras } from './task-table.js';

/**
 * A source with its stages and its ending, which will give a `Value` when `app.pipeline` runs it.
 * @example const total: Runnable<number> = range(100).sum();
 */
export interface Runnable<Value> {
  /** For the compiler alone: it has no value when the program runs. */
  readonly '~value': Value;
}

export type Build<Params extends unknown[], Value> = (
  ...args: Params
) => Runnable<Value> | PromiseLike<Runnable<Value>>;

/**
 * The options of `app.pipeline()`: those of a task, without `bind`. A pipeline runs as one whole task and many parts.
 *
 * - The options for retries, and `onRetry`, apply to each part.
 * - `queue`, `priority`, `acksLate` and a call's `headers` apply to the whole and to each part. If the thread of the
 *   whole dies, `acksLate` runs it all again, so a loop can see items twice.
 * - All other options apply to the whole. Either time limit fails it.
 * - With `cache`, the content of the source's files is part of the key, and the main program calls your function too,
 *   to learn which they are. Name other files that it reads in `cache.key`, and a file that it writes in
 *   `cache.outputs`. A streamed pipeline is not stored. A cached task that calls a pipeline does not see that
 *   pipeline's files.
 * @example app.pipeline('count', { timeLimit: '1m', acksLate: true }, (path: string) => lines(path).count())
 */
export type PipelineOptions<Result = unknown, Params extends unknown[] = never[]> = Omit<
  TaskOptions<Result, Params>,
  'bind'
>;

/** A loop over a pipeline gets the items of its list, or else its one value. */
type ItemIn<Value> = Value extends readonly (infer Item)[] ? Item : Value;

/**
 * The task that `app.pipeline()` gives. Calling it directly runs the plain loop on this thread, and gives a promise.
 * Its result must be awaited in eager mode too.
 * @example
 * const count: PipelineTask<[path: string], number> = app.pipeline('count', (path) => lines(path).count());
 */
export type PipelineTask<Params extends unknown[], Value> = Task<Params, Promise<Value> & Yields<ItemIn<Value>>>;

/** What a pipeline needs of its app. */
export interface PipelineHost {
  readonly conf: Conf;
  /** Defines a task in the module that called `app.pipeline`. */
  define(name: string, options: AllTaskOptions, body: Body, extras: TaskExtras): Task;
  /** How many tasks a queue runs at once. */
  slotsOf(queue: string): number;
}

export type PipelineMaker = (name: string, options: AllTaskOptions, build: Body, host: PipelineHost) => Task;

let maker: PipelineMaker | undefined;

export function supplyPipelines(supplied: PipelineMaker): void {
  maker = supplied;
}

export function pipelineMaker(where: string): PipelineMaker {
  if (maker !== undefined) return maker;
  throw new UsageError(`${where}: 'lovage/pipeline' is not loaded. Import its sources at the top of this module.`);
}
