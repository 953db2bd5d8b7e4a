import type { Cursor, Item, SourceTraits, Streak } from '../../api/result/cursor.js';
import { itemOf } from '../../api/result/source.js';
import { read } from '../../shared/codec/pack.js';
import { handOver, type Packed } from '../../shared/codec/parcel.js';
import { pushCounting } from '../../shared/util/loops.js';
import { Lingering } from './lingering.js';
import type { Members, Segment } from './members.js';
import type { Workflow } from './model.js';

/** What the owning iterator calls on its group as it reads. */
export interface Paced {
  /** What a member's value counts for while it waits. */
  weightOf(value: Packed): number;
  taken(count: number, bytes: number): void;
  watchForStraggler(): void;
}

/** The iterators over a group. The iterator that started the work is the `owner`, and what it takes can be dropped. */
export class GroupReaders {
  owner: Cursor | undefined = undefined;
  /** Set if this thread awaits the whole list. Each value is then unpacked as it comes, while the threads work. */
  opensValues = false;
  private cursors: Set<Cursor> | undefined = undefined;
  /** The indexes of the members that have ended, in the order that they ended, for iterators that come late. */
  private finished: number[] = [];
  /** Members that were taken while a link or a child of theirs still ran. */
  private lingering: Lingering<number> | undefined = undefined;

  constructor(
    private readonly members: Members,
    private readonly workflow: Workflow,
    private traits: SourceTraits,
  ) {}

  /** Call before `ended`, for a generator task that has succeeded. */
  noteGenerator(generatorName: string, returnsNothing: boolean): void {
    if (this.traits.generatorName !== undefined && (this.traits.returnsNothing || !returnsNothing)) return;
    this.traits = { ...this.traits, generatorName, returnsNothing };
    for (const cursor of this.cursors ?? []) cursor.traits = this.traits;
  }

  attach(cursor: Cursor): void {
    cursor.traits = this.traits;
    for (const index of this.finished) cursor.push(this.itemAt(index));
    this.cursors ??= new Set();
    const { cursors } = this;
    cursors.add(cursor);
    cursor.onClose = () => cursors.delete(cursor);
  }

  /** With `keepsValues`, a link is to get the list, so no member is dropped. */
  makeOwner(cursor: Cursor, group: Paced, keepsValues: boolean): void {
    const noteActivity = (): void => this.workflow.host.paced?.(this.workflow);
    this.owner = cursor;
    this.finished = [];
    cursor.onTake = (item) => {
      if (!keepsValues) this.dropTaken(item);
      noteActivity();
      group.taken(1, group.weightOf(item.value));
    };
    cursor.onTakeMany = (index, count, bytes) => {
      if (!keepsValues) this.dropTakenRows(index, count, bytes);
      noteActivity();
      group.taken(count, bytes);
    };
    cursor.onWait = () => {
      noteActivity();
      group.watchForStraggler();
    };
    noteActivity();
  }

  ended(index: number, value: Packed): void {
    const { cursors, owner } = this;
    if (this.opensValues) this.open(value);
    if (owner === undefined) this.finished.push(index);
    if (cursors === undefined || cursors.size === 0) return;
    const item = this.itemAt(index);
    if (owner !== undefined && cursors.size === 1 && !owner.closed) owner.push(item);
    else for (const cursor of [...cursors]) cursor.push(item);
  }

  succeeded(streak: Streak): void {
    if (this.opensValues && streak.bytes > 0) for (const value of streak.values) this.open(value);
    if (this.owner === undefined) pushCounting(this.finished, streak.index, streak.length);
    if (this.cursors !== undefined) for (const cursor of [...this.cursors]) cursor.push(streak);
  }

  end(error: Error | undefined): void {
    for (const cursor of this.cursors ?? []) cursor.end(error);
    this.cursors = undefined;
  }

  /** A reader that only watches gets a snapshot, since the member may drop its value before the reader takes it. */
  private itemAt(index: number): Item {
    const item = this.members.itemAt(index);
    return this.owner === undefined ? itemOf(item, index) : item;
  }

  private open(value: Packed): void {
    try {
      read(value);
    } catch {
      // Reading the list will meet the same error, and has someone to give it to.
      this.opensValues = false;
    }
  }

  private dropTaken({ index, value }: Item): void {
    if (typeof value === 'object' && this.hasNoOtherReader(index)) handOver(value);
    this.drop(index);
    this.members.dropEndedSections();
  }

  /** For members of a streak, whose values weigh `bytes`. */
  private dropTakenRows(index: number, count: number, bytes: number): void {
    if (!this.members.dropBare(index, count, bytes)) for (let i = 0; i < count; i++) this.drop(index + i);
  }

  private drop(index: number): void {
    const { members } = this;
    if (!members.drop(index)) {
      this.lingering ??= new Lingering();
      this.lingering.add(index);
    }
    this.lingering?.sweep((earlier) => members.drop(earlier));
  }

  /** Nobody can have a handle to a member whose id was never made, and only a link could give a task its value. */
  private hasNoOtherReader(index: number): boolean {
    if (this.workflow.knownId !== undefined || (this.cursors?.size ?? 0) > 1 || this.members.sections) return false;
    const segment = this.members.segmentWith(index) as Segment;
    const node = segment.kind === 'table' ? segment.builtAt(index - segment.index) : segment;
    if (node?.owner?.optional !== undefined || (segment.kind === 'table' && segment.group.optional !== undefined))
      return false;
    return node === undefined || (node.kind === 'task' && node.optional === undefined);
  }
}
