/** The sockets, servers and timers that opening a resource has made. `program/loose-handles.ts` implements it. */
export interface ResourceHandles {
  /** The running code has asked for the resource. */
  noteUse(): void;
  /** The resource is open, and its handles must not keep the program alive. */
  loosen(): void;
  /** The resource is about to close, which may need its handles. */
  tighten(): void;
  /** What a failed `open` or a careless `close` has left must not keep the program alive either. */
  abandon(): void;
}
