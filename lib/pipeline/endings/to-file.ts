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
  readonly bytes: Uint8Array;
  readonly count: number;
}

/** The lines that one part has written. */
export class Lines {
  private readonly pieces: Buffer[] = [];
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
    const bytes = new Uint8Array(this.pieceBytes);
    let offset = 0;
    for (const piece of this.pieces) offset += piece.copy(bytes, offset);
    return { bytes: transfer(bytes, [bytes.buffer]), count: this.count };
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
        take({ bytes, count }) {
          file.write(bytes);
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
