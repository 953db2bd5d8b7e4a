import { closeFor } from '../../api/canvas/clean-ups.js';
import type { Feed, MapItems, Member } from '../../api/canvas/plan.js';
import { TableBuilder } from '../../api/canvas/table.js';
import { toError } from '../../shared/codec/pack.js';
import { Custody, hasCustody, sizeOf } from '../../shared/codec/parcel.js';
import { inContext } from '../../shared/util/async-context.js';
import { real } from '../../shared/util/timers.js';
import type { Workflow } from './model.js';

/** An async source that never lets the event loop turn has its items started this often all the same. */
const GATHER_MS = 1;
/** A sync source that has held the thread this long lets the event loop turn, so that its items can start. */
const HOLD_MS = 10;
const UNGATHERED = 16;
/** While items come without a pause, the clock is read for one in this many. */
const BETWEEN_CLOCKS = 16;

/** What a feed gives, or what the reader of its `items` does. */
type Read = Member | undefined | IteratorResult<unknown>;

/** The group, as its source's reader sees it. */
export interface Consumer {
  readonly workflow: Workflow;
  /** How many more members it can start. */
  room(): number;
  weigh(bytes: number): void;
  accept(members: readonly Member[]): void;
  sourceEnded(error: Error | undefined): void;
  fill(): void;
}

/** Reads a lazy source, in the async context of its workflow, and gathers what comes together into tables. */
export class SourceReader {
  /** An item of an async source is on its way, or a sync one is letting the event loop turn. */
  isWaiting = false;
  private readonly gathered = new TableBuilder();
  private count = 0;
  /** How many the group had room for, when last asked. */
  private wanted = 0;
  private longestText = 0;
  private flushed = 0;
  private gatheringSince = 0;
  private pauseAt = Infinity;
  private flushAsked = false;
  private state: 'open' | 'inside' | 'closed' = 'open';
  /** Set when the source has ended, to its error if it threw. */
  private ending: { readonly error: Error | undefined } | undefined = undefined;

  constructor(
    private readonly feed: Feed,
    private readonly consumer: Consumer,
  ) {}

  /** Gives the group what the source has now. False if that is nothing. Call it inside the workflow's `run`. */
  read(): boolean {
    if (!this.isWaiting && this.state === 'open') this.gatherForAWhile();
    return this.state !== 'inside' && this.flush();
  }

  /** Eager work is ready when its call returns, so its source never pauses. */
  private gatherForAWhile(): void {
    const { context, dispatcher } = this.consumer.workflow;
    const pauseAt = dispatcher.takesRows === undefined ? Infinity : real.now() + HOLD_MS;
    this.pauseAt = pauseAt;
    inContext(context, this.gather);
    this.pauseAt = Infinity;
    if (this.isWaiting || this.ending !== undefined || real.now() < pauseAt) return;
    this.isWaiting = true;
    real.setImmediate(() => {
      this.isWaiting = false;
      this.deliver();
    });
  }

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

  /** The first items go one by one, so that a short source shows no delay. So do all eager ones, which run as read. */
  private get gathers(): boolean {
    return this.flushed >= UNGATHERED && this.consumer.workflow.dispatcher.takesRows !== undefined;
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
        this.isWaiting = true;
        next.then(this.onItem, this.onError);
        return;
      }
      this.add(next);
      if (this.count % BETWEEN_CLOCKS === 0 && real.now() >= this.pauseAt) return;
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
    if (member.kind !== 'section') this.admit(member);
    this.gathered.add(member);
    this.count++;
  }

  private admit(member: Exclude<Member, { kind: 'section' }>): void {
    this.consumer.workflow.host.admit(member);
    let head = member;
    while (head.kind === 'chain' && head.args.length === 0) head = head.steps[0];
    for (const arg of head.args) if (!hasCustody(arg, Custody.Common)) this.weigh(sizeOf(arg));
  }

  /** A large item leaves room for fewer. */
  private weigh(bytes: number): void {
    this.consumer.weigh(bytes);
    this.wanted = 0;
  }

  private readonly onItem = (read: Read): void => {
    this.isWaiting = false;
    if (this.count === 0) this.gatheringSince = real.now();
    this.add(read);
    const isClocked = this.count < BETWEEN_CLOCKS || this.count % BETWEEN_CLOCKS === 0;
    if (!isClocked || real.now() - this.gatheringSince < GATHER_MS) this.gather();
    if (!this.isWaiting) this.deliver();
    else if (!this.flushAsked) {
      this.flushAsked = true;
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
    this.flushAsked = false;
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
