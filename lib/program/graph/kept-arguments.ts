import { NO_ARGS } from '../../api/canvas/plan.js';
import { type Packed, sizeOf } from '../../shared/codec/parcel.js';
import type { KeptArguments, Node } from './model.js';
import { tablesOf, walk } from './tree.js';

/** A value this large may be one that many members share, and is counted once. */
const LARGE = 256;

/** Weighs what the nodes of a workflow and its descendants keep only so that `retry()` can run them again. */
export class Kept implements KeptArguments {
  bytes = 0;
  wereDropped = false;
  private readonly counted = new Set<Packed>();

  add(values: readonly Packed[]): void {
    for (const value of values) {
      const size = sizeOf(value);
      if (size >= LARGE && this.counted.has(value)) continue;
      if (size >= LARGE) this.counted.add(value);
      this.bytes += size;
    }
  }

  drop(root: Node): void {
    this.wereDropped = true;
    this.counted.clear();
    const visit = (node: Node): boolean => {
      node.args = NO_ARGS;
      node.options = undefined;
      for (const table of tablesOf(node)) table.dropArgs();
      return true;
    };
    walk(root, visit, 'built');
  }
}
