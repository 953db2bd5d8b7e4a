import { real } from '../util/timers.js';

const LEAST = 16;
const MOST = 1024;
const BYTES = 32 * 2 ** 20;

/**
 * How far a lazy or iterated group may run ahead of its work and its reader. Tiny tasks need a thousand in flight
 * to keep threads busy, and slow or large ones should hold few, so it follows the pace and the size of the items.
 */
export class ReadAhead {
  size: number;
  private passed = 0;
  private since = real.now();
  private largest = 0;

  constructor(private readonly width: number) {
    this.size = Math.max(LEAST, 2 * width);
  }

  weigh(bytes: number): void {
    if (bytes <= this.largest) return;
    this.largest = bytes;
    this.resize(this.size);
  }

  /** A member has left the window. */
  pass(): void {
    if (++this.passed < this.size) return;
    const now = real.now();
    const took = now - this.since;
    this.passed = 0;
    this.since = now;
    if (took < 25) this.resize(Math.min(this.size * 2, MOST));
    else if (took > 250) this.resize(Math.max(this.size >> 1, LEAST));
    this.largest >>>= 1;
  }

  private resize(size: number): void {
    this.size = Math.max(2 * this.width, Math.min(size, Math.floor(BYTES / this.largest)));
  }
}
