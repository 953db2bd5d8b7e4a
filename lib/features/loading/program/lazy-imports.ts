import { real } from '../../../shared/util/timers.js';

/** An import that always fails would otherwise cost a thread for each task. */
const LEAST_GAP_MS = 1000;

interface Replaceable {
  readonly position: number;
  retire(): void;
}

/** Node never tries a module again after it has failed to load. So a thread where a task met that is replaced. */
export class LazyImportFailures {
  private readonly seen = new WeakSet<Replaceable>();
  /** When each position's thread was last replaced, or is due to be. */
  private readonly replacedAt = new Map<number, number>();

  failedIn(thread: Replaceable): void {
    if (this.seen.has(thread)) return;
    this.seen.add(thread);
    const now = real.now();
    const at = Math.max(now, (this.replacedAt.get(thread.position) ?? -Infinity) + LEAST_GAP_MS);
    this.replacedAt.set(thread.position, at);
    if (at === now) thread.retire();
    else real.setTimeout(() => thread.retire(), at - now).unref();
  }
}
