/// <reference lib="esnext.disposable" preserve="true" />

/**
 * One call or retry that `app.recordCalls()` has seen. Fields that have their default are left out.
 * @example assert.deepEqual(calls, [{ name: 'sendMail', args: ['ann'], countdown: 60 }]);
 */
export interface RecordedCall {
  /** The task's name. */
  readonly name: string;
  /**
   * A copy of the arguments. In a chain, the first is the value of the step before, or `undefined` if `ignoreResult`
   * kept that value in its thread.
   */
  readonly args: unknown[];
  /** The keyword arguments. */
  readonly kwargs?: Record<string, unknown>;
  /** The wait that was asked for, in seconds: by the call, by the canvas that it begins, or by a retry. */
  readonly countdown?: number;
  /** The start time that was asked for. */
  readonly eta?: Date;
  /** The queue, unless it is the default one. */
  readonly queue?: string;
  /** How many retries the task has had, counting this one. */
  readonly retries?: number;
}

/**
 * What `app.recordCalls()` gives: an array that grows until it is disposed of.
 * @example using calls: RecordedCalls = app.recordCalls();
 */
export type RecordedCalls = RecordedCall[] & Disposable;
