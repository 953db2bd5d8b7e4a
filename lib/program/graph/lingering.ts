import { Deque } from '../../shared/util/deque.js';

/** A sweep stops once it has met this many that have to stay, so its cost follows what it lets go of. */
const MOST_MISSES = 2;

/** What an iterator is done with, and cannot let go of while a link or a child of it still runs. */
export class Lingering<Item> {
  private readonly items = new Deque<Item>();

  add(item: Item): void {
    this.items.push(item);
  }

  /** Oldest first. One for which `drop` gives false goes to the back, where it holds up no other. */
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
