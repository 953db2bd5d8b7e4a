/** The sockets, servers and timers that opening a resource has made. `program/loose-handles.ts` implements it. */
export interface ResourceHandles {
  /** The running code has asked for the resource. */
  noteUse(): void;
  /** Call once the resource is open, so that its handles do not keep the program alive. */
  unrefAll(): void;
  /** Call before the resource closes, since closing may need its handles to keep the program alive. */
  refAll(): void;
  /** Stops watching, and unreferences what a failed `open` or an incomplete `close` has left. */
  abandon(): void;
}
