import { NO_ARGS } from '../../api/canvas/plan.js';
import type { Item } from '../../api/result/cursor.js';
import { packLeniently } from '../../shared/codec/pack.js';
import { Form, listOf, type Packed } from '../../shared/codec/parcel.js';
import { Status } from '../../shared/util/status.js';
import type { Node, Reach } from './model.js';
import { Sections } from './sections.js';
import type { GraphTable } from './table.js';

export type Segment = Node | GraphTable;

/** A group's members in order: single nodes, and tables of many. */
export class Members {
  total = 0;
  sections: Sections | undefined = undefined;
  /** Counts the tasks of the members that an iterator has dropped. */
  readonly dropped = { succeeded: 0, failed: 0, revoked: 0, cached: 0 };
  /** A dropped segment leaves a gap, until there are enough gaps to be worth closing. */
  private all: (Segment | undefined)[] = [];
  private starts: number[] = [];
  private gaps = 0;
  /** Where the last search ended. The next search is usually for the same segment, or the one after. */
  private recent = 0;
  /** The dropped member with the highest index that did not succeed. */
  private droppedFailure: Node | undefined = undefined;

  get segments(): Segment[] {
    return this.all.filter((segment) => segment !== undefined);
  }

  add(segment: Segment): void {
    this.all.push(segment);
    this.starts.push(this.total);
    this.total += segment.kind === 'table' ? segment.rows : 1;
  }

  addSection(section: Node): void {
    this.sections ??= new Sections();
    this.sections.add(section);
  }

  /** The last `count` members, for their section. If any of them failed, a failed one is included even if dropped. */
  lastNodes(count: number): Node[] {
    const from = Math.max(0, this.total - count);
    const nodes = count === 0 ? [] : this.nodes('all', from);
    return this.droppedFailure !== undefined && this.droppedFailure.index >= from
      ? [this.droppedFailure, ...nodes]
      : nodes;
  }

  dropEndedSections(): void {
    this.sections?.dropEnded((section) => this.dropNode(section));
  }

  /** The segment that a member is in, or `undefined` if that segment was dropped. */
  segmentWith(index: number): Segment | undefined {
    const segment = this.all[this.positionOf(index)];
    const row = index - (segment?.index ?? Infinity);
    return row >= 0 && row < (segment?.kind === 'table' ? segment.rows : 1) ? segment : undefined;
  }

  itemAt(index: number): Item {
    const segment = this.segmentWith(index) as Segment;
    return segment.kind === 'table' ? segment.itemAt(index - segment.index) : segment;
  }

  nodes(reach: Reach, from = 0): Node[] {
    const nodes: Node[] = [];
    for (let at = from === 0 ? 0 : this.positionOf(from); at < this.all.length; at++) {
      const segment = this.all[at];
      if (segment?.kind === 'table') segment.collect(reach, nodes);
      else if (segment !== undefined) nodes.push(segment);
    }
    return from === 0 ? nodes : nodes.filter(({ index }) => index >= from);
  }

  /** Every member's value, or with `settled` its outcome. */
  list(settled: boolean): Packed {
    const items: Packed[] = new Array(this.total).fill(undefined);
    for (const segment of this.all as Segment[]) {
      if (segment.kind !== 'table') items[segment.index] = settled ? outcomeOf(segment) : segment.value;
      else {
        for (let row = 0; row < segment.rows; row++) {
          items[segment.index + row] = settled ? outcomeOf(segment.itemAt(row)) : segment.valueAt(row);
        }
      }
    }
    return listOf(items);
  }

  /** Call once all members have ended, when no row can need the group's input again. */
  dropInput(): void {
    for (const segment of this.all) if (segment?.kind === 'table') segment.input = NO_ARGS;
  }

  /** Drops a member that has ended. False, with nothing done, if a link or a child of it has not ended. */
  drop(index: number): boolean {
    const at = this.positionOf(index);
    const segment = this.all[at] as Segment;
    const row = index - segment.index;
    const node = segment.kind === 'table' ? segment.builtAt(row) : segment;
    if (node !== undefined && !this.dropNode(node)) return false;
    if (node?.error !== undefined && index > (this.droppedFailure?.index ?? -1)) this.droppedFailure = node;
    if (segment.kind === 'table') {
      const { length } = segment.steps;
      const status = segment.statusAt(row * length);
      if (status === Status.Success) this.dropped.succeeded += length;
      else if (status !== undefined) {
        this.dropped.failed += length;
        this.dropped.revoked += length;
      }
      segment.drop(row);
      if (segment.kept > 0) return true;
    }
    this.remove(at);
    return true;
  }

  /** Drops rows of one table that have succeeded. False, with nothing done, if one of them has a node. */
  dropBare(index: number, count: number, bytes: number): boolean {
    const at = this.positionOf(index);
    const table = this.all[at] as GraphTable;
    if (!table.dropBare(index - table.index, index - table.index + count, bytes)) return false;
    this.dropped.succeeded += count;
    if (table.kept === 0) this.remove(at);
    return true;
  }

  private remove(at: number): void {
    this.all[at] = undefined;
    if (++this.gaps >= 64 && this.gaps * 2 >= this.all.length) this.closeGaps();
  }

  /** Drops a node from the workflow, and counts its tasks. False if one of them has not ended. */
  private dropNode(node: Node): boolean {
    const counts = node.workflow.drop(node);
    if (counts === undefined) return false;
    this.dropped.succeeded += counts.succeeded;
    this.dropped.failed += counts.failed;
    this.dropped.revoked += counts.revoked ?? 0;
    this.dropped.cached += counts.cached ?? 0;
    return true;
  }

  private closeGaps(): void {
    const { segments } = this;
    this.all = segments;
    this.starts = segments.map(({ index }) => index);
    this.gaps = this.recent = 0;
  }

  private positionOf(index: number): number {
    const { starts, recent } = this;
    if (index >= starts[recent] && (recent + 1 === starts.length || index < starts[recent + 1])) return recent;
    let low = 0;
    if (starts[recent + 1] === index) low = recent + 1;
    else {
      for (let high = starts.length - 1; low < high; ) {
        const middle = (low + high + 1) >> 1;
        if (starts[middle] <= index) low = middle;
        else high = middle - 1;
      }
    }
    this.recent = low;
    return low;
  }
}

function outcomeOf({ error, value }: Item): Packed {
  return error ? listOf([packLeniently(error)], Form.Settled, 'rejected') : listOf([value], Form.Settled, 'fulfilled');
}
