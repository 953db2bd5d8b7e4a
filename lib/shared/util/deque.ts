const SMALLEST = 8;
const LARGEST_KEPT = 8192;

/** A growing ring buffer: constant time at both ends, where `Array.shift` is linear. */
export class Deque<T> {
  size = 0;
  private items: (T | undefined)[] = new Array(SMALLEST);
  private head = 0;

  peek(): T | undefined {
    return this.items[this.head];
  }

  at(index: number): T | undefined {
    return index < this.size ? this.items[(this.head + index) & (this.items.length - 1)] : undefined;
  }

  push(item: T): void {
    if (this.size === this.items.length) this.grow();
    this.items[(this.head + this.size++) & (this.items.length - 1)] = item;
  }

  unshift(item: T): void {
    if (this.size === this.items.length) this.grow();
    this.head = (this.head - 1) & (this.items.length - 1);
    this.items[this.head] = item;
    this.size++;
  }

  shift(): T | undefined {
    if (this.size === 0) return undefined;
    const item = this.items[this.head];
    this.items[this.head] = undefined;
    this.head = (this.head + 1) & (this.items.length - 1);
    if (--this.size === 0 && this.items.length > LARGEST_KEPT) {
      this.items = new Array(SMALLEST);
      this.head = 0;
    }
    return item;
  }

  private grow(): void {
    const { items, head, size } = this;
    const larger = new Array<T | undefined>(size * (size < LARGEST_KEPT ? 4 : 2));
    for (let i = 0; i < size; i++) larger[i] = items[(head + i) & (size - 1)];
    this.items = larger;
    this.head = 0;
  }
}
