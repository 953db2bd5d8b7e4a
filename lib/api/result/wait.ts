import { read } from '../../shared/codec/pack.js';
import { TimeoutError } from '../../shared/errors.js';
import { is, type Rules } from '../../shared/options/check.js';
import { type Duration, optionalMs } from '../../shared/options/duration.js';
import { captureContext, inContext } from '../../shared/util/async-context.js';
import { onAbort } from '../../shared/util/on-abort.js';
import { Status } from '../../shared/util/status.js';
import { currentTask, currentWaiter, type Waiter } from '../../shared/util/task-context.js';
import { guarded } from '../../shared/util/text.js';
import { after, type Cancel } from '../../shared/util/timers.js';
import type { ProgressMessage, Source } from './source.js';

/**
 * Options for any wait on a result. `timeout` and `signal` end only the wait, and the work goes on. The exception is a
 * loop over a signature, where they revoke the work too.
 * @example await result.get({ timeout: '5s', signal })
 */
export interface WaitOptions {
  /** Reject with `TimeoutError` after this long. For a loop, it covers the whole loop. Default: no limit. */
  timeout?: Duration | undefined;
  /** Reject with the signal's reason when it aborts. Default: none. */
  signal?: AbortSignal | undefined;
  /** With `false`, a failure's error is returned or yielded, and not thrown. Default: `true`. */
  propagate?: boolean | undefined;
}

/**
 * Options of `result.get()`.
 * @example await result.get({ onMessage: ({ meta }) => bar.update(meta) })
 */
export interface GetOptions extends WaitOptions {
  /** Called for each `self.updateState()` of any task under this result, while you wait. Default: none. */
  onMessage?: ((message: ProgressMessage) => unknown) | undefined;
}

export const waitRules: Rules<WaitOptions> = { timeout: is.duration, signal: is.signal, propagate: is.boolean };
export const getRules: Rules<GetOptions> = { ...waitRules, onMessage: is.function };

/**
 * Calls `stop` when the timeout passes or the signal aborts. The caller has checked for a signal already aborted.
 * `keepAlive` says whether the timeout keeps the process alive, and `revokes` whether `stop` ends the work too.
 */
export function limitWait(
  source: Source,
  options: WaitOptions,
  stop: (error: unknown) => void,
  { keepAlive = true, revokes = false } = {},
): Cancel {
  const { signal } = options;
  const timeout = optionalMs(options.timeout);
  const task = currentTask();
  const giveUp = (error: unknown): void => {
    if (task?.ended === false) task.cutShort();
    stop(error);
  };
  const timedOut = (): void =>
    giveUp(
      new TimeoutError(
        `Result ${source.id} was not ready after ${timeout} ms. ` +
          (revokes
            ? 'The loop has ended, and the rest of its work is revoked. Raise the timeout to let it finish.'
            : 'The timeout ends only the wait: use timeLimit or revoke() to stop a task.'),
      ),
    );
  const cancelTimer = timeout === undefined ? undefined : after(timeout, timedOut, keepAlive);
  const cancelSignal = signal && onAbort(signal, () => giveUp(signal.reason));
  return () => {
    cancelTimer?.();
    cancelSignal?.();
  };
}

let resolveLatest: (value: unknown) => void;

function keepResolve(resolve: (value: unknown) => void): void {
  resolveLatest = resolve;
}

/** `this` is a promise's `resolve`, so that one bound function can serve as the watcher. */
function deliverTo(this: (value: unknown) => void, source: Source): void {
  deliver(source, this, (error) => this(Promise.reject(error)));
}

/**
 * The fast path for a plain `await`, which most waits are. Garbage collection is half the cost of many small calls, so
 * this allocates one bound function where the usual closures would be four objects.
 */
export function outcomeOf(source: Source): Promise<unknown> {
  const waiter = currentWaiter();
  if (waiter !== undefined) return outcomeForWaiter(waiter, source);
  source.observe();
  source.willBeRead?.();
  const promise = new Promise(keepResolve);
  if (source.status >= Status.Success) deliverTo.call(resolveLatest, source);
  else source.watch(deliverTo.bind(resolveLatest, source));
  resolveLatest = keepResolve as never;
  return promise;
}

function outcomeForWaiter(waiter: Waiter, source: Source): Promise<unknown> {
  source.observe();
  return new Promise((resolve, reject) => {
    if ((source.knownStatus ?? source.status) >= Status.Success) return deliver(source, resolve, reject);
    const resume = waiter.suspend();
    source.watch(() => {
      resume();
      deliver(source, resolve, reject);
    });
  });
}

/** Observes a source. Call the returned function if the wait ends early, so a broker lets the process exit. */
export function observeForNow(source: Source): Cancel {
  let end!: Cancel;
  source.observe(
    new Promise<void>((resolve) => {
      end = resolve;
    }),
  );
  return end;
}

export function waitFor(source: Source, options: GetOptions): Promise<unknown> {
  const endWait = observeForNow(source);
  return new Promise((resolve, reject) => {
    const { signal, onMessage, propagate = true } = options;
    const onFailure = propagate ? reject : resolve;
    const giveUp = (error: unknown): void => {
      endWait();
      reject(error);
    };
    if (signal?.aborted) return giveUp(signal.reason);
    if (source.status >= Status.Success) return deliver(source, resolve, onFailure);
    source.willBeRead?.();
    const context = onMessage && captureContext();
    const cleanUps = [
      currentWaiter()?.suspend(),
      onMessage &&
        source.listen((message) =>
          guarded('An onMessage callback', () => inContext(context, () => onMessage(message))),
        ),
      limitWait(source, options, (error) => {
        source.unwatch(onSettled);
        cleanUp();
        giveUp(error);
      }),
    ];
    function cleanUp(): void {
      for (const each of cleanUps) each?.();
    }
    function onSettled(): void {
      cleanUp();
      deliver(source, resolve, onFailure);
    }
    source.watch(onSettled);
  });
}

function deliver(source: Source, onValue: (value: unknown) => void, onError: (error: unknown) => void): void {
  try {
    if (source.status === Status.Success) onValue(read(source.value));
    else onError(source.error);
  } catch (error) {
    onError(error);
  }
}
