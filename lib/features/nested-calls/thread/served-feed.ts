import { closeFor } from '../../../api/canvas/clean-ups.js';
import type { Feed, Member } from '../../../api/canvas/plan.js';
import type { PortablePlan } from '../../../api/canvas/portable.js';
import { Scale } from '../../../api/canvas/scale.js';
import { afterTurn, isTurnDue, SourceClock } from '../../../api/canvas/source-clock.js';
import { packLeniently, toError } from '../../../shared/codec/pack.js';
import type { Wire } from '../../../shared/codec/wire.js';
import { captureContext, inContext } from '../../../shared/util/async-context.js';
import { types } from '../../../shared/util/builtins.js';
import { real } from '../../../shared/util/timers.js';
import type { Calls } from './calls.js';

const SLOW: unique symbol = Symbol('slow');
/** A portion ends once its members weigh this much, however many were asked for. */
const PORTION_BYTES = 2 ** 20;

/** Serves a lazy source in this thread to the main thread, which asks for a count of members, or 0 to close it. */
export class ServedFeed {
  readonly listener: number;
  private readonly context = captureContext();
  /** An item that was still pending when the items before it were sent. */
  private pending: ReturnType<Feed['next']>;
  private readonly clock = new SourceClock();
  private readonly scale = new Scale(true);
  /** The weight of the heaviest member in the latest portion. */
  private heaviest = 0;
  private isFinished = false;

  constructor(
    private readonly calls: Calls,
    private readonly feed: Feed,
    private readonly portable: (member: Member) => PortablePlan<Wire>,
    private readonly onFinish: () => void,
  ) {
    this.listener = calls.addListener((count: number) => this.onRequest(count));
  }

  private onRequest(count: number): void {
    if (this.isFinished) return;
    if (count === 0) this.finish([], true);
    else if (isTurnDue()) afterTurn(() => this.onRequest(count));
    else inContext(this.context, () => this.serve(count));
  }

  /** Sends the last members, and closes the source. */
  finish(members: PortablePlan<Wire>[], ending: true | Error): void {
    if (this.isFinished) return;
    this.isFinished = true;
    this.calls.removeListener(this.listener);
    this.onFinish();
    const error = this.calls.wire(packLeniently(ending === true ? undefined : ending));
    this.calls.request('members', this.listener, members, this.heaviest, true, error);
    inContext(this.context, () => closeFor(this, this.feed));
  }

  private async serve(count: number): Promise<void> {
    const members: Member[] = [];
    const ending = await this.read(count, members).catch(toError);
    if (this.isFinished) return;
    try {
      const portable = members.map(this.portable);
      if (ending === false) this.calls.request('members', this.listener, portable, this.heaviest, false, undefined);
      else this.finish(portable, ending);
    } catch (error) {
      this.finish([], toError(error));
    }
  }

  /** Reads at least one item, and more until the event loop turns or is due to. True if the source has ended. */
  private async read(count: number, members: Member[]): Promise<boolean> {
    let turn: Promise<typeof SLOW> | undefined;
    this.clock.start();
    this.heaviest = 0;
    let bytes = 0;
    do {
      let next = this.pending ?? this.feed.next();
      this.clock.lap();
      this.pending = undefined;
      if (types.isPromise(next)) {
        if (members.length > 0) turn ??= new Promise((resolve) => real.setImmediate(resolve, SLOW));
        const got = await (turn === undefined ? next : Promise.race([next, turn]));
        if (got === SLOW) {
          this.pending = next;
          return false;
        }
        next = got as Member | undefined;
        this.clock.lap();
      }
      if (next === undefined) return true;
      members.push(next as Member);
      const weight = this.scale.weigh(next as Member);
      bytes += weight;
      this.heaviest = Math.max(this.heaviest, weight);
    } while (members.length < count && bytes < PORTION_BYTES && !isTurnDue());
    return false;
  }
}
