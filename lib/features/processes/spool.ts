/**
 * A stream of bytes through two files in turn. The writer only appends, so a file's size says how much of it is whole.
 * The reader empties a file that it has finished, which lets the writer use it again and bounds what is unread.
 */
const { fstatSync, ftruncateSync, readSync, writeSync } = process.getBuiltinModule('node:fs');

export const SEGMENT_BYTES = 2 * 2 ** 20;

export type SpoolFiles = readonly [number, number];

export class SpoolWriter {
  private turn = 0;
  private at = 0;

  constructor(private readonly files: SpoolFiles) {}

  /** Writes as much as there is room for, and gives the index of the first byte that is left. */
  write(bytes: Uint8Array, start: number, end: number): number {
    let from = start;
    while (from < end) {
      if (this.at === SEGMENT_BYTES) {
        if (fstatSync(this.files[this.turn ^ 1]).size > 0) break;
        this.turn ^= 1;
        this.at = 0;
      }
      const count = writeSync(
        this.files[this.turn],
        bytes,
        from,
        Math.min(end - from, SEGMENT_BYTES - this.at),
        this.at,
      );
      this.at += count;
      from += count;
    }
    return from;
  }
}

export class SpoolReader {
  private turn = 0;
  private at = 0;

  constructor(private readonly files: SpoolFiles) {}

  /** Fills `bytes` from `start` on, and says how many it read. Fewer than fit means that no more are there. */
  read(bytes: Uint8Array, start: number): number {
    let to = start;
    while (to < bytes.length) {
      const file = this.files[this.turn];
      const wanted = Math.min(bytes.length - to, SEGMENT_BYTES - this.at);
      const count = readSync(file, bytes, to, wanted, this.at);
      this.at += count;
      to += count;
      if (count < wanted) break;
      if (this.at < SEGMENT_BYTES) continue;
      ftruncateSync(file, 0);
      this.turn ^= 1;
      this.at = 0;
    }
    return to - start;
  }
}
