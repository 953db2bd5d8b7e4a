export const Flag = {
  Immutable: 1,
  /** It was revoked or skipped. Nothing more may start from it: no part, retry, replacement, link or child. */
  Stopped: 2,
  /** It never ran, because something before it failed. */
  Skipped: 4,
  /** A task that has started at least once. */
  Begun: 8,
  /** An iterator that started the workflow reads it, and sets the pace. */
  Owned: 16,
  /** A task that did not run: its value came from the cache, or from an equal call. */
  Cached: 32,
  /** A time limit, a revoke or a crash stopped it or work under it. Its value may be partial. */
  CutShort: 64,
} as const;

/** The `index` of a node that hangs off its owner, as a link does, and whose outcome is not its owner's. */
export const BRANCH = -1;
