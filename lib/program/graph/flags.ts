export const Flag = {
  Immutable: 1,
  /** The node was revoked or skipped. Nothing more may start from it: no part, retry, replacement, link or child. */
  Stopped: 2,
  /** The node never ran, because something before it failed. */
  Skipped: 4,
  /** A task that has started at least once, or has ended, and so no longer counts as waiting. */
  Begun: 8,
  /** The node is read by the iterator that started the workflow, which sets the pace. */
  Owned: 16,
  /** A task that did not run: its value came from the cache, or from an equal call. */
  Cached: 32,
  /** A time limit, a revoke or a crash stopped the node or work under it, so its value may be partial. */
  CutShort: 64,
  /** The scheduler counts the task among those that wait in its queue. */
  InQueue: 128,
  /** The node was started, so `args` has its input too, unless a chain has passed them on to its first step. */
  HasInput: 256,
  /** The node succeeded after it was revoked, so its links did not fire, and work under it may have been stopped. */
  OutlastedRevoke: 512,
  /** A task that succeeded, and keeps its arguments because its value stayed in a thread. A retry can run it again. */
  Repeatable: 1024,
  /** A group that lacks members: its source was not read to the end, or an addition to it was discarded. */
  Incomplete: 2048,
} as const;

/** The `index` of a node that hangs off its owner, as a link does, and whose outcome is not its owner's. */
export const BRANCH = -1;
