import { Keys, MOST_SHAPE_KEYS } from './format.js';
import type { Output } from './output.js';

/** About how many bytes the tree of known shapes may hold. Once it is full, it takes only shapes that recur. */
const MOST_TREE_BYTES = 1024 * 1024;
const NODE_BYTES = 80;
/** A full tree is dropped after this many keys were not found in it. Keys that never repeat then cost it little. */
const MOST_MISSED_KEYS = 400_000;

/** A list of keys, as a node in the tree of all lists that this thread has written. */
class Shape {
  /** The child that was used last, which saves a look-up for all but the forks. */
  lastKey: string | undefined = undefined;
  lastChild: Shape | undefined = undefined;
  children: Map<string, Shape> | undefined = undefined;
  json = '';
  /** The `valueNumber` in which this shape was last written, and the shape's number in that value. */
  writtenIn = 0;
  number = 0;
}

/** Writes the `keys` of `format.ts`. */
export class ShapeWriter {
  private root = new Shape();
  private treeBytes = 0;
  private missedKeys = 0;
  /** The last key of each list in this value that the full tree rejected. A list that comes again is admitted. */
  private readonly rejected = new Set<string>();
  private valueNumber = 1;
  private shapesWritten = 0;

  constructor(private readonly output: Output) {}

  write(keys: readonly string[]): void {
    const { output } = this;
    const shape = keys.length > MOST_SHAPE_KEYS ? undefined : (this.find(keys, false) ?? this.admit(keys));
    if (shape?.writtenIn === this.valueNumber) {
      output.count(shape.number);
    } else if (shape === undefined) {
      this.list(keys);
    } else {
      if (shape.json === '') {
        shape.json = JSON.stringify(keys);
        this.treeBytes += shape.json.length;
      }
      shape.writtenIn = this.valueNumber;
      shape.number = Keys.FirstShape + this.shapesWritten++;
      output.count(Keys.NewShape);
      output.string(shape.json);
    }
  }

  /** Ends a value. The next one knows none of its shapes. */
  reset(): void {
    this.valueNumber++;
    this.shapesWritten = 0;
    if (this.rejected.size > 0) this.rejected.clear();
  }

  private list(keys: readonly string[]): void {
    const { output } = this;
    let indexes = 0;
    while (indexes < keys.length && isIndex(keys[indexes])) indexes++;
    output.count(Keys.Listed);
    output.count(indexes);
    for (let i = 0; i < indexes; i++) output.count(+keys[i]);
    output.count(keys.length - indexes);
    for (let i = indexes; i < keys.length; i++) output.string(keys[i]);
  }

  private find(keys: readonly string[], grow: boolean): Shape | undefined {
    let shape: Shape | undefined = this.root;
    for (let i = 0; i < keys.length && shape !== undefined; i++) {
      shape = shape.lastKey === keys[i] ? shape.lastChild : this.childOf(shape, keys[i], grow);
    }
    return shape;
  }

  private admit(keys: readonly string[]): Shape | undefined {
    if (this.missedKeys > MOST_MISSED_KEYS || this.treeBytes > 2 * MOST_TREE_BYTES) {
      this.root = new Shape();
      this.treeBytes = this.missedKeys = 0;
    }
    const lastKey = keys[keys.length - 1];
    if (this.treeBytes < MOST_TREE_BYTES || this.rejected.has(lastKey)) return this.find(keys, true);
    this.rejected.add(lastKey);
    this.missedKeys += keys.length;
    return undefined;
  }

  private childOf(shape: Shape, key: string, grow: boolean): Shape | undefined {
    let child = shape.children?.get(key);
    if (child === undefined) {
      if (!grow) return undefined;
      child = new Shape();
      this.treeBytes += NODE_BYTES + key.length;
      if (shape.lastChild !== undefined) {
        shape.children ??= new Map<string, Shape>().set(shape.lastKey as string, shape.lastChild);
        shape.children.set(key, child);
      }
    }
    shape.lastKey = key;
    shape.lastChild = child;
    return child;
  }
}

/** Whether the key is a small whole number, written as JavaScript would write it. */
function isIndex(key: string): boolean {
  const { length } = key;
  if (length === 0 || length > 9 || (length > 1 && key.charCodeAt(0) === 0x30)) return false;
  for (let i = 0; i < length; i++) if ((key.charCodeAt(i) - 0x30) >>> 0 > 9) return false;
  return true;
}
