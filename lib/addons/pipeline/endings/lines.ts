/** How the lines that a part writes reach the whole: through a file, since messages would all cross the main thread. */
import { newId, show, UsageError } from '../../../contracts/addons.js';
import type { Collector } from '../recipe.js';
import type { OutputFile } from './output-file.js';

const fs = process.getBuiltinModule('node:fs');
const { join } = process.getBuiltinModule('node:path');

/** Text goes to the file in pieces of about this length, so that its strings die young. */
const PIECE_LENGTH = 2 ** 16;

export interface Written {
  readonly count: number;
  /** It exists only if it has pieces. */
  readonly file: string;
  /** The bytes of each piece in the file. A piece is whole lines. */
  readonly sizes: readonly number[];
  /** The lines after those. */
  readonly rest: string;
}

/** The lines of one part. It keeps no file open, so a part that fails has nothing to close. */
export class Lines {
  private readonly file: string;
  private readonly sizes: number[] = [];
  private text = '';
  private count = 0;

  /** `folder` is that of `linesCollector`. */
  constructor(folder: string | undefined) {
    this.file = join(folder as string, newId());
  }

  add(line: string): void {
    this.text += `${line}\n`;
    this.count++;
    if (this.text.length >= PIECE_LENGTH) this.writePiece();
  }

  seal(): Written {
    return { count: this.count, file: this.file, sizes: this.sizes, rest: this.text };
  }

  private writePiece(): void {
    // Only the first piece makes the file, so a part that outlives its call cannot make it again.
    const descriptor = fs.openSync(
      this.file,
      this.sizes.length === 0 ? 'wx' : fs.constants.O_WRONLY | fs.constants.O_APPEND,
    );
    try {
      fs.writeFileSync(descriptor, this.text);
    } finally {
      fs.closeSync(descriptor);
    }
    this.sizes.push(Buffer.byteLength(this.text));
    this.text = '';
  }
}

/** Appends each part's lines to the file, and gives their number. `rewrite` may change each piece on its way. */
export function linesCollector<Partial extends Written>(
  file: OutputFile,
  rewrite: (piece: Buffer, partial: Partial) => Buffer | string = (piece) => piece,
): Collector<Partial> {
  let total = 0;
  return {
    folder: file.folder,
    take(partial) {
      for (const piece of takePieces(partial)) file.write(rewrite(piece, partial));
      total += partial.count;
    },
    result() {
      file.commit();
      return total;
    },
    close: () => file.discard(),
  };
}

/** Gives a part's lines in pieces, each of which is overwritten by the next, and deletes the part's file. */
function* takePieces({ file, sizes, rest }: Written): Generator<Buffer> {
  if (sizes.length > 0) {
    const buffer = Buffer.allocUnsafe(sizes.reduce((most, size) => Math.max(most, size)));
    const descriptor = fs.openSync(file, 'r');
    try {
      for (const size of sizes) {
        if (fs.readSync(descriptor, buffer, 0, size, null) < size)
          throw new UsageError(`${show(file)} was cut short while the pipeline wrote it. Leave its folder alone.`);
        yield buffer.subarray(0, size);
      }
    } finally {
      fs.closeSync(descriptor);
    }
    fs.rmSync(file);
  }
  yield Buffer.from(rest);
}
