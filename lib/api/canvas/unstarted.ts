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

/** Where each signature that is still unused was awaited. This does not keep the signatures alive. */
const unused = new Set<Caller>();
const collected = new FinalizationRegistry<Caller>((caller) => {
  if (unused.has(caller)) warn(caller);
});

/** A module's top level may build a signature that only `app.main()` starts, so a thread watches its tasks alone. */
export function watchOnlyTasks(warn: typeof warnOnce): void {
  warnFromThread = warn;
}

/**
 * Call when a lazy group stops reading its source. A generator or a stream has awaited the signatures that it was about
 * to give, and may yet await more, and those are dropped on purpose. So only later maps are watched from here on.
 */
export function noteMembersDropped(): void {
  unused.clear();
  capturesLeft = 0;
}

/** The base class of signatures, which remembers whether one has been awaited or used. */
export class Watched {
  #state: Caller | 'used' | undefined;

  /** `entry` is the getter that the `await` has called. A map is the usual mistake, and is always watched. */
  static noteAwaited(signature: object, entry: CallableFunction, isMap: boolean): void {
    if (!(#state in signature) || signature.#state !== undefined) return;
    if ((warnFromThread && currentTask() === undefined) || (!isMap && capturesLeft-- <= 0)) return;
    const caller = captureCaller(entry);
    // Until its stack is read, a caller holds the objects of its frames, and the signature may be among them.
    void caller.stack;
    signature.#state = caller;
    unused.add(caller);
    collected.register(signature, caller);
    if (!isWatchingExit) process.once('exit', () => unused.forEach(warn));
    isWatchingExit = true;
  }

  /** Call when a signature is started, copied, stored or made part of another. Takes any value. */
  static noteUsed(signature: unknown): void {
    if (typeof signature !== 'object' || signature === null || !(#state in signature)) return;
    if (typeof signature.#state === 'object') unused.delete(signature.#state);
    signature.#state = 'used';
  }
}

export const { noteAwaited, noteUsed } = Watched;

function warn(caller: Caller): void {
  unused.clear();
  (warnFromThread ?? warnOnce)(
    'LOVAGE_NOT_STARTED',
    'A signature was awaited and never started, so its tasks did not run.\n' +
      'Start it with .delay(), as in await task.map(items).delay(), or loop over it with for await.' +
      framesOf(caller),
  );
}
