import { AppClosedError, BrokerError, LovageError } from '../../errors.js';
import { real } from '../../util/timers.js';
import type { Link } from './link.js';

const LONGEST_CHECK_MS = 250;
/** A request that has lost this many connections is not getting through, though the link keeps coming back. */
const MOST_RECONNECTS = 3;

/** Lets a caller stop waiting. Once it has an `error`, commands that carry it are not sent, or not again. */
export interface Deadline {
  error?: Error;
  onPassed?: () => void;
}

/**
 * The one way to Redis. A command is sent while the link is up, and again after each outage, until it is answered.
 * So every command must be safe to repeat: the first may have worked, and only its reply been lost.
 */
export class Outbox {
  private readonly waiting = new Set<() => void>();
  private isClosed = false;

  constructor(
    private readonly link: Link,
    private readonly connectMs: number,
  ) {
    link.on('up', () => this.wakeAll());
  }

  /** Rejects only with a reply that is an error, at the deadline, or when the app closes. */
  async send<Reply>(command: () => Promise<Reply>, deadline?: Deadline): Promise<Reply> {
    const { link } = this;
    for (;;) {
      if (this.isClosed) throw new AppClosedError('The app is closed, and so is its link to the broker.');
      if (deadline?.error) throw deadline.error;
      if (!link.isUp) {
        await this.nextChange(deadline);
        continue;
      }
      const { epoch } = link;
      try {
        return await command();
      } catch (error) {
        if (link.isUp && link.epoch === epoch) throw error;
      }
    }
  }

  /**
   * Starts `work` once the link is up, and fails if Redis is out of reach for `connectTimeout`.
   * Work that has not started by then never does, since its caller was told that it had failed.
   */
  async promptly<Value>(what: string, work: (deadline: Deadline) => Promise<Value>): Promise<Value> {
    const { link, connectMs } = this;
    const { epoch } = link;
    const everyMs = Math.min(connectMs / 4, LONGEST_CHECK_MS);
    // Counted in checks, since a process that was itself blocked has given Redis no chance.
    let waitedMs = 0;
    const deadline: Deadline = {};
    let hasStarted = false;
    let watch: NodeJS.Timeout | undefined;
    const gaveUp = new Promise<never>((_, reject) => {
      const check = (): void => {
        waitedMs += everyMs;
        const isStuck = !hasStarted || link.downFor >= connectMs || link.epoch - epoch > MOST_RECONNECTS;
        if (!link.isRefused && !(isStuck && waitedMs >= connectMs)) return;
        deadline.error = link.unreachable(what, hasStarted ? 'It may yet take effect when Redis is back. ' : '');
        reject(deadline.error);
        deadline.onPassed?.();
      };
      watch = real.setInterval(check, everyMs);
    });
    const attempt = async (): Promise<Value> => {
      await this.send(async () => {}, deadline);
      hasStarted = true;
      return work(deadline);
    };
    try {
      return await Promise.race([attempt(), gaveUp]);
    } catch (error) {
      throw this.explain(what, error);
    } finally {
      real.clearTimeout(watch);
    }
  }

  explain(what: string, error: unknown): LovageError {
    return error instanceof LovageError ? error : new BrokerError(`Cannot ${what}: ${this.link.describe(error)}`);
  }

  close(): void {
    this.isClosed = true;
    this.wakeAll();
  }

  private nextChange(deadline: Deadline | undefined): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        this.waiting.delete(wake);
        resolve();
      };
      this.waiting.add(wake);
      if (deadline) deadline.onPassed = wake;
    });
  }

  private wakeAll(): void {
    for (const wake of this.waiting) wake();
  }
}

/** The writes of one job, which must reach Redis in order, and before the job is done. */
export class Writes {
  private last: Promise<unknown> = Promise.resolve();
  private pending = 0;
  private readonly waiters: (() => void)[] = [];
  private failure: { error: unknown } | undefined;

  /** `onFailure` hears of the first write that Redis refuses. Those behind it are not sent. */
  constructor(private readonly onFailure?: (error: unknown) => void) {}

  /** Starts `write` when those before it have been answered. */
  push(write: () => unknown): void {
    this.last = this.include(this.last.then(() => this.failure ?? write()));
  }

  /** For a write that has started already, and has no place in the order. It never rejects. */
  async include(write: Promise<unknown>): Promise<void> {
    this.pending++;
    try {
      await write;
    } catch (error) {
      this.failure ??= { error };
      this.onFailure?.(error);
    }
    if (--this.pending === 0) for (const waiter of this.waiters.splice(0)) waiter();
  }

  /** Resolves when all are in Redis, and rejects if one was refused. */
  async durable(): Promise<void> {
    while (this.pending > 0) await new Promise<void>((resolve) => this.waiters.push(resolve));
    if (this.failure) throw this.failure.error;
  }
}
