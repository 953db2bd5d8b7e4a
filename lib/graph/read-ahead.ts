import { real } from '../util/timers.js';
import type { Host } from './host.js';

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

  constructor(private readonly host: Host) {
    this.size = 0;
    this.resize(LEAST);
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
    const { width, maxQueued } = this.host;
    this.size = Math.max(2 * width, Math.floor(Math.min(size, BYTES / this.largest, maxQueued / 2)));
  }
}
