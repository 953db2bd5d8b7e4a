const { readSync, writeSync } = process.getBuiltinModule('node:fs');

/** A few numbers in a file, with one writer. They are written twice over, so a read that met a write shows. */
export class Slate {
  readonly values: Float64Array;
  private readonly both: Float64Array;
  private readonly bytes: Uint8Array;

  constructor(
    private readonly descriptor: number,
    private readonly offset: number,
    count: number,
  ) {
    this.both = new Float64Array(2 * count);
    this.values = this.both.subarray(0, count);
    this.bytes = new Uint8Array(this.both.buffer);
  }

  write(): void {
    this.both.copyWithin(this.values.length, 0, this.values.length);
    writeSync(this.descriptor, this.bytes, 0, this.bytes.length, this.offset);
  }

  /** False if the values are torn. */
  read(): boolean {
    const { both, bytes } = this;
    const count = this.values.length;
    readSync(this.descriptor, bytes, 0, bytes.length, this.offset);
    for (let i = 0; i < count; i++) if (both[i] !== both[count + i]) return false;
    return true;
  }
}
