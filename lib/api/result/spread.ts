import { read } from '../../shared/codec/pack.js';
import type { Item } from './cursor.js';

/** A list that arrived as one value, and that an iterator yields item by item. */
export class Spread {
  private readonly values: readonly unknown[];
  /** How many items the earlier lists had. */
  private readonly before: number;
  private given = 0;

  constructor(
    private readonly item: Item,
    previous: Spread | undefined,
  ) {
    this.values = read(item.value) as unknown[];
    this.before = previous === undefined ? 0 : previous.before + previous.given;
  }

  get hasMore(): boolean {
    return this.given < this.values.length;
  }

  take(): unknown {
    return this.values[this.given++];
  }

  takeEntry(): object {
    return { index: this.before + this.given, id: this.item.id, status: 'fulfilled', value: this.take() };
  }
}
