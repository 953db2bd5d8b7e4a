import type { Cursor, Item, Streak } from '../../api/result/cursor.js';
import { read } from '../../shared/codec/pack.js';
import { handOver, type Packed, sizeOf } from '../../shared/codec/parcel.js';
import { pushCounting } from '../../shared/util/loops.js';
import { Lingering } from './lingering.js';
import type { Members, Segment } from './members.js';
import type { Workflow } from './model.js';

/** The group, as the iterator that owns it moves it on. */
export interface Paced {
  taken(count: number, bytes: number): void;
  watchForStraggler(): void;
}

/** The iterators over a group. One that started the work owns it: a member that it has taken can be let go of. */
export class GroupReaders {
  owner: Cursor | undefined = undefined;
  /** The whole list is awaited here, so each value is opened as it comes, while the threads are still at work. */
  opensValues = false;
  private cursors: Set<Cursor> | undefined = undefined;
  /** The members that have ended, in that order, for iterators that come late. */
  private finished: number[] = [];
  /** Members that were taken while a link or a child of theirs still ran. */
  private lingering: Lingering<number> | undefined = undefined;

  constructor(
    private readonly members: Members,
    private readonly workflow: Workflow,
  ) {}

  attach(cursor: Cursor): void {
    for (const index of this.finished) cursor.push(this.members.itemAt(index));
    this.cursors ??= new Set();
    const { cursors } = this;
    cursors.add(cursor);
    cursor.onClose = () => cursors.delete(cursor);
  }

  /** With `keepsValues`, something else is to get the list, so nothing is let go of. */
  makeOwner(cursor: Cursor, group: Paced, keepsValues: boolean): void {
    const noteActivity = (): void => this.workflow.host.paced?.(this.workflow);
    this.owner = cursor;
    this.finished = [];
    cursor.onTake = (item) => {
      if (!keepsValues) this.letGo(item);
      noteActivity();
      group.taken(1, sizeOf(item.value));
    };
    cursor.onTakeMany = (index, count, bytes) => {
      if (!keepsValues) this.letGoOfMany(index, count, bytes);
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
    const item = this.members.itemAt(index);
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

  private open(value: Packed): void {
    try {
      read(value);
    } catch {
      // Reading the list will meet the same error, and has someone to give it to.
      this.opensValues = false;
    }
  }

  /** The owner has taken the item. */
  private letGo({ index, value }: Item): void {
    if (typeof value === 'object' && this.hasNoOtherReader(index)) handOver(value);
    this.drop(index);
    this.members.dropEndedSections();
  }

  /** The owner has taken members of a streak, whose values weigh `bytes`. */
  private letGoOfMany(index: number, count: number, bytes: number): void {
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

  /** With no id, nobody can have a handle, and with no link no task gets the value. */
  private hasNoOtherReader(index: number): boolean {
    if (this.workflow.knownId !== undefined || (this.cursors?.size ?? 0) > 1 || this.members.sections) return false;
    const segment = this.members.segmentWith(index) as Segment;
    const node = segment.kind === 'table' ? segment.builtAt(index - segment.index) : segment;
    if (node?.owner?.optional !== undefined || (segment.kind === 'table' && segment.group.optional !== undefined))
      return false;
    return node === undefined || (node.kind === 'task' && node.optional === undefined);
  }
}
