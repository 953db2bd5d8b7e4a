import { real } from '../../shared/util/timers.js';
import type { Workflow } from './model.js';

const LEAST = 16;
/** A short loop wastes little: with the 128 values that an iterator may hold, it is no more than 1,024 ahead. */
const MOST_AT_FIRST = 896;
const SHORT_LOOP = 4096;
/** The window grows until it takes about this long to pass, and shrinks when it takes five times as long. */
const WINDOW_MS = 50;
const MOST_GROWTH = 8;
const MOST = 8192;
const BYTES = 32 * 2 ** 20;
/** How many finished members may wait behind a slow one, and how long an ordered reader waits before they start. */
const MOST_WAITING = 100_000;
const STRAGGLER_MS = 10;

/**
 * How far a lazy or iterated group may run ahead of its work and its reader. Tiny tasks need thousands in flight
 * to keep threads busy, and slow or large ones should hold few, so it follows the pace and the size of the items.
 */
export class ReadAhead {
  private size = 0;
  private passed = 0;
  private passedAtResize = 0;
  private since = real.now();
  private largest = 0;
  /** The weight of the values that wait for the reader. */
  private waitingBytes = 0;
  /** The reader waits for one slow member, so the members that have finished do not count against the window. */
  private overtaking = false;
  private stragglerTimer: NodeJS.Timeout | undefined = undefined;
  private readonly bytesAtStart: number;

  /** `letsGo` is true if the members that have passed are let go of. */
  constructor(
    private readonly workflow: Workflow,
    private readonly letsGo: boolean,
  ) {
    this.bytesAtStart = workflow.bytes;
    this.resize(LEAST);
  }

  /** How many more may start. */
  room(started: number, ended: number): number {
    const ahead = started - this.passed;
    if (!this.overtaking || this.heldBytes >= BYTES) return this.size - ahead;
    return Math.min(this.size - (started - ended), MOST_WAITING - ahead);
  }

  /** What finished members hold: besides their values, their errors and the values of their earlier steps. */
  private get heldBytes(): number {
    return this.letsGo ? Math.max(this.waitingBytes, this.workflow.bytes - this.bytesAtStart) : this.waitingBytes;
  }

  /** A large window is topped up by the quarter, so that members start in slices. */
  isWorthFilling(started: number, ended: number): boolean {
    return this.room(started, ended) >= (this.size > 64 ? this.size >> 2 : 1);
  }

  weigh(bytes: number): void {
    if (bytes <= this.largest) return;
    this.largest = bytes;
    this.resize(this.size);
  }

  /** Members have ended, with values of that weight in all. */
  ended(count: number, bytes: number): void {
    this.weigh(Math.ceil(bytes / count));
    this.waitingBytes += bytes;
  }

  /** Members have left the window. */
  pass(count: number, bytes: number): void {
    this.waitingBytes -= bytes;
    this.overtaking = false;
    this.passed += count;
    if (this.passed - this.passedAtResize < this.size) return;
    const now = real.now();
    const took = now - this.since;
    this.passedAtResize = this.passed;
    this.since = now;
    const growth = Math.min(Math.floor(WINDOW_MS / took), MOST_GROWTH);
    const most = Math.min(Math.max(MOST_AT_FIRST, this.passed - SHORT_LOOP), MOST);
    if (growth > 1) this.resize(Math.min(this.size * growth, most));
    else if (took > 5 * WINDOW_MS) this.resize(Math.max(this.size >> 1, LEAST));
    this.largest >>>= 1;
  }

  /** An ordered reader is waiting. If that lasts, and threads have nothing to do, `fill` gets more room. */
  readerWaits(inFlight: number, fill: () => void): void {
    if (this.overtaking || this.stragglerTimer !== undefined || inFlight > this.workflow.host.width) return;
    const { passed } = this;
    const check = (): void => {
      this.stragglerTimer = undefined;
      this.overtaking = this.passed === passed;
      fill();
    };
    this.stragglerTimer = real.setTimeout(check, STRAGGLER_MS).unref();
  }

  private resize(size: number): void {
    const { width, maxQueued } = this.workflow.host;
    this.size = Math.max(2 * width, Math.floor(Math.min(size, BYTES / this.largest, maxQueued / 2)));
  }
}
