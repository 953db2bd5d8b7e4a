import { real } from '../util/timers.js';
import type { TimedEntry } from './format.js';
import type { Storage } from './storage.js';

const PAGE = 1000;
/** A hint can be lost in a reconnect, so the log is also read this often. */
const POLL_MS = 2000;

export interface LogReader {
  /** How long to let hints gather before reading. A wide workflow would otherwise be read once for each task. */
  readonly restMs: number;
  apply(entry: TimedEntry, position: number): void;
  /** The log has been read to its end. */
  caughtUp(length: number): void;
  /** It is not there, or no longer. */
  missing(): void;
  failed(error: unknown): void;
  outOfReach(): void;
}

/** Reads a workflow's log in order, now and as it grows. */
export class Follower {
  private position = 0;
  private stopped = false;
  private reading: Promise<void> = Promise.resolve();
  private queued: Promise<void> | undefined;
  private resting = false;
  private poll: NodeJS.Timeout | undefined;

  constructor(
    private readonly storage: Storage,
    private readonly workflow: string,
    private readonly reader: LogReader,
  ) {}

  /** `skip` entries are known already. */
  async start(skip = 0): Promise<void> {
    const { link } = this.storage;
    if (this.stopped) return;
    this.position = skip;
    this.poll = real
      .setInterval(() => (link.downFor > link.settings.outageMs ? this.reader.outOfReach() : this.hint()), POLL_MS)
      .unref();
    await link.subscribe(this.storage.logKey(this.workflow), this.hint);
    await this.catchUp();
  }

  /** Resolves after a read that began after this call. */
  catchUp(): Promise<void> {
    this.queued ??= this.reading.then(() => {
      this.queued = undefined;
      this.reading = this.read().catch((error) => {
        if (!this.stopped) this.reader.failed(error);
      });
      return this.reading;
    });
    return this.queued;
  }

  stop(): void {
    this.stopped = true;
    real.clearTimeout(this.poll);
    this.storage.link.unsubscribe(this.storage.logKey(this.workflow), this.hint);
  }

  private readonly hint = (): void => {
    const { restMs } = this.reader;
    if (restMs === 0) void this.catchUp();
    else if (!this.resting) {
      this.resting = true;
      real
        .setTimeout(() => {
          this.resting = false;
          void this.catchUp();
        }, restMs)
        .unref();
    }
  };

  private async read(): Promise<void> {
    for (let more = true; more && !this.stopped; ) {
      const page = await this.storage.read(this.workflow, this.position, PAGE);
      if (this.stopped) return;
      if (page === undefined) return this.reader.missing();
      for (const text of page) if (!this.stopped) this.reader.apply(JSON.parse(text), this.position++);
      more = page.length === PAGE;
    }
    if (!this.stopped) this.reader.caughtUp(this.position);
  }
}
