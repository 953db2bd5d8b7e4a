/** Node's own timers, even where a fake clock was installed before Lovage was imported. */

type Timers = Pick<typeof globalThis, 'setTimeout' | 'clearTimeout' | 'setImmediate' | 'setInterval'>;

/** Sinon's fakes, which jest and vitest use too, carry their clock. Those of node:test are bound functions. */
export function isFake(timer: CallableFunction): boolean {
  return 'clock' in timer || '_isMockFunction' in timer || timer.name.startsWith('bound ');
}

export function realTimers(): Timers {
  const { setTimeout, clearTimeout, setImmediate, setInterval } = process.getBuiltinModule('node:timers');
  const timers = { setTimeout, clearTimeout, setImmediate, setInterval };
  return Object.values(timers).some(isFake) ? (scheduledTimers() as unknown as Timers) : timers;
}

/** Fake clocks replace the exports of `node:timers` as well, and leave the methods of the scheduler's class alone. */
function scheduledTimers(): Record<keyof Timers, unknown> {
  const { scheduler } = process.getBuiltinModule('node:timers/promises');
  const methods = Object.getPrototypeOf(scheduler);
  const wait: Wait = methods.wait.bind(scheduler);
  const nextTurn: () => Promise<void> = methods.yield.bind(scheduler);
  type Callback = (...args: unknown[]) => void;
  const timer =
    (repeats: boolean) =>
    (callback: Callback, span = 0, ...args: unknown[]) =>
      new ScheduledTimer(wait, () => callback(...args), span, repeats);
  return {
    setTimeout: timer(false),
    setInterval: timer(true),
    clearTimeout: (handle: ScheduledTimer | undefined) => handle?.close(),
    setImmediate: (callback: Callback, ...args: unknown[]) => void nextTurn().then(() => callback(...args)),
  };
}

/** Fake clocks shadow `now` on the object, so the real one is on its prototype. Bun has it on the object. */
const { performance } = process.getBuiltinModule('node:perf_hooks');
export const realNow: () => number = (Object.getPrototypeOf(performance).now ?? performance.now).bind(performance);
export const timeOrigin: number = performance.timeOrigin;

type Wait = (milliseconds: number, options: { signal: AbortSignal; ref: boolean }) => Promise<void>;

/** Node's `Timeout` methods over `scheduler.wait()`. That wait cannot be changed, so each change starts another. */
class ScheduledTimer {
  private waiting: AbortController | undefined;
  private dueAt = 0;
  private keepsAlive = true;

  constructor(
    private readonly wait: Wait,
    private readonly callback: () => void,
    private readonly span: number,
    private readonly repeats: boolean,
  ) {
    this.refresh();
  }

  refresh(): this {
    this.dueAt = realNow() + this.span;
    return this.arm();
  }

  hasRef(): boolean {
    return this.keepsAlive;
  }

  ref(): this {
    return this.keepAlive(true);
  }

  unref(): this {
    return this.keepAlive(false);
  }

  close(): void {
    this.waiting?.abort();
    this.waiting = undefined;
  }

  private keepAlive(keepsAlive: boolean): this {
    if (keepsAlive === this.keepsAlive) return this;
    this.keepsAlive = keepsAlive;
    return this.waiting === undefined ? this : this.arm();
  }

  private arm(): this {
    this.close();
    const waiting = new AbortController();
    this.waiting = waiting;
    const left = Math.max(1, Math.ceil(this.dueAt - realNow()));
    this.wait(left, { signal: waiting.signal, ref: this.keepsAlive }).then(
      () => this.waiting === waiting && this.fire(),
      () => {},
    );
    return this;
  }

  private fire(): void {
    this.waiting = undefined;
    if (this.repeats) this.refresh();
    this.callback();
  }
}
