/**
 * A task that starts many loops sends each shared value whole only once, and names it from then on. The main thread
 * holds those values until the task ends: see `withSharesHeld`.
 */
import type { Namer } from '../../../shared/codec/wire.js';
import { currentTask, type RunningTask } from '../../../shared/util/task-context.js';

const idsSentBy = new WeakMap<RunningTask, Set<string>>();

interface LoopShares {
  readonly nameOf: Namer;
  /** Call once the main thread has accepted the loop's plan. */
  arrived(): void;
}

/** Names the shared values in the plan of one loop that the running task starts. */
export function loopShares(): LoopShares | undefined {
  const task = currentTask();
  if (task === undefined) return undefined;
  const sent = idsSentBy.get(task) ?? new Set<string>();
  idsSentBy.set(task, sent);
  const sending = new Set<string>();
  return {
    nameOf(share) {
      if (sent.has(share.shared)) return { shared: share.shared };
      sending.add(share.shared);
      return share;
    },
    arrived() {
      for (const id of sending) sent.add(id);
    },
  };
}
