import { type Packed, sizeOfAll } from '../../shared/codec/parcel.js';
import { Deque } from '../../shared/util/deque.js';
import { Status } from '../../shared/util/status.js';

/** One outcome for an iterator to give. A finished graph node fits this interface without a wrapper. */
export interface Item {
  readonly index: number;
  readonly id: string;
  readonly status: Status;
  readonly value: Packed;
  readonly error: Error | undefined;
}

/** Consecutive members that have all succeeded. They are passed on as one, which makes tiny tasks cheap. */
export class Streak {
  readonly length: number;
  readonly bytes: number;

  constructor(
    readonly index: number,
    readonly values: readonly Packed[],
    readonly idAt: (offset: number) => string,
  ) {
    this.length = values.length;
    this.bytes = sizeOfAll(values);
  }
}

class StreakItem implements Item {
  readonly index: number;
  readonly status = Status.Success;
  readonly value: Packed;
  readonly error = undefined;

  constructor(
    private readonly streak: Streak,
    offset: number,
  ) {
    this.index = streak.index + offset;
    this.value = streak.values[offset];
  }

  get id(): string {
    return this.streak.idAt(this.index - this.streak.index);
  }
}

/** What a reader must know of its source to yield the right thing. It is plain data, since a task may be the reader. */
export interface SourceTraits {
  /** When a value is a list, the reader yields its items one by one. */
  readonly spreadsLists?: boolean;
  /** The source is a settled group, so the reader yields outcomes. */
  readonly isSettled?: boolean;
  /** A member of the group is this generator task, and what it yields does not reach the group's reader. */
  readonly generatorName?: string;
  /** That generator has returned nothing, so all that it had to give is lost. */
  readonly returnsNothing?: boolean;
}

export const PLAIN: SourceTraits = {};

/** The buffer between a source and one reader. The source learns from `onTake` how far the reader has come. */
export class Cursor {
  ended = false;
  closed = false;
  /** The work cannot finish unless this reader goes on. */
  setsPace = false;
  traits = PLAIN;
  /** Thrown to the reader after the last item. */
  error: Error | undefined = undefined;
  onTake: ((item: Item) => void) | undefined = undefined;
  /** Called in place of `onTake` when several values of a streak are taken at once. */
  onTakeMany: ((index: number, count: number, bytes: number) => void) | undefined = undefined;
  /** The reader found nothing to take. */
  onEmpty: (() => void) | undefined = undefined;
  /** The reader has begun to wait. */
  onWait: (() => void) | undefined = undefined;
  onClose: (() => void) | undefined = undefined;
  private readonly items = new Deque<Item | Streak>();
  /** How many values have been taken from the first of `items`, if that is a streak. */
  private offset = 0;
  /** In an ordered cursor, what finished before its turn, by its index. */
  private readonly early = new Map<number, Item | Streak>();
  private nextIndex = 0;
  private wake: (() => void) | undefined = undefined;

  constructor(public ordered: boolean) {}

  /** How many items are buffered. A streak counts as one. */
  get size(): number {
    return this.items.size;
  }

  get isWaiting(): boolean {
    return this.wake !== undefined;
  }

  push(item: Item | Streak): void {
    if (this.closed) return;
    if (!this.ordered) this.items.push(item);
    else if (item.index !== this.nextIndex) {
      this.early.set(item.index, item);
      return;
    } else {
      for (let next: Item | Streak | undefined = item; next !== undefined; next = this.takeEarly()) {
        this.items.push(next);
        this.nextIndex += next instanceof Streak ? next.length : 1;
      }
    }
    this.notify();
  }

  private takeEarly(): Item | Streak | undefined {
    const next = this.early.size > 0 ? this.early.get(this.nextIndex) : undefined;
    if (next !== undefined) this.early.delete(this.nextIndex);
    return next;
  }

  end(error?: Error): void {
    if (this.ended) return;
    this.ended = true;
    this.error = error;
    this.notify();
  }

  take(): Item | undefined {
    const first = this.items.peek();
    const item = first instanceof Streak ? new StreakItem(first, this.advance(first, 1)) : (this.items.shift() as Item);
    if (item !== undefined) this.onTake?.(item);
    else if (!this.ended) this.onEmpty?.();
    return item;
  }

  /** Up to `most` values at once, if a streak is next. */
  takeValues(most: number): Packed[] | undefined {
    const first = this.items.peek();
    if (!(first instanceof Streak)) return undefined;
    const count = Math.min(most, first.length - this.offset);
    const from = this.advance(first, count);
    const values = first.values.slice(from, from + count);
    this.onTakeMany?.(first.index + from, count, first.bytes === 0 ? 0 : sizeOfAll(values));
    return values;
  }

  /** Moves `count` values further into the streak, and returns the offset from before the move. */
  private advance(streak: Streak, count: number): number {
    const { offset } = this;
    this.offset = (offset + count) % streak.length;
    if (this.offset === 0) this.items.shift();
    return offset;
  }

  /** Calls back once, at the next item or the end. */
  wait(wake: () => void): void {
    this.wake = wake;
    this.onWait?.();
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    while (this.items.shift() !== undefined);
    this.early.clear();
    this.onClose?.();
    this.error = undefined;
    this.end();
  }

  private notify(): void {
    const { wake } = this;
    this.wake = undefined;
    wake?.();
  }
}

export function failed(item: Item): boolean {
  return item.status !== Status.Success;
}
