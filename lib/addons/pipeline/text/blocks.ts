/** Turns the chunks of a text file into blocks of items. */
import { LimitError } from '../../../contracts/addons.js';
import { locate } from '../locate.js';
import type { AtLine, Block } from '../recipe.js';
import { decoderOf, notInEncoding } from './encoding.js';
import { afterLines, type Parser, type Rows } from './format.js';

export const LONGEST_ITEM = 128 * 2 ** 20;

/** What is the same for every part of a file. */
export interface Dialect {
  readonly file: string;
  readonly encoding: string;
  readonly parser: Parser;
}

/** Where the chunks begin. */
export interface Origin {
  /** Missing in a file that cannot be cut. */
  readonly position: number | undefined;
  /** Finding it may take a pass over all that comes before. */
  line(): number;
}

class LazyAt implements AtLine {
  readonly #origin: Origin;
  readonly #lines: number;
  /** An own field, so that sending this object to another thread is refused, where it would silently lose `line`. */
  readonly toJSON = atToJSON;

  constructor(
    readonly file: string,
    origin: Origin,
    lines: number,
  ) {
    this.#origin = origin;
    this.#lines = lines;
  }

  get line(): number {
    return this.#origin.line() + this.#lines;
  }
}

function atToJSON(this: AtLine): AtLine {
  return { file: this.file, line: this.line };
}

class TextBlock implements Block {
  readonly items: readonly unknown[];
  readonly first = 0;
  readonly count: number;

  constructor(
    private readonly dialect: Dialect,
    private readonly origin: Origin,
    private readonly bytes: Buffer,
    private readonly rows: Rows,
    private readonly bytesBefore: number,
    private readonly linesBefore: number,
  ) {
    this.items = rows.items;
    this.count = rows.items.length;
  }

  at(offset: number): AtLine {
    return new LazyAt(this.dialect.file, this.origin, this.linesBefore + this.lineOf(offset));
  }

  positionOf(offset: number): number | undefined {
    const { position } = this.origin;
    if (position === undefined) return undefined;
    return position + this.bytesBefore + afterLines(this.bytes, this.dialect.parser.newline, this.lineOf(offset));
  }

  private lineOf(offset: number): number {
    const { lines, lineCount } = this.rows;
    return lines === undefined ? offset : (lines[offset] ?? lineCount);
  }
}

/** Is given chunks in turn, which together must begin and end between items. */
export class BlockMaker {
  private readonly decode: (bytes: Buffer) => string;
  /** Begins with the bytes that are in no item yet. A block's bytes are overwritten once the next is asked for. */
  private waiting = Buffer.alloc(0);
  private waitingBytes = 0;
  /** An item that needed more text is tried again only once there is twice as much, which keeps the work linear. */
  private retryAt = 0;
  private bytesBefore = 0;
  private linesBefore = 0;

  constructor(
    private readonly dialect: Dialect,
    private readonly origin: Origin,
  ) {
    this.decode = decoderOf(dialect.encoding);
  }

  *take(chunk: Buffer): Generator<Block> {
    const needed = this.waitingBytes + chunk.length;
    if (needed > this.waiting.length) this.waiting = Buffer.concat([this.waiting], Math.ceil(1.5 * needed));
    this.waitingBytes += chunk.copy(this.waiting, this.waitingBytes);
    if (this.waitingBytes >= this.retryAt) yield* this.wholeItems(false);
    if (this.waitingBytes > LONGEST_ITEM)
      throw this.failure(
        new LimitError('A line or row is longer than the limit of 128 MiB. In CSV, a quote may be left open.'),
      );
  }

  *end(): Generator<Block> {
    if (this.waitingBytes > 0) yield* this.wholeItems(true);
  }

  private *wholeItems(isLast: boolean): Generator<Block> {
    const { encoding, parser } = this.dialect;
    const { newline } = parser;
    const all = this.waiting.subarray(0, this.waitingBytes);
    const bytes = isLast ? all : all.subarray(0, all.lastIndexOf(newline) + 1);
    const [text, badLine] = decodeLines(bytes, newline, this.decode);
    const rows = parser.parse(text, isLast && badLine === undefined);
    yield new TextBlock(this.dialect, this.origin, bytes, rows, this.bytesBefore, this.linesBefore);
    if (badLine !== undefined) throw this.failure(notInEncoding(encoding), badLine);
    const used = rows.isOpen ? afterLines(bytes, newline, rows.lineCount) : bytes.length;
    this.bytesBefore += used;
    this.linesBefore += rows.lineCount;
    this.waitingBytes = all.copy(this.waiting, 0, used);
    this.retryAt = Math.min(2 * this.waitingBytes, LONGEST_ITEM + 1);
  }

  private failure(error: Error, lines = 0): Error {
    return locate(error, { file: this.dialect.file, line: this.origin.line() + this.linesBefore + lines });
  }
}

/** Where a line cannot be decoded: the text of those before it, and their number. */
function decodeLines(
  bytes: Buffer,
  newline: number,
  decode: (bytes: Buffer) => string,
): [text: string, badLine?: number] {
  try {
    return [decode(bytes)];
  } catch {
    const good: string[] = [];
    try {
      for (let rest = bytes; rest.length > 0; ) {
        const end = afterLines(rest, newline, 1);
        good.push(decode(rest.subarray(0, end)));
        rest = rest.subarray(end);
      }
    } catch {
      // `good` ends before the line that has thrown.
    }
    return [good.join(''), good.length];
  }
}
