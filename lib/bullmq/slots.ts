/** How many tasks a worker runs at once on one set of threads. A task that comes back from waiting does not queue. */
export class Slots {
  private used = 0;
  private readonly waiters: (() => void)[] = [];

  constructor(private readonly size: number) {}

  get isFull(): boolean {
    return this.used >= this.size;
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
      if (!this.isFull) for (const waiter of this.waiters.splice(0)) waiter();
    };
    set(true);
    return set;
  }
}
