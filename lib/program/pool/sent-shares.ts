import { isParcel, type Packed } from '../../shared/codec/parcel.js';
import {
  disposalListeners,
  intern,
  isDisposed,
  isShare,
  type Share,
  type ShareName,
} from '../../shared/codec/shared.js';
import type { Mail } from '../../shared/protocol/messages.js';
import type { TaskNode } from '../graph/model.js';

/**
 * The shared values that one thread holds. Jobs only name them, so a value is dropped only when no job can need it:
 * once it is garbage in the main thread, where each job's node keeps its arguments, or once the thread has no jobs.
 */
export class SentShares {
  /** Static, because once V8 collects a registry whose callbacks are due, it never calls those of any other. */
  private static readonly collected = new FinalizationRegistry<[WeakRef<SentShares>, string]>(([holder, id]) => {
    const shares = holder.deref();
    if (shares?.sent.get(id)?.deref() === undefined) shares?.drop(id);
  });
  private readonly sent = new Map<string, WeakRef<Share>>();
  private readonly disposed = new Set<string>();

  constructor(
    private readonly send: (mail: Mail) => void,
    /** Asks for a call of `dropDisposed`. */
    private readonly wake: () => void,
  ) {}

  /** The name by which a job refers to a shared value. Sends the value first, if the thread lacks it. */
  readonly nameOf = (part: Share): ShareName => {
    const share = intern(part);
    const { shared } = share;
    if (this.sent.get(shared)?.deref() !== share) {
      this.send(['share', share]);
      this.sent.set(shared, new WeakRef(share));
      SentShares.collected.register(share, [new WeakRef(this), shared], this);
      disposalListeners.add(this.onDisposal);
      if (isDisposed(share)) this.disposed.add(shared);
    }
    return { shared };
  };

  /** Call only while the thread has no jobs. */
  dropDisposed(): void {
    if (this.disposed.size > 0) for (const id of this.disposed) this.drop(id);
  }

  close(): void {
    disposalListeners.delete(this.onDisposal);
    SentShares.collected.unregister(this);
    this.sent.clear();
  }

  private readonly onDisposal = ({ shared }: Share): void => {
    if (!this.sent.has(shared)) return;
    this.disposed.add(shared);
    this.wake();
  };

  private drop(id: string): void {
    this.disposed.delete(id);
    if (this.sent.delete(id)) this.send(['unshare', id]);
  }
}

/** Holds the shared values in a loop's plan until `task` ends, since its later loops send only their names. */
export function withSharesHeld(packed: Packed, task: TaskNode): Packed {
  const parts = (isParcel(packed) ? packed.parts : []) as unknown[];
  for (const [at, part] of parts.entries()) {
    if (!isShare(part)) continue;
    const share = intern(part);
    parts[at] = share;
    // The hold does nothing but refer to the share, which other threads and the store hold only weakly.
    if ('text' in part) task.hold({ release: () => void share });
  }
  return packed;
}
