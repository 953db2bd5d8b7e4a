/** Blocks this thread, for synchronous code that must wait and cannot return to the event loop. */
export function blockFor(milliseconds: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
}
