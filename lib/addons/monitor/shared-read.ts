import { real } from '../../contracts/addons.js';

/** A read that all pages share while it is under way, and for `freshMs` after. */
export class SharedRead<Value> {
  private latest: { depth: number; value: Promise<Value>; staleAt: number } | undefined;

  constructor(private readonly freshMs: number) {}

  /** A read that went less deep is not used. */
  get(depth: number, read: () => Promise<Value>): Promise<Value> {
    if (this.latest && this.latest.depth >= depth && real.now() < this.latest.staleAt) return this.latest.value;
    const latest = { depth, value: read(), staleAt: Infinity };
    void Promise.allSettled([latest.value]).then(() => {
      latest.staleAt = real.now() + this.freshMs;
    });
    this.latest = latest;
    return latest.value;
  }
}
