/**
 * Counts the async calls of native addons. Some abort the whole process if their thread ends in the middle of one, so
 * a thread that is to end waits for them. It costs nothing until an addon is loaded.
 */

import { AsyncResource, createHook } from 'node:async_hooks';
import { SHUTDOWN_MS, Word } from '../../../shared/protocol/messages.js';
import { real } from '../../../shared/util/timers.js';
import { explainAddonFailure } from '../../loading/thread/import-errors.js';

const NOT_NATIVE = ['Timeout', 'Immediate', 'TickObject', 'Microtask', 'PROMISE'];

export class AddonCalls {
  /** Called when the last call has ended, before the code that awaited it can make another. */
  onNone: (() => void) | undefined = undefined;
  /** When each call began, by async id, oldest first. */
  private readonly calls = new Map<number, number>();
  private isLoading = false;
  private isWatching = false;

  /** Node has no event for the loading of an addon, so this wraps the function that loads them. */
  constructor(private readonly control: Int32Array) {
    const { dlopen } = process;
    process.dlopen = (...args): void => {
      this.isLoading = true;
      try {
        dlopen.apply(process, args);
      } catch (cause) {
        throw explainAddonFailure(args[1], cause);
      } finally {
        this.isLoading = false;
      }
      if (!this.isWatching) this.watch();
    };
  }

  get isEmpty(): boolean {
    this.expire();
    return this.calls.size === 0;
  }

  private watch(): void {
    this.isWatching = true;
    const { asyncWrapProviders = {} } = process.getBuiltinModule('node:async_hooks') as { asyncWrapProviders?: object };
    const known = new Set([...NOT_NATIVE, ...Object.keys(asyncWrapProviders)]);
    createHook({
      init: (id, type, _trigger, resource) => {
        // An async resource that an addon makes as it loads lasts as long as the addon, so it is not a call.
        if (known.has(type) || resource instanceof AsyncResource || this.isLoading) return;
        this.calls.set(id, real.now());
        this.expire();
      },
      before: (id) => {
        if (!this.calls.delete(id)) return;
        if (this.isEmpty && this.onNone) process.nextTick(this.onNone);
      },
    }).enable();
  }

  /** Drops old entries: a resource that has not called back by now is not a call, or is not worth the wait. */
  private expire(): void {
    for (const [id, began] of this.calls) {
      if (real.now() - began < SHUTDOWN_MS.addon) break;
      this.calls.delete(id);
    }
    Atomics.store(this.control, Word.AddonCalls, this.calls.size);
  }
}
