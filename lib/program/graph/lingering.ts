import { Deque } from '../../shared/util/deque.js';

/** A sweep stops after this many items that must stay, so that its cost is in proportion to what it drops. */
const MOST_MISSES = 2;

/** Items that an iterator has finished with, but cannot drop while a link or a child of theirs still runs. */
export class Lingering<Item> {
  private readonly items = new Deque<Item>();

  add(item: Item): void {
    this.items.push(item);
  }

  /** Tries the oldest first. An item for which `drop` gives false goes to the back, where it holds up no other. */
  sweep(drop: (item: Item) => boolean): void {
    const { items } = this;
    for (let left = items.size, misses = 0; left > 0 && misses < MOST_MISSES; left--) {
      const item = items.shift() as Item;
      if (drop(item)) continue;
      items.push(item);
      misses++;
    }
  }
}
