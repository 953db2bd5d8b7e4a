/** How many tasks a worker runs at once on one set of threads. A task that comes back from waiting does not queue. */
export class Slots {
  /** Called whenever a slot is given up. */
  readonly listeners: (() => void)[] = [];
  private used = 0;
  private readonly waiters: (() => void)[] = [];

  constructor(private readonly size: number) {}

  get free(): number {
    return this.size - this.used;
  }

  get isFull(): boolean {
    return this.free <= 0;
  }

  /** Resolves the next time that one is free, which it may not be by the time the caller runs. */
  freed(): Promise<void> {
    return new Promise((resolve) => this.waiters.push(resolve));
  }

  /** Takes a slot. The result gives it up, or takes it back. */
  take(): (holding: boolean) => void {
    let held = false;
    const set = (holding: boolean): void => {
      this.used += Number(holding) - Number(held);
      held = holding;
      if (holding || this.isFull) return;
      for (const waiter of [...this.waiters.splice(0), ...this.listeners]) waiter();
    };
    set(true);
    return set;
  }
}
