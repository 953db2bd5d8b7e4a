import { Deque } from '../../../shared/util/deque.js';
import { real } from '../../../shared/util/timers.js';
import { FrameWriter } from '../frames.js';
import type { Shelf } from '../shelf.js';
import { type SpoolFiles, SpoolWriter } from '../spool.js';

const LONGEST_PAUSE_MS = 16;

/** The parent's end of a child's mail. It never waits: what the spool has no room for goes as the child reads. */
export class MailWriter {
  private readonly spool: SpoolWriter;
  private readonly frames: FrameWriter;
  private readonly backlog = new Deque<Uint8Array>();
  /** How much of the backlog's first item has gone. */
  private sent = 0;
  private timer: NodeJS.Timeout | undefined = undefined;
  private pauseMs = 1;
  private isClosed = false;

  constructor(
    files: SpoolFiles,
    shelf: Shelf,
    private readonly wrote: () => void,
    private readonly failed: (error: unknown) => void,
  ) {
    this.spool = new SpoolWriter(files);
    this.frames = new FrameWriter((bytes, length) => this.take(bytes, length), shelf);
  }

  send(kind: number, message: unknown, buffers?: readonly ArrayBuffer[]): void {
    if (this.isClosed) return;
    this.frames.writeMessage(kind, 0, message, buffers);
    this.frames.flush();
    this.wrote();
  }

  /** Writes what now fits. */
  resume(): void {
    const { backlog } = this;
    let hasMoved = false;
    for (let bytes = backlog.peek(); bytes !== undefined; bytes = backlog.peek()) {
      const sent = this.write(bytes, this.sent, bytes.length);
      hasMoved ||= sent > this.sent;
      this.sent = sent < bytes.length ? sent : 0;
      if (sent < bytes.length) break;
      backlog.shift();
    }
    if (hasMoved) this.wrote();
    if (hasMoved) this.pauseMs = 1;
    if (backlog.size > 0) this.timer ??= real.setTimeout(this.onTimer, this.pauseMs).unref();
  }

  close(): void {
    this.isClosed = true;
    real.clearTimeout(this.timer);
  }

  private readonly onTimer = (): void => {
    this.timer = undefined;
    this.pauseMs = Math.min(this.pauseMs * 2, LONGEST_PAUSE_MS);
    this.resume();
  };

  private take(bytes: Uint8Array, length: number): void {
    const from = this.backlog.size > 0 ? 0 : this.write(bytes, 0, length);
    if (from === length) return;
    this.backlog.push(new Uint8Array(bytes.subarray(from, length)));
    this.timer ??= real.setTimeout(this.onTimer, this.pauseMs).unref();
  }

  private write(bytes: Uint8Array, from: number, to: number): number {
    try {
      return this.isClosed ? to : this.spool.write(bytes, from, to);
    } catch (error) {
      this.close();
      this.failed(error);
      return to;
    }
  }
}
