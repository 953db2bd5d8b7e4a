import { closeFor } from '../../api/canvas/clean-ups.js';
import type { Feed, MapItems, Member } from '../../api/canvas/plan.js';
import { Scale } from '../../api/canvas/scale.js';
import { afterTurn, isTurnDue, SourceClock } from '../../api/canvas/source-clock.js';
import { TableBuilder } from '../../api/canvas/table.js';
import { toError } from '../../shared/codec/pack.js';
import { inContext } from '../../shared/util/async-context.js';
import { real } from '../../shared/util/timers.js';
import { Flag } from './flags.js';
import type { Workflow } from './model.js';

/** Gathered items are started at least this often, even if an async source never lets the event loop turn. */
const GATHER_MS = 1;
const SINGLE_ITEMS = 16;

/** The result of `feed.next()`, or of `feed.items.reader.next()` for a feed that has `items`. */
type Read = Member | undefined | IteratorResult<unknown>;

/** The group, as its source's reader sees it. */
export interface Consumer {
  readonly workflow: Workflow;
  /** How many more members the group can start. */
  room(): number;
  weigh(bytes: number): void;
  accept(members: readonly Member[]): void;
  sourceEnded(error: Error | undefined): void;
  fill(): void;
}

/** Reads a lazy source, in the async context of its workflow, and gathers what comes together into tables. */
export class SourceReader {
  /** True while an async source's next item is pending, or the source has paused to let the event loop turn. */
  isWaiting = false;
  private readonly gathered = new TableBuilder();
  private readonly scale = new Scale(false);
  private count = 0;
  /** How many members the group had room for, when last asked. */
  private wanted = 0;
  private longestText = 0;
  private flushed = 0;
  private gatheringSince = 0;
  private readonly clock = new SourceClock();
  private isAsync = false;
  private isFlushScheduled = false;
  private state: 'open' | 'inside' | 'closed' = 'open';
  /** Set when the source has ended, to its error if it threw. */
  private ending: { readonly error: Error | undefined } | undefined = undefined;

  constructor(
    private readonly feed: Feed,
    private readonly consumer: Consumer,
  ) {}

  /** Gives the group the members that are ready, or the end. False if neither. Call inside the workflow's `run`. */
  read(): boolean {
    // What has been gathered is delivered within `GATHER_MS` or a turn. Giving it at each call would cut it small.
    if (this.isWaiting) return false;
    if (this.state === 'open') this.gatherUntilPause();
    return this.state !== 'inside' && this.flush();
  }

  private gatherUntilPause(): void {
    const { clock } = this;
    if (isTurnDue() && this.mayPause) {
      this.isWaiting = true;
      afterTurn(this.resume);
      return;
    }
    // An async source's items follow one another as microtasks, so the work between them holds the thread too.
    if (this.isAsync) clock.lap();
    else clock.start();
    inContext(this.consumer.workflow.context, this.gather);
    if (this.isWaiting) clock.lap();
  }

  /** Eager work is ready when its call returns, unless it has to wait for its source or its reader anyway. */
  private get mayPause(): boolean {
    const { dispatcher, root } = this.consumer.workflow;
    return this.isAsync || dispatcher.takesRows !== undefined || root.tail.has(Flag.Owned);
  }

  private readonly resume = (): void => {
    this.isWaiting = false;
    this.deliver();
  };

  close(): void {
    const isInside = this.state === 'inside';
    this.state = 'closed';
    // A generator cannot be closed from inside itself.
    if (!isInside) this.closeFeed();
  }

  private closeFeed(): void {
    const { workflow } = this.consumer;
    if (this.ending !== undefined && this.ending.error === undefined) return;
    inContext(workflow.context, () => closeFor(workflow, this.feed));
  }

  /** The first items go one by one, so that a short source shows no delay. So do eager items, which run as read. */
  private get gathers(): boolean {
    return this.flushed >= SINGLE_ITEMS && this.consumer.workflow.dispatcher.takesRows !== undefined;
  }

  private get wantsMore(): boolean {
    if (this.state !== 'open' || this.ending !== undefined) return false;
    if (this.count >= this.wanted) this.wanted = this.gathers ? this.consumer.room() : 1;
    return this.count < this.wanted;
  }

  private readonly gather = (): void => {
    while (this.wantsMore) {
      let next: Read | Promise<Read>;
      try {
        next = this.next();
      } catch (error) {
        this.ending = { error: toError(error) };
        return;
      }
      if (next !== undefined && 'then' in next) {
        this.isWaiting = this.isAsync = true;
        next.then(this.onItem, this.onError);
        return;
      }
      this.add(next);
      this.clock.lap();
      if (isTurnDue()) return;
    }
  };

  private next(): Read | Promise<Read> {
    const { feed } = this;
    this.state = 'inside';
    try {
      return feed.items === undefined ? feed.next() : feed.items.reader.next();
    } finally {
      if (this.state === 'inside') this.state = 'open';
      else this.closeFeed();
    }
  }

  private add(read: Read): void {
    const { items } = this.feed;
    if (this.state === 'closed') return;
    try {
      if (items === undefined) this.addMember(read as Member | undefined);
      else this.addItem(read as IteratorResult<unknown>, items);
    } catch (error) {
      this.ending = { error: toError(error) };
    }
  }

  private addItem({ done, value }: IteratorResult<unknown>, items: MapItems): void {
    if (done || !this.gathered.addItem(value)) {
      this.addMember(done ? undefined : items.call(value));
      return;
    }
    this.count++;
    if (typeof value !== 'string' || value.length <= this.longestText) return;
    this.longestText = value.length;
    this.weigh(value.length);
  }

  private addMember(member: Member | undefined): void {
    if (member === undefined) {
      this.ending = { error: undefined };
      return;
    }
    if (member.kind !== 'section') this.consumer.workflow.host.admit(member);
    const bytes = this.feed.recentWeight ?? this.scale.weigh(member);
    if (bytes > 0) this.weigh(bytes);
    this.gathered.add(member);
    this.count++;
  }

  /** A large item shrinks the group's window, so `wanted` is reset and will be asked for again. */
  private weigh(bytes: number): void {
    this.consumer.weigh(bytes);
    this.wanted = 0;
  }

  private readonly onItem = (read: Read): void => {
    this.isWaiting = false;
    const { clock } = this;
    clock.lap();
    if (this.count === 0) this.gatheringSince = clock.now;
    this.add(read);
    if (clock.now - this.gatheringSince < GATHER_MS && !isTurnDue()) this.gather();
    if (!this.isWaiting) this.deliver();
    else if (!this.isFlushScheduled) {
      this.isFlushScheduled = true;
      real.setImmediate(this.onTurn);
    }
  };

  private readonly onError = (error: unknown): void => {
    this.isWaiting = false;
    this.ending = { error: toError(error) };
    this.deliver();
  };

  /** The event loop has turned, so the next item is not coming at once. */
  private readonly onTurn = (): void => {
    this.isFlushScheduled = false;
    if (this.count > 0) this.deliver();
  };

  private deliver(): void {
    if (this.state === 'closed') return;
    this.consumer.workflow.run(() => {
      this.flush();
      this.consumer.fill();
    });
  }

  private flush(): boolean {
    const { count, ending, consumer } = this;
    if (this.state === 'closed') return false;
    this.count = this.wanted = this.longestText = 0;
    this.flushed += count;
    if (count > 0) consumer.accept(this.gathered.take());
    if (ending !== undefined) consumer.sourceEnded(ending.error);
    return count > 0 || ending !== undefined;
  }
}
