/**
 * Decides each job once, between two processes that cannot swap a word. The parent is the judge, and never waits.
 *
 * The child publishes that it starts a job, and then reads the parent's generation. The parent makes its generation
 * odd, and then reads what the child has published. So at least one sees the other. The parent takes only jobs of which
 * it has seen nothing, writes them in a table, and makes the generation even. A child that sees a new generation waits
 * for an even one, and obeys the table. The parent ignores the start of a job that it has taken.
 */
import { claim, offer, wordOf } from '../../shared/protocol/claims.js';
import { CLAIM_WORDS } from '../../shared/protocol/messages.js';
import { At, Order } from './layout.js';
import type { Slate } from './slate.js';

const { readSync, writeSync } = process.getBuiltinModule('node:fs');

export const TABLE_BYTES = CLAIM_WORDS * 4;
/** Tickets wrap at 2 ** 30, so they are compared on a circle, within this distance. */
const NEAR = 2 ** 28;

function distance(from: number, to: number): number {
  return (to - from) & (2 ** 30 - 1);
}

export class Judge {
  /** The jobs that are open to either side, as in a thread's shared memory. */
  private readonly open = new Int32Array(CLAIM_WORDS);
  /** The last ticket that was taken back, in each word. */
  private readonly taken = new Int32Array(CLAIM_WORDS);
  private readonly bytes = new Uint8Array(this.taken.buffer);
  private readonly claimedEarly = new Set<number>();
  /** The words of `taken` that the child has yet to be given. */
  private firstChanged = CLAIM_WORDS;
  private lastChanged = -1;
  private depth = 0;
  private isSitting = false;
  private isOver = false;

  /** `readReports` leads to `admitsStart` and `admitClaim`, for all that the child has published. */
  constructor(
    private readonly board: number,
    private readonly orders: Slate,
    private readonly readReports: () => void,
  ) {}

  offer(first: number, count: number): void {
    const { taken } = this;
    offer(this.open, first, count);
    for (let ticket = first; ticket < first + count; ticket++) {
      const old = taken[wordOf(ticket)];
      // Further round the circle, it would look later than this ticket.
      if (old !== 0 && distance(old, ticket) > NEAR) this.together(() => this.record(ticket, 0));
    }
  }

  admitsStart(ticket: number): boolean {
    return (this.claimedEarly.size > 0 && this.claimedEarly.delete(ticket)) || this.accepts(ticket);
  }

  admitClaim(ticket: number): void {
    if (this.accepts(ticket)) this.claimedEarly.add(ticket);
  }

  takeBack(ticket: number): boolean {
    if (this.isOver || this.open[wordOf(ticket)] !== ticket) return claim(this.open, ticket);
    return this.together(() => {
      this.sit();
      const isTaken = claim(this.open, ticket);
      if (isTaken) this.record(ticket, ticket);
      return isTaken;
    });
  }

  /** The child starts nothing from the first job that is taken back in `decide` until that returns. */
  together<Value>(decide: () => Value): Value {
    this.depth++;
    try {
      return decide();
    } finally {
      if (--this.depth === 0 && this.isSitting) this.rise();
    }
  }

  /** The child is dead, and all that it published has been read. */
  close(): void {
    this.isOver = true;
  }

  private accepts(ticket: number): boolean {
    const isOpen = claim(this.open, ticket);
    if (isOpen) this.orders.values[Order.Accepted] = ticket;
    return isOpen;
  }

  private record(ticket: number, value: number): void {
    const word = wordOf(ticket);
    this.sit();
    this.taken[word] = value;
    this.firstChanged = Math.min(this.firstChanged, word);
    this.lastChanged = Math.max(this.lastChanged, word);
  }

  private sit(): void {
    if (this.isSitting || this.isOver) return;
    this.isSitting = true;
    this.orders.values[Order.Generation]++;
    this.orders.write();
    this.readReports();
  }

  private rise(): void {
    const [from, to] = [this.firstChanged * 4, (this.lastChanged + 1) * 4];
    if (from < to) writeSync(this.board, this.bytes, from, to - from, At.Taken + from);
    this.firstChanged = CLAIM_WORDS;
    this.lastChanged = -1;
    this.isSitting = false;
    this.orders.values[Order.Generation]++;
    this.orders.write();
  }
}

/** The child's side. */
export class Claimant {
  private readonly taken = new Int32Array(CLAIM_WORDS);
  private readonly bytes = new Uint8Array(this.taken.buffer);
  /** The generation of the table that it has. */
  private generation = 0;

  constructor(
    private readonly board: number,
    private readonly orders: Slate,
    private readonly waitUntil: (isDone: () => boolean) => void,
  ) {}

  /**
   * By the table that it has. A word is used again only once its job has started or was taken, so a later ticket tells
   * too.
   */
  isTaken(ticket: number): boolean {
    const last = this.taken[wordOf(ticket)];
    return last !== 0 && distance(ticket, last) < NEAR;
  }

  /** Call after the start or the claim was published, and the orders were read. */
  hasWon(ticket: number): boolean {
    const { values } = this.orders;
    if (values[Order.Generation] !== this.generation) this.waitUntil(this.readTable);
    // Once the parent has seen the start, the word may have gone to another job.
    return values[Order.Accepted] === ticket || !this.isTaken(ticket);
  }

  private readonly readTable = (): boolean => {
    const { orders } = this;
    if (!orders.read() || orders.values[Order.Generation] % 2 === 1) return false;
    const generation = orders.values[Order.Generation];
    readSync(this.board, this.bytes, 0, TABLE_BYTES, At.Taken);
    if (!orders.read() || orders.values[Order.Generation] !== generation) return false;
    this.generation = generation;
    return true;
  };
}
