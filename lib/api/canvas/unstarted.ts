/**
 * `await task.map(files)` runs nothing, since a signature is not a promise. It cannot be an error, because an async
 * function that returns a signature looks the same. So a signature that is awaited and then never used gets a warning.
 */

import { type Caller, captureCaller, framesOf } from '../../shared/util/caller.js';
import { currentTask } from '../../shared/util/task-context.js';
import { warnOnce } from '../../shared/util/warn-once.js';

/** An async generator awaits each signature that it yields, and capturing a stack for millions would be slow. */
let capturesLeft = 1000;
let isWatchingExit = false;
let warnFromThread: typeof warnOnce | undefined;

/** Where each awaited signature was awaited. `unused` has the same entries, without keeping the signatures alive. */
const awaited = new WeakMap<object, Caller>();
const unused = new Set<Caller>();
const collected = new FinalizationRegistry<Caller>((caller) => {
  if (unused.has(caller)) warn(caller);
});

/** A module's top level may build a signature that only `app.main()` starts, so a thread watches its tasks alone. */
export function watchOnlyTasks(warn: typeof warnOnce): void {
  warnFromThread = warn;
}

/** `entry` is the getter that the `await` has called. */
export function noteAwaited(signature: object, entry: CallableFunction): void {
  if (capturesLeft === 0 || awaited.has(signature) || (warnFromThread && currentTask() === undefined)) return;
  capturesLeft--;
  const caller = captureCaller(entry);
  // Until its stack is read, a caller holds the objects of its frames, and the signature may be among them.
  void caller.stack;
  awaited.set(signature, caller);
  unused.add(caller);
  collected.register(signature, caller);
  if (!isWatchingExit) process.once('exit', () => unused.forEach(warn));
  isWatchingExit = true;
}

/** Call when a signature is started, copied, stored or made part of another. Takes any value. */
export function noteUsed(signature: unknown): void {
  if (unused.size > 0) unused.delete(awaited.get(signature as object) as Caller);
}

function warn(caller: Caller): void {
  unused.clear();
  (warnFromThread ?? warnOnce)(
    'LOVAGE_NOT_STARTED',
    'A signature was awaited and never started, so its tasks did not run.\n' +
      'Start it with .delay(), as in await task.map(items).delay(), or loop over it with for await.' +
      framesOf(caller),
  );
}
