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
  /** For the compiler alone. */
  readonly '~value': Value;
}

export type Build<Params extends unknown[], Value> = (
  ...args: Params
) => Runnable<Value> | PromiseLike<Runnable<Value>>;

/**
 * The options of a task. Retry options apply to each part of the pipeline, and the others to the whole run.
 * @example app.pipeline('count', { timeLimit: '1m', acksLate: true }, (path: string) => lines(path).count())
 */
export type PipelineOptions<Result = unknown, Params extends unknown[] = never[]> = Omit<
  TaskOptions<Result, Params>,
  'bind'
>;

/** A loop over a pipeline gets the items of its list, or else its one value. */
type ItemIn<Value> = Value extends readonly (infer Item)[] ? Item : Value;

/**
 * What `app.pipeline` gives. Calling it directly runs the plain loop on this thread, and gives a promise.
 * @example const countLines: PipelineTask<[path: string], number> = app.pipeline('count', (path) => lines(path).count());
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
