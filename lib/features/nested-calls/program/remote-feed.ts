import type { Feed, Member } from '../../../api/canvas/plan.js';
import { Deque } from '../../../shared/util/deque.js';

const MOST_AT_ONCE = 256;

/** A lazy source that lives in a thread, because a task made it. It is read in growing portions. */
export class RemoteFeed implements Feed {
  recentWeight = 0;
  private readonly members = new Deque<Member>();
  private portion = 1;
  private ended = false;
  private error: Error | undefined;
  private wake: (() => void) | undefined;

  /** `ask(0)` closes the source. */
  constructor(
    private readonly ask: (count: number) => void,
    private readonly onEnd: () => void,
  ) {}

  next(): Member | undefined | Promise<Member | undefined> {
    if (this.members.size > 0) return this.members.shift();
    if (this.error) throw this.error;
    if (this.ended) return undefined;
    this.ask(this.portion);
    this.portion = Math.min(this.portion * 2, MOST_AT_ONCE);
    return new Promise<void>((resolve) => {
      this.wake = resolve;
    }).then(() => this.next());
  }

  receive(members: readonly Member[], weight: number, ended: boolean, error: Error | undefined): void {
    for (const member of members) this.members.push(member);
    this.recentWeight = weight;
    this.error = error;
    this.ended = ended;
    if (ended) this.onEnd();
    this.wake?.();
  }

  close(): undefined {
    if (!this.ended) this.ask(0);
    this.receive([], 0, true, undefined);
  }
}
