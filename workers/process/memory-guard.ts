import { real } from '../../lib/util/timers.js';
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
  private lookedAt = 0;
  private hasAskedToGo = false;

  constructor(
    private readonly limit: number,
    private readonly collectGarbage: () => void,
  ) {}

  /** Call before a task's end is reported. True, once, if the process should be replaced. */
  isBloated(): boolean {
    if (real.now() - this.lookedAt < LEAST_GAP_MS) return false;
    let bytes = process.memoryUsage.rss();
    if (bytes > this.limit) endForMemory(bytes);
    if (bytes > (this.mark ?? this.limit / 2) && !this.hasAskedToGo) {
      // The second waits for the first to free its buffers, which it does in the background.
      this.collectGarbage();
      this.collectGarbage();
      bytes = process.memoryUsage.rss();
    }
    this.lookedAt = real.now();
    this.mark ??= (bytes + this.limit) / 2;
    if (bytes <= this.mark || this.hasAskedToGo) return false;
    this.hasAskedToGo = true;
    return true;
  }
}
