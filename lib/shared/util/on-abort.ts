import type { Cancel } from './timers.js';

interface Listening {
  readonly callbacks: Set<() => void>;
  readonly listener: () => void;
}

const bySignal = new WeakMap<AbortSignal, Listening>();

/** Calls back when a signal aborts. All callbacks share one listener, which is removed with the last of them. */
export function onAbort(signal: AbortSignal, callback: () => void): Cancel {
  let listening = bySignal.get(signal);
  if (listening === undefined) {
    const callbacks = new Set<() => void>();
    const listener = (): void => {
      bySignal.delete(signal);
      for (const each of callbacks) each();
    };
    listening = { callbacks, listener };
    bySignal.set(signal, listening);
    signal.addEventListener('abort', listener, { once: true });
  }
  const { callbacks, listener } = listening;
  callbacks.add(callback);
  return () => {
    if (!callbacks.delete(callback) || callbacks.size > 0) return;
    bySignal.delete(signal);
    signal.removeEventListener('abort', listener);
  };
}
