import { AppClosedError, BrokerError, LovageError, messageOf, real } from '../../contracts/addons.js';
import { sleep } from '../../contracts/broker.js';
import { ACL_REFUSAL, type Link } from './link.js';

const LONGEST_CHECK_MS = 250;
const AFTER_REFUSAL_MS = 100;
/** A request that has lost this many connections is not getting through, though the link keeps coming back. */
const MOST_RECONNECTS = 3;

/** Redis's buffer limits are rarely lower. A smaller command loses its connection only with another. */
export const LARGE_BYTES = 2 ** 20;
const MOST_LOSSES_IF_LARGE = 6;
/** A Redis that has closed a connection on purpose takes the next at once. */
const BACK_AT_ONCE_MS = 1500;

/** Redis closes the connection on each try of this command, which would hold up all others for ever. */
export class TooLargeForRedis extends BrokerError {}

export const isRefusedByAcl = (error: unknown): boolean => ACL_REFUSAL.test(messageOf(error));

/** A script that is refused further on has written part of its step, and is not safe to repeat. */
const wasRefusedWhole = (error: unknown): boolean =>
  isRefusedByAcl(error) && /^NOPERM|@user_script:1\b/.test(messageOf(error));

function ignore(): void {}

/** Lets a caller stop waiting. Once it has an `error`, commands that carry it are not sent, or not again. */
export interface Deadline {
  error?: Error;
  onPassed?: () => void;
}

/**
 * The one way to Redis. A command is sent while the link is up, and again after each outage, until it is answered.
 * So every command must be safe to repeat: the first may have worked, and only its reply been lost.
 */
export class ResendQueue {
  private readonly waiting = new Set<() => void>();
  private isClosed = false;
  private lastLarge: Promise<void> = Promise.resolve();
  /** No smaller reply needs a check. */
  private largestReply = LARGE_BYTES;

  constructor(
    private readonly link: Link,
    private readonly connectMs: number,
  ) {
    link.on('up', () => this.wakeAll());
  }

  /**
   * Rejects only with a reply that is an error, at the deadline, when the app closes, or with `TooLargeForRedis`.
   * `bytes` is the size of the command or of its reply, where that may be large.
   */
  send<Reply>(command: () => Promise<Reply>, deadline?: Deadline, bytes = 0): Promise<Reply> {
    return bytes < LARGE_BYTES ? this.repeat(command, deadline) : this.sendLarge(command, deadline, bytes);
  }

  /** For a reply that BullMQ will fetch, past the resendQueue. Rejects if Redis would not give one of this size. */
  async checkReplyOf(bytes: number): Promise<void> {
    if (bytes <= this.largestReply) return;
    await this.send(() => this.link.redis.eval(`return string.rep(' ', ARGV[1])`, 0, bytes), undefined, bytes);
    this.largestReply = Math.max(this.largestReply, bytes);
  }

  private async repeat<Reply>(
    command: () => Promise<Reply>,
    deadline: Deadline | undefined,
    beforeTry?: () => unknown,
  ): Promise<Reply> {
    const { link } = this;
    for (let refusedAt: number | undefined; ; ) {
      if (this.isClosed) throw new AppClosedError('The app is closed, and so is its link to the broker.');
      if (deadline?.error) throw deadline.error;
      if (!link.isUp) {
        await this.nextChange(deadline);
        continue;
      }
      beforeTry?.();
      const { epoch } = link;
      try {
        return await command();
      } catch (error) {
        if (!link.isUp || link.epoch !== epoch) continue;
        // Rewriting an ACL user takes its rights away for a moment. A caller with a deadline can try again itself.
        refusedAt ??= real.now();
        if (deadline || !wasRefusedWhole(error) || real.now() - refusedAt >= this.connectMs) throw error;
        await sleep(AFTER_REFUSAL_MS, false);
      }
    }
  }

  /** Large commands go one at a time, so that a lost connection is counted against the one that was on it. */
  private sendLarge<Reply>(
    command: () => Promise<Reply>,
    deadline: Deadline | undefined,
    bytes: number,
  ): Promise<Reply> {
    let tries = 0;
    let lostAt = 0;
    const noteLoss = (error: unknown): never => {
      lostAt = real.now();
      throw error;
    };
    const countTry = (): void => {
      if (real.now() - lostAt > BACK_AT_ONCE_MS) tries = 0;
      if (tries++ === MOST_LOSSES_IF_LARGE) throw this.tooLarge(bytes);
    };
    const sent = this.lastLarge.then(() => this.repeat(() => command().catch(noteLoss), deadline, countTry));
    this.lastLarge = sent.then(ignore, ignore);
    return sent;
  }

  private tooLarge(bytes: number): TooLargeForRedis {
    return new TooLargeForRedis(
      `Redis at ${this.link.target.address} closes the connection each time that ${Math.round(bytes / 1e6)} MB go through it at once.\n` +
        "Raise its client-query-buffer-limit and client-output-buffer-limit, and any proxy's limits, or pass less data.",
    );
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

  get isIdle(): boolean {
    return this.pending === 0;
  }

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
