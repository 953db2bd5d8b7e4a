import { AppClosedError } from '../../contracts/addons.js';
import { type Confirmation, confirmation, type EngineParts, sleep } from '../../contracts/broker.js';
import { type Deadline, isRefusedByAcl } from '../redis/resend-queue.js';
import type { Store } from '../store/store.js';

const AFTER_REFUSAL_MS = 1000;

export type Work<Value> = (deadline?: Deadline) => Promise<Value>;

/** What a process asks of Redis: how long each request waits, and who hears if it fails. `Session` describes them. */
export class Requests {
  /** Set in a worker. What it does is part of accepted work, so it waits for Redis as long as it takes. */
  isWorker = false;
  isClosed = false;
  /** What the process stays for, and `close` waits for. */
  readonly pending = new Set<Promise<unknown>>();

  /** `connected` gives the store only if there is one, and `connect` makes it. */
  constructor(
    private readonly liveness: EngineParts['liveness'],
    private readonly connect: () => Store,
    private readonly connected: () => Store | undefined,
  ) {}

  request<Value>(what: string, work: Work<Value>): Promise<Value> {
    if (!this.isWorker || this.isClosed) return this.promptly(what, work);
    return this.track(work().catch((error) => Promise.reject(this.connect().resendQueue.explain(what, error))));
  }

  /** Fails in bounded time if Redis is out of reach, in a worker too. */
  promptly<Value>(what: string, work: (deadline: Deadline) => Promise<Value>): Promise<Value> {
    if (this.isClosed) return Promise.reject(new AppClosedError(`Cannot ${what}: the app is closed.`));
    return this.track(this.connect().resendQueue.promptly(what, work));
  }

  inBackground(what: string, work: () => Promise<unknown>): Confirmation {
    if (this.isClosed) {
      this.warn(`Cannot ${what}`, 'the app is closed.');
      return confirmation(this.promptly(what, work));
    }
    const first = work();
    let hasEnded = false;
    first.catch((error) => {
      hasEnded = true;
      void this.resendWhileRefused(what, work, error);
    });
    const confirmed = this.request(what, () => first);
    confirmed.catch(() => {
      const { target, problem } = this.connect().link;
      const why = `Redis at ${target.address} cannot be reached (${problem}).`;
      if (!hasEnded) this.warn(`Cannot ${what} yet`, `${why} It is sent if Redis is back before the app closes.`);
    });
    return confirmation(confirmed);
  }

  /** Rights may be missing only for a while, as when an ACL user is rewritten. */
  private async resendWhileRefused(what: string, work: () => Promise<unknown>, firstError: unknown): Promise<void> {
    let error = firstError;
    if (isRefusedByAcl(error)) this.warn(`Cannot ${what} yet, and will try again until the app closes`, error);
    while (isRefusedByAcl(error)) {
      await sleep(AFTER_REFUSAL_MS, false);
      const [outcome] = await Promise.allSettled([work()]);
      if (outcome.status === 'fulfilled') return;
      error = outcome.reason;
    }
    if (!(error instanceof AppClosedError)) this.warn(`Cannot ${what}`, error);
  }

  warn(what: string, error: unknown): void {
    this.connected()?.link.warn(what, error);
  }

  track<Value>(work: Promise<Value>): Promise<Value> {
    const release = this.liveness.retain();
    const settled: Promise<unknown> = Promise.allSettled([work]).then(() => {
      this.pending.delete(settled);
      release();
    });
    this.pending.add(settled);
    return work;
  }
}
