const { prototype } = AbortSignal;

/**
 * Makes a real AbortSignal call `check` whenever it is read. Timers and messages cannot reach a synchronous loop, so
 * reading the signal is the only chance to check the time limits and look for a revoke.
 */
export function checkOnRead(signal: AbortSignal, check: () => void): AbortSignal {
  const checked = (name: 'aborted' | 'reason'): PropertyDescriptor => ({
    configurable: true,
    get(): unknown {
      check();
      return Reflect.get(prototype, name, signal);
    },
  });
  return Object.defineProperties(signal, {
    aborted: checked('aborted'),
    reason: checked('reason'),
    throwIfAborted: {
      configurable: true,
      value(): void {
        if (signal.aborted) throw signal.reason;
      },
    },
  });
}
