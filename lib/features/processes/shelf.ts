/**
 * A quicker way for long payloads: a ring in the board that is written over, where a spool takes fresh pages from the
 * kernel each time. The frame that follows in the spool says that the payload is whole. Each side has one of these.
 */
import { Slate } from './slate.js';

const { readSync, writeSync } = process.getBuiltinModule('node:fs');

const PAGE = 4096;
/** With its first page, which is for the reader's slate. */
export const SHELF_BYTES = 4.25 * 2 ** 20;
const ROOM = SHELF_BYTES - PAGE;

export class Shelf {
  /** How far this side has written or read, counted without wrapping. */
  private position = 0;
  private readonly cleared: Slate;

  constructor(
    private readonly board: number,
    private readonly offset: number,
  ) {
    this.cleared = new Slate(board, offset, 1);
  }

  /** False if there is no room, and the payload has to go through the spool. */
  put(bytes: Uint8Array): boolean {
    const start = this.startOf(bytes);
    const end = start + bytes.length;
    if (!this.cleared.read() || end - this.cleared.values[0] > ROOM) return false;
    try {
      if (writeSync(this.board, bytes, 0, bytes.length, this.offset + PAGE + (start % ROOM)) < bytes.length)
        return false;
    } catch {
      // The spool's own write will say what is wrong.
      return false;
    }
    this.position = end;
    return true;
  }

  /** Fills `bytes` with the next payload, whose length they have. */
  take(bytes: Uint8Array): void {
    const start = this.startOf(bytes);
    readSync(this.board, bytes, 0, bytes.length, this.offset + PAGE + (start % ROOM));
    this.position = this.cleared.values[0] = start + bytes.length;
    this.cleared.write();
  }

  /** A payload is never cut in two. */
  private startOf({ length }: Uint8Array): number {
    const left = ROOM - (this.position % ROOM);
    return length > left ? this.position + left : this.position;
  }
}
