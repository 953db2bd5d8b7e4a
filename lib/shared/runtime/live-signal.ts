const { prototype } = AbortSignal;

interface Checker {
  check(): void;
}

const CHECKER = Symbol('checker');

type LiveSignal = AbortSignal & { readonly [CHECKER]: Checker };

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

/** Giving each signal this prototype is much quicker than defining the three properties on it. */
const livePrototype: AbortSignal = Object.create(prototype, {
  aborted: checked('aborted'),
  reason: checked('reason'),
  throwIfAborted: {
    configurable: true,
    // The function is bound, so that it can be passed on by itself.
    get(this: AbortSignal): () => void {
      return () => {
        if (this.aborted) throw this.reason;
      };
    },
  },
});

/**
 * Makes a real AbortSignal call `check` whenever it is read. Timers and messages cannot reach a synchronous loop, so
 * reading the signal is the only chance to check the time limits and look for a revoke.
 */
export function checkOnRead(signal: AbortSignal, checker: Checker): void {
  Object.defineProperty(signal, CHECKER, { value: checker });
  Object.setPrototypeOf(signal, livePrototype);
}
