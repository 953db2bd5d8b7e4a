import { real } from '../../shared/util/timers.js';
import type { Workflow } from './model.js';

const MIN_WINDOW = 16;
/** Keeps the work that a short loop wastes to 1,024 members, counting the 128 values that an iterator may hold. */
const MAX_EARLY_WINDOW = 896;
const SHORT_LOOP = 4096;
/** The window grows until it takes about this long to pass, and shrinks when it takes five times as long. */
const WINDOW_MS = 50;
const MAX_GROWTH = 8;
const MAX_WINDOW = 8192;
const MAX_BYTES = 32 * 2 ** 20;
/** How many finished members may wait behind a slow one, and how long an ordered reader waits before they start. */
const MAX_WAITING = 100_000;
const STRAGGLER_MS = 10;

/**
 * How far a lazy or iterated group may run ahead of its work and its reader. Tiny tasks need thousands in flight to
 * keep threads busy, and slow or large ones should hold few, so the window follows the items' pace and size.
 */
export class ReadAhead {
  private size = 0;
  private passed = 0;
  private passedAtResize = 0;
  private since = real.now();
  private largestItem = 0;
  /** The weight of the values that wait for the reader. */
  private waitingBytes = 0;
  /** The reader waits for one slow member, so the members that have finished do not count against the window. */
  private overtaking = false;
  private stragglerTimer: NodeJS.Timeout | undefined = undefined;
  private readonly bytesAtStart: number;

  /** `dropsMembers` is true if members are dropped once they have left the window. */
  constructor(
    private readonly workflow: Workflow,
    private readonly dropsMembers: boolean,
  ) {
    this.bytesAtStart = workflow.bytes;
    this.resize(MIN_WINDOW);
  }

  /** How many more members may start. */
  room(started: number, ended: number): number {
    const ahead = started - this.passed;
    if (!this.overtaking || this.heldBytes >= MAX_BYTES) return this.size - ahead;
    return Math.min(this.size - (started - ended), MAX_WAITING - ahead);
  }

  /** The weight of the finished members: their values, their errors and the values of their earlier steps. */
  private get heldBytes(): number {
    return this.dropsMembers ? Math.max(this.waitingBytes, this.workflow.bytes - this.bytesAtStart) : this.waitingBytes;
  }

  /** A large window is refilled only once a quarter of it is free, so that members start in slices. */
  isWorthFilling(started: number, ended: number): boolean {
    return this.room(started, ended) >= (this.size > 64 ? this.size >> 2 : 1);
  }

  weigh(bytes: number): void {
    if (bytes <= this.largestItem) return;
    this.largestItem = bytes;
    this.resize(this.size);
  }

  /** `count` members have ended, with values that weigh `bytes` in all. */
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
    const growth = Math.min(Math.floor(WINDOW_MS / took), MAX_GROWTH);
    const most = Math.min(Math.max(MAX_EARLY_WINDOW, this.passed - SHORT_LOOP), MAX_WINDOW);
    if (growth > 1) this.resize(Math.min(this.size * growth, most));
    else if (took > 5 * WINDOW_MS) this.resize(Math.max(this.size >> 1, MIN_WINDOW));
    this.largestItem >>>= 1;
  }

  /** An ordered reader waits for a slow member. If that lasts while threads are idle, later members may start. */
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
    this.size = Math.max(2 * width, Math.floor(Math.min(size, MAX_BYTES / this.largestItem, maxQueued / 2)));
  }
}
