import { real } from '../../../shared/util/timers.js';
import { killChild } from './watchdog.js';

/** The least time between checks. A check costs as much as a tiny task, and little memory can be filled this soon. */
const LEAST_GAP_MS = 0.5;

/**
 * Checks `maxMemory` at the end of each task, since the watchdog's timer would miss a quick one. It also keeps a task
 * from failing for what earlier tasks have left: their garbage is collected, and a process that leaks is replaced.
 */
export class MemoryGuard {
  /** A process that keeps more is replaced. This is half way from its size after its first task to the limit. */
  private leakThreshold: number | undefined = undefined;
  private readonly bytesAtStart = process.memoryUsage.rss();
  private checkedAt = 0;
  private hasAskedToRetire = false;
  /** About how much garbage the tasks' results have left since the last collection. */
  private uncollectedBytes = 0;

  constructor(
    private readonly limit: number,
    private readonly collectGarbage: () => void,
  ) {}

  /** Whether to `collect` before the next task. A result cannot be collected sooner, since it is in use until sent. */
  get needsCollection(): boolean {
    return this.uncollectedBytes > this.limit / 4;
  }

  /**
   * Call before a task's end is reported, with the size of its value. True, once, if the process should be replaced.
   */
  shouldRetire(valueBytes: number): boolean {
    // Both the value and its packed copy are still in memory, and neither is a leak.
    const inUse = 2 * valueBytes;
    const shouldRetire = this.check(inUse);
    this.uncollectedBytes += inUse;
    return shouldRetire;
  }

  private check(inUse: number): boolean {
    if (real.now() - this.checkedAt < LEAST_GAP_MS) return false;
    let bytes = process.memoryUsage.rss();
    if (bytes > this.limit) killChild(bytes);
    if (bytes - inUse > (this.leakThreshold ?? this.limit / 2) && !this.hasAskedToRetire) {
      this.collect();
      bytes = process.memoryUsage.rss();
    }
    bytes = Math.max(bytes - inUse, this.bytesAtStart);
    this.checkedAt = real.now();
    this.leakThreshold ??= (bytes + this.limit) / 2;
    if (bytes <= this.leakThreshold || this.hasAskedToRetire) return false;
    this.hasAskedToRetire = true;
    return true;
  }

  collect(): void {
    // A collection frees buffers in the background, and a second collection waits for that to finish.
    this.collectGarbage();
    this.collectGarbage();
    this.uncollectedBytes = 0;
  }
}
