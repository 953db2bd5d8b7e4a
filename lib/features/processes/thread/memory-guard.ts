import { real } from '../../../shared/util/timers.js';
import { endForMemory } from './watchdog.js';

/** Reading the resident size costs as much as several tiny tasks. Little can be filled in this time. */
const LEAST_GAP_MS = 0.5;

/**
 * Holds `maxMemory` at the end of each task, where the watchdog's looks would miss a quick one. It also keeps a task
 * from failing for what earlier ones have left: their garbage is collected, and a process that leaks is replaced.
 */
export class MemoryGuard {
  /** Half way from what it held after its first task to the limit. */
  private mark: number | undefined = undefined;
  private readonly bytesAtStart = process.memoryUsage.rss();
  private lookedAt = 0;
  private hasAskedToGo = false;
  /** What results have left since the last collection. */
  private uncollectedBytes = 0;

  constructor(
    private readonly limit: number,
    private readonly collectGarbage: () => void,
  ) {}

  /** Ask before a task starts. A result is in use until it has been reported, and can be collected only after that. */
  get needsRoom(): boolean {
    return this.uncollectedBytes > this.limit / 4;
  }

  /**
   * Call before a task's end is reported, with the size of its value. True, once, if the process should be replaced.
   */
  isBloated(valueBytes: number): boolean {
    // The value itself, and its packed form.
    const inUse = 2 * valueBytes;
    const isBloated = this.look(inUse);
    this.uncollectedBytes += inUse;
    return isBloated;
  }

  private look(inUse: number): boolean {
    if (real.now() - this.lookedAt < LEAST_GAP_MS) return false;
    let bytes = process.memoryUsage.rss();
    if (bytes > this.limit) endForMemory(bytes);
    if (bytes - inUse > (this.mark ?? this.limit / 2) && !this.hasAskedToGo) {
      this.collect();
      bytes = process.memoryUsage.rss();
    }
    bytes = Math.max(bytes - inUse, this.bytesAtStart);
    this.lookedAt = real.now();
    this.mark ??= (bytes + this.limit) / 2;
    if (bytes <= this.mark || this.hasAskedToGo) return false;
    this.hasAskedToGo = true;
    return true;
  }

  collect(): void {
    // The second waits for the first to free its buffers, which it does in the background.
    this.collectGarbage();
    this.collectGarbage();
    this.uncollectedBytes = 0;
  }
}
