/// <reference lib="esnext.disposable" preserve="true" />

/**
 * One call of a task, or one retry. A field that has its default is left out, so that a test can compare the whole.
 * @example assert.deepEqual(calls, [{ name: 'sendMail', args: ['ann'], countdown: 60 }]);
 */
export interface RecordedCall {
  readonly name: string;
  /** A copy of what the task is called with. In a chain, the first is the value of the step before. */
  readonly args: unknown[];
  readonly kwargs?: Record<string, unknown>;
  /** The wait that was asked for, in seconds: by the call, by the canvas that it begins, or by a retry. */
  readonly countdown?: number;
  readonly eta?: Date;
  readonly queue?: string;
  /** How many retries the task has had, counting this one. */
  readonly retries?: number;
}

/**
 * What `app.recordCalls()` gives: an array that grows until it is disposed of.
 * @example using calls: RecordedCalls = app.recordCalls();
 */
export type RecordedCalls = RecordedCall[] & Disposable;
