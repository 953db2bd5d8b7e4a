import type { Packed } from '../codec/parcel.js';
import { Deque } from '../util/deque.js';
import { type Source, Status } from './source.js';

/** One thing to iterate over. A finished graph node is one as it stands. */
export interface Item {
  readonly index: number;
  readonly id: string;
  readonly status: Status;
  readonly value: Packed;
  readonly error: Error | undefined;
}

export function itemOf(source: Source, index: number): Item {
  return new SourceItem(source, index);
}

class SourceItem implements Item {
  readonly status: Status;
  readonly value: Packed;
  readonly error: Error | undefined;

  constructor(
    private readonly source: Source,
    readonly index: number,
  ) {
    this.status = source.status;
    this.value = source.value;
    this.error = source.error;
  }

  get id(): string {
    return this.source.id;
  }
}

/** The buffer between a source and one reader. The source learns from `onTake` how far the reader has come. */
export class Cursor {
  ended = false;
  closed = false;
  /** Thrown to the reader after the last item. */
  error: Error | undefined = undefined;
  onTake: ((item: Item) => void) | undefined = undefined;
  /** The reader found nothing to take. */
  onEmpty: (() => void) | undefined = undefined;
  onClose: (() => void) | undefined = undefined;
  private readonly items = new Deque<Item>();
  /** In an ordered cursor, the items that finished before their turn. */
  private readonly early = new Map<number, Item>();
  private turn = 0;
  private wake: (() => void) | undefined = undefined;

  constructor(public ordered: boolean) {}

  get size(): number {
    return this.items.size;
  }

  push(item: Item): void {
    if (this.closed) return;
    if (!this.ordered) this.items.push(item);
    else if (item.index !== this.turn) {
      this.early.set(item.index, item);
      return;
    } else {
      for (let next: Item | undefined = item; next !== undefined; next = this.early.get(++this.turn)) {
        this.early.delete(this.turn);
        this.items.push(next);
      }
    }
    this.notify();
  }

  end(error?: Error): void {
    if (this.ended) return;
    this.ended = true;
    this.error = error;
    this.notify();
  }

  take(): Item | undefined {
    const item = this.items.shift();
    if (item !== undefined) this.onTake?.(item);
    else if (!this.ended) this.onEmpty?.();
    return item;
  }

  /** Calls back once, at the next item or the end. */
  wait(wake: () => void): void {
    this.wake = wake;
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
