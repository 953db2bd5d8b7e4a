const { prototype } = AbortSignal;
const CHECKER = Symbol('checker');

interface LiveSignal extends AbortSignal {
  [CHECKER]: Checker;
}

interface Checker {
  check(): void;
}

function checked(name: 'aborted' | 'reason'): PropertyDescriptor {
  const read = Object.getOwnPropertyDescriptor(prototype, name)?.get as () => unknown;
  return {
    configurable: true,
    get(this: LiveSignal): unknown {
      this[CHECKER].check();
      return read.call(this);
    },
  };
}

/** Giving each signal this prototype takes a third of the time of defining the three properties on it. */
const livePrototype: AbortSignal = Object.create(prototype, {
  aborted: checked('aborted'),
  reason: checked('reason'),
  throwIfAborted: {
    configurable: true,
    writable: true,
    value(this: AbortSignal): void {
      if (this.aborted) throw this.reason;
    },
  },
});

/**
 * Makes a real AbortSignal call `check` whenever it is read. Timers and messages cannot reach a synchronous loop, so
 * reading the signal is the only chance to check the time limits and look for a revoke.
 */
export function checkOnRead(signal: AbortSignal, checker: Checker): void {
  (signal as LiveSignal)[CHECKER] = checker;
  Object.setPrototypeOf(signal, livePrototype);
}
