import type { Cursor, Item } from '../../api/result/cursor.js';
import { itemOf, type Source } from '../../api/result/source.js';
import type { Packed } from '../../shared/codec/parcel.js';
import { YIELD_WINDOW } from '../../shared/runtime/invocation.js';
import { Status } from '../../shared/util/status.js';

/** The task, as its stream sees it. */
interface Producer extends Source {
  readonly definition: { readonly isGenerator: boolean };
  readonly latestYield: Packed;
  /** Lets the task yield another window of values. */
  credit(): void;
}

/** What a generator task yields, on its way to readers. The task pauses after each window until they catch up. */
export class Stream {
  yielded = false;
  /** The body has turned out to be a generator, or to return one, though it may yield nothing. */
  isGenerator = false;
  private readonly cursors = new Set<Cursor>();
  /** Values kept for a reader that is about to come, which would otherwise miss the first ones. */
  private backlog: Item[] | undefined;
  private count = 0;
  private inWindow = 0;

  constructor(
    private readonly task: Producer,
    readerExpected: boolean,
  ) {
    this.backlog = readerExpected ? [] : undefined;
  }

  /** The task has paused, and only a reader can let it go on. */
  get isHeldBack(): boolean {
    return this.inWindow >= YIELD_WINDOW && this.cursors.size > 0;
  }

  push(value: Packed): void {
    this.yielded = this.isGenerator = true;
    const item = this.item(value, this.count++);
    this.backlog?.push(item);
    for (const cursor of this.cursors) cursor.push(item);
    this.inWindow++;
    this.creditIfCaughtUp();
  }

  /** A new attempt starts a new window. */
  restart(): void {
    this.inWindow = 0;
  }

  attach(cursor: Cursor): void {
    const { task, backlog } = this;
    cursor.ordered = false;
    const missed = backlog ?? (this.yielded ? [this.item(task.latestYield, this.count - 1)] : []);
    for (const item of missed) cursor.push(item);
    this.cursors.add(cursor);
    cursor.onTake = () => this.creditIfCaughtUp();
    cursor.onClose = () => {
      this.cursors.delete(cursor);
      this.creditIfCaughtUp();
    };
    this.stopExpecting();
    if (task.status >= Status.Success) this.end();
  }

  stopExpecting(): void {
    this.backlog = undefined;
    this.creditIfCaughtUp();
  }

  /** A task that is not a generator yields its one value. */
  end(): void {
    const { task } = this;
    const showsOutcome = task.status !== Status.Success || !(this.isGenerator || task.definition.isGenerator);
    for (const cursor of this.cursors) {
      if (showsOutcome) cursor.push(itemOf(task, this.count));
      cursor.end();
    }
    this.cursors.clear();
  }

  private creditIfCaughtUp(): void {
    if (this.inWindow < YIELD_WINDOW || this.backlog !== undefined || this.task.status !== Status.Started) return;
    for (const cursor of this.cursors) if (cursor.size > YIELD_WINDOW / 2) return;
    this.inWindow -= YIELD_WINDOW;
    this.task.credit();
  }

  private item(value: Packed, index: number): Item {
    const { task } = this;
    return {
      index,
      status: Status.Success,
      value,
      error: undefined,
      get id(): string {
        return task.id;
      },
    };
  }
}
