import { transfer } from '../../codec/transfer.js';
import { UsageError } from '../../errors.js';
import { show } from '../../util/text.js';
import { toPath } from '../paths.js';
import type { Ending } from '../recipe.js';
import { OutputFile } from './output-file.js';

/** About how much text one message carries. */
const MESSAGE_LENGTH = 2 ** 21;
/** Text is turned into bytes in pieces of about this length, so that its strings die young. */
const PIECE_LENGTH = 2 ** 15;

export interface Written {
  readonly pieces: readonly Uint8Array[];
  readonly count: number;
}

/** The lines that one part has written. */
export class Lines {
  private readonly pieces: Uint8Array[] = [];
  private pieceBytes = 0;
  private text = '';
  private count = 0;

  get fullness(): number {
    return (this.pieceBytes + this.text.length) / MESSAGE_LENGTH;
  }

  add(line: string): void {
    this.text += `${line}\n`;
    this.count++;
    if (this.text.length >= PIECE_LENGTH) this.endPiece();
  }

  seal(): Written {
    this.endPiece();
    const { pieces, count } = this;
    return transfer(
      { pieces, count },
      pieces.map(({ buffer }) => buffer),
    );
  }

  private endPiece(): void {
    const piece = Buffer.from(this.text);
    this.pieces.push(piece);
    this.pieceBytes += piece.length;
    this.text = '';
  }
}

export function toFile(target: unknown): Ending<Lines, Written> {
  const path = toPath('toFile', target);
  return {
    writes: path,
    start: () => new Lines(),
    add(lines, item) {
      const line = typeof item === 'string' ? item : JSON.stringify(item);
      if (line === undefined) throw new UsageError(`toFile: ${show(item)} has no JSON form. Filter such items out.`);
      lines.add(line);
    },
    fullness: (lines) => lines.fullness,
    seal: (lines) => lines.seal(),
    collect() {
      const file = new OutputFile('toFile', path);
      let total = 0;
      return {
        take({ pieces, count }) {
          for (const piece of pieces) file.write(piece);
          total += count;
        },
        result() {
          file.commit();
          return total;
        },
        close: () => file.discard(),
      };
    },
  };
}
