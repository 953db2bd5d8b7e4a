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
  /** The error that the task fails with if no retry is left. Default: a `MaxRetriesExceededError`. */
  error?: unknown;
  /** How long to wait before the next attempt. Default: the task's `defaultRetryDelay`. */
  countdown?: Duration | undefined;
  /** When to make the next attempt, in place of `countdown`: a `Date` or an ISO string. Default: none. */
  eta?: Date | string | undefined;
  /** Revokes the task if the next attempt has not started by then. Default: the call's `expires`. */
  expires?: CallOptions['expires'] | undefined;
  /** The limit that this retry is checked against. `null` is no limit. Default: the task's `maxRetries`. */
  maxRetries?: number | null | undefined;
  /** The arguments of the next attempt. Default: the same ones. */
  args?: readonly unknown[] | undefined;
}

/**
 * What a task with `bind: true` gets as its first parameter, to see and control its own call. You may destructure it.
 * @example app.task('count', { bind: true }, (self, n: number) => self.updateState({ meta: { n } }))
 */
export interface TaskSelf {
  /** The call that is running: its id, arguments, retries and options. */
  readonly request: TaskRequest;
  /**
   * Aborts at a time limit, or at a revoke with `terminate`. You can give it to `fetch`. Its `aborted` and
   * `throwIfAborted()` also work in a loop that never awaits.
   */
  readonly signal: AbortSignal;
  /**
   * Ends this attempt, and runs the task again later, with the same id and place in its canvas. This works by throwing,
   * so do not swallow it in a `catch`. In a direct call there is no retry: it throws `error`, or a
   * `MaxRetriesExceededError`.
   * @example throw self.retry({ error, countdown: '5s' })
   */
  retry(options?: RetryOptions): never;
  /**
   * Puts a signature in this task's place in the canvas, with the task's links, errbacks and stamps. Return what it
   * gives. The signature gets no incoming arguments. A loop over the task gets the signature's one value, so to pass on
   * a stream, write a generator task with `yield* signature`.
   * @example return self.replace(chord(parts.map((part) => count.s(part)), sum.s()))
   */
  replace<Replacement extends AnySignature>(signature: Replacement): OutOf<Replacement>;
  /**
   * Starts one more member in the chord that this task is in. Its value goes at the end of the list that the chord's
   * body gets.
   *
   * - Any task inside a member may call it, and adds to the nearest header. Other tasks get a `UsageError`, as do
   *   links, tasks that a member started with `delay()`, and a task with `cache` or its replacement.
   * - The new member gets the chord's options, this task's headers and stamps, and no incoming arguments. It may not
   *   have a `signal`. A group is one member, whose value is its list.
   * - It runs on if this task fails, retries, is replaced or loses its thread. A later attempt does not add an equal
   *   signature again, unless that has a lazy source or a new id.
   * - If the header has a lazy source, added members start once that has ended. If the chord or its header has been
   *   revoked, nothing is added.
   * - It returns nothing. To know the member's id, give it a `taskId` that a retry of this task repeats.
   * - Nothing limits how often a task adds, so give a `timeLimit` to one that might never stop.
   * - On a broker, a member that cannot be stored, or whose lazy source throws, fails this task.
   * @example for (const link of links) self.addToChord(crawl.s(link));
   */
  addToChord<Member extends AnySignature>(signature: Member & Complete<InOf<Member>>): void;
  /**
   * Reports progress, which reaches the main program at once, even from a synchronous loop. It sets the result's `info`
   * to `meta`, and its `state` to `'PROGRESS'` or to the one that you give, which may not be a final state.
   *
   * - A `meta` with a `share` from 0 to 1 says how much of the task is done, the tasks that it starts included.
   *   `showProgress` then shows a percentage, and so does the monitor for a workflow of that one task.
   * - On a broker, after a task's first 100 reports only the latest is sent, ten times a second. The last always
   *   arrives.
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
