import { real } from '../../contracts/addons.js';

/** Making a value may take one part in this many of the program's time. */
const SHARE = 20;
/** A value that is quicker to make than this is always fresh. */
const CHEAP_MS = 20;

/** A value that takes a walk of whole workflows to make. The longer that took, the longer it is used again. */
export class Sampled<Value> {
  private latest: { key: string; value: Value; staleAt: number } | undefined;

  /** A new `key` makes it afresh. */
  get(key: string, make: () => Value): Value {
    const start = real.now();
    if (this.latest?.key === key && start < this.latest.staleAt) return this.latest.value;
    const value = make();
    const took = real.now() - start;
    this.latest = { key, value, staleAt: took < CHEAP_MS ? 0 : start + took * SHARE };
    return value;
  }
}
