import { BrokerError, real } from '../../contracts/addons.js';
import type { TimedEntry } from '../format/entries.js';
import type { Logs, Page } from '../store/logs.js';

/** The last row is read again with each page, unless it is longer than this. */
const LONGEST_OVERLAP = 2000;

export interface LogReader {
  /** How long to let hints gather before reading. A wide workflow would otherwise be read once for each task. */
  readonly restMs: number;
  apply(entry: TimedEntry, position: number): void;
  /** The log has been read to its end. */
  caughtUp(): void;
  /** It is not there, or no longer. */
  missing(): void;
  /** An entry makes no sense, and never will. */
  unreadable(error: unknown): void;
  /** This reading cannot go on, though another from the start may. */
  interrupted(error: unknown): void;
}

/** Reads a workflow's log in order, whenever it is told that there may be more. */
export class Follower {
  /** How many entries have been applied. */
  position = 0;
  /** Their size. */
  bytes = 0;
  private lastRow: string | undefined;
  private stopped = false;
  private reading: Promise<void> = Promise.resolve();
  private queued: Promise<void> | undefined;
  private resting = false;

  /** With a `lease`, it reads only while it holds that. */
  constructor(
    private readonly logs: Logs,
    readonly workflow: string,
    readonly reader: LogReader,
    private readonly lease?: string,
  ) {}

  /** Resolves after a read that began after this call. */
  catchUp(): Promise<void> {
    this.queued ??= this.reading.then(() => {
      this.queued = undefined;
      this.reading = this.read().catch((error) => this.interrupt(error));
      return this.reading;
    });
    return this.queued;
  }

  hint(): void {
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
  }

  interrupt(error: unknown): void {
    if (!this.stopped) this.reader.interrupted(error);
  }

  stop(): void {
    this.stopped = true;
  }

  private async read(): Promise<void> {
    for (let length = Infinity; this.position < length && !this.stopped; ) {
      const page = await this.nextPage();
      if (this.stopped) return;
      if (page === undefined) return this.reader.missing();
      for (let { rows } = page; rows.length > 0; ) {
        const texts = await this.logs.open(this.workflow, this.position, rows);
        if (this.stopped) return;
        if (texts === undefined) return this.reader.missing();
        this.apply(texts);
        const last = rows[texts.length - 1];
        this.lastRow = last.length <= LONGEST_OVERLAP ? last : undefined;
        rows = this.stopped ? [] : rows.slice(texts.length);
      }
      length = page.length;
    }
    if (!this.stopped) this.reader.caughtUp();
  }

  /** A replica that was behind may have been promoted. Then what was applied here is not what Redis holds. */
  private async nextPage(): Promise<Page | undefined> {
    const { workflow, position, lastRow } = this;
    const page = await this.logs.read(workflow, lastRow === undefined ? position : position - 1, this.lease);
    if (page === 'gone') return undefined;
    if (page === 'moved') throw new BrokerError(`Workflow ${workflow} has gone to another worker.`);
    if (page.length >= position && (lastRow === undefined || page.rows.shift() === lastRow)) return page;
    throw new BrokerError(
      `Redis has lost the latest writes of workflow ${workflow}, in a restart or a failover.\n` +
        'It goes on from what is left: ask for it by id.',
    );
  }

  private apply(texts: readonly string[]): void {
    try {
      for (const text of texts) {
        if (this.stopped) return;
        this.bytes += text.length;
        this.reader.apply(JSON.parse(text), this.position++);
      }
    } catch (error) {
      this.reader.unreadable(error);
    }
  }
}
