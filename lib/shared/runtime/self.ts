import { callRules } from '../../api/canvas/call-options.js';
import { toCanvas } from '../../api/canvas/canvas.js';
import type { AnySignature, InOf, OutOf } from '../../api/canvas/infer.js';
import type { Spec } from '../../api/canvas/spec.js';
import type { CallOptions, Complete } from '../../api/canvas/types.js';
import { LovageError, UsageError } from '../errors.js';
import { checkOptions, either, is, type Rules } from '../options/check.js';
import type { Duration } from '../options/duration.js';
import type { TaskRequest } from './request.js';

/**
 * Options of `self.retry()`.
 * @example self.retry({ error, countdown: '5s' })
 */
export interface RetryOptions {
  /** What the task fails with if no retry is left. Default: `MaxRetriesExceededError`. */
  error?: unknown;
  /** Default: the task's `defaultRetryDelay`. */
  countdown?: Duration | undefined;
  eta?: Date | string | undefined;
  /** Revoke the task if the retry has not started by then. Default: the call's `expires`. */
  expires?: CallOptions['expires'] | undefined;
  /** Default: the task's `maxRetries`. */
  maxRetries?: number | null | undefined;
  /** Default: the same arguments. */
  args?: readonly unknown[] | undefined;
}

/**
 * The first parameter of a task with `bind: true`.
 * @example app.task('count', { bind: true }, (self, n: number) => self.updateState({ meta: { n } }))
 */
export interface TaskSelf {
  readonly request: TaskRequest;
  /** Aborted by a terminating revoke or a time limit. Checking it works inside a synchronous loop. */
  readonly signal: AbortSignal;
  /**
   * Throws, so that the task runs again later.
   * @example throw self.retry({ error, countdown: '5s' })
   */
  retry(options?: RetryOptions): never;
  /**
   * Has a signature take this task's place in the canvas.
   * @example return self.replace(chord(parts.map((part) => count.s(part)), sum.s()))
   */
  replace<Replacement extends AnySignature>(signature: Replacement): OutOf<Replacement>;
  /**
   * Starts a task or canvas as one more member of the chord's header that this task is in. Its value comes last in
   * the body's list. What an earlier attempt of this task added is not added again.
   * @example for (const link of links) self.addToChord(crawl.s(link));
   */
  addToChord<Member extends AnySignature>(signature: Member & Complete<InOf<Member>>): void;
  /**
   * Reports progress. It arrives while the task is still busy.
   * @example self.updateState({ meta: { done, total } })
   */
  updateState(update: { state?: string | undefined; meta?: unknown }): void;
}

/** What `self.retry()` throws. */
export class Retry extends LovageError {
  override readonly name = 'Retry';
  override readonly code = 'LOVAGE_RETRY';

  constructor(readonly options: RetryOptions) {
    super('The task asked to retry. If you caught this, throw it again.');
  }
}

/** What stands behind `self`: a run, or a direct call. */
export interface SelfHost {
  request(): TaskRequest;
  signal(): AbortSignal;
  retry(options: RetryOptions): never;
  replace(signature: Spec): unknown;
  addToChord(signature: Spec): void;
  progress(state: string, meta: unknown): void;
}

const retryRules: Rules<RetryOptions> = {
  error: is.anything,
  countdown: is.duration,
  eta: either(is.date, is.timestamp),
  expires: callRules.expires,
  maxRetries: either(is.whole(0), is.null),
  args: is.array,
};

const updateRules = { state: is.name, meta: is.anything };

/** The `self` of a bound task. Its methods are closures, so that `({ signal, retry }, ...args) => ...` works. */
export class Self implements TaskSelf {
  readonly #host: SelfHost;
  #request: TaskRequest | undefined;

  constructor(host: SelfHost) {
    this.#host = host;
  }

  get request(): TaskRequest {
    this.#request ??= this.#host.request();
    return this.#request;
  }

  get signal(): AbortSignal {
    return this.#host.signal();
  }

  retry = (options: RetryOptions = {}): never => {
    checkOptions('self.retry', options, retryRules);
    return this.#host.retry(options);
  };

  replace = <Replacement extends AnySignature>(signature: Replacement): OutOf<Replacement> =>
    this.#host.replace(toCanvas('self.replace', signature)) as OutOf<Replacement>;

  /** A getter, so that tasks which never use it make no closure. */
  get addToChord(): (signature: AnySignature) => void {
    return (signature) => this.#host.addToChord(toCanvas('self.addToChord', signature));
  }

  updateState = (update: { state?: string | undefined; meta?: unknown } = {}): void => {
    checkOptions('self.updateState', update, updateRules);
    const { state = 'PROGRESS', meta } = update;
    if (state === 'SUCCESS' || state === 'FAILURE' || state === 'REVOKED') {
      throw new UsageError(`self.updateState: ${state} is a final state. Return or throw to end the task.`);
    }
    this.#host.progress(state, meta);
  };
}
