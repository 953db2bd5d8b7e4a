import { MemberCap } from './concurrency.js';
import type { Workflow } from './model.js';
import { ReadAhead } from './read-ahead.js';

/** Counts a group's members, and says how many more may start: under its `concurrency`, and ahead of its reader. */
export class Throttle {
  started = 0;
  ended = 0;
  private readonly cap: MemberCap | undefined;
  private window: ReadAhead | undefined = undefined;

  constructor(concurrency: number | undefined) {
    this.cap = concurrency === undefined ? undefined : new MemberCap(concurrency);
  }

  get isPaced(): boolean {
    return this.window !== undefined;
  }

  /** Whether the group should start more members, now that some have ended. */
  get isWorthFilling(): boolean {
    return this.cap !== undefined || this.isWindowOpen;
  }

  get isWindowOpen(): boolean {
    return this.window?.isWorthFilling(this.started, this.ended) === true;
  }

  pace(workflow: Workflow, dropsMembers: boolean): void {
    this.window = new ReadAhead(workflow, dropsMembers);
  }

  room(): number {
    const room = this.window?.room(this.started, this.ended) ?? Infinity;
    return this.cap === undefined ? room : Math.min(room, this.cap.room(this.started, this.ended));
  }

  weigh(bytes: number): void {
    this.window?.weigh(bytes);
  }

  /** `count` members from `index` on, already added to `ended`, wait for the reader with values that weigh `bytes`. */
  hold(index: number, count: number, bytes: number): void {
    this.cap?.ended(index, this.started);
    this.window?.ended(count, bytes);
  }

  /** `count` members no longer wait for the reader. */
  pass(count: number, bytes: number): void {
    this.window?.pass(count, bytes);
  }

  readerWaits(refill: () => void): void {
    if (this.started > this.ended) this.window?.readerWaits(this.started - this.ended, refill);
  }
}
