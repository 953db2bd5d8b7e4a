/** Turns the chunks of a text file into blocks of items. */
import { LimitError } from '../../errors.js';
import { locate } from '../locate.js';
import type { AtLine, Block } from '../recipe.js';
import { decoderOf, notInEncoding } from './encoding.js';
import { afterLines, type Parser, type Rows } from './format.js';

export const LONGEST_ITEM = 128 * 2 ** 20;

/** What is the same for every part of a file. */
export interface Dialect {
  readonly file: string;
  readonly encoding: string;
  readonly newline: number;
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
    return position + this.bytesBefore + afterLines(this.bytes, this.dialect.newline, this.lineOf(offset));
  }

  private lineOf(offset: number): number {
    const { lines, lineCount } = this.rows;
    return lines === undefined ? offset : (lines[offset] ?? lineCount);
  }
}

/** The chunks must begin and end between items. */
export async function* blocksOf(
  chunks: Iterable<Buffer> | AsyncIterable<Buffer>,
  dialect: Dialect,
  origin: Origin,
): AsyncGenerator<Block> {
  const { file, encoding, newline, parser } = dialect;
  const decode = decoderOf(encoding);
  let waiting: Buffer[] = [];
  let waitingBytes = 0;
  /** An item that needed more text is tried again only once there is twice as much, which keeps the work linear. */
  let retryAt = 0;
  let bytesBefore = 0;
  let linesBefore = 0;
  const failure = (error: Error, lines = 0): Error =>
    locate(error, { file, line: origin.line() + linesBefore + lines });

  function* takeItems(isLast: boolean): Generator<Block> {
    const all = waiting.length === 1 ? waiting[0] : Buffer.concat(waiting);
    const bytes = isLast ? all : all.subarray(0, all.lastIndexOf(newline) + 1);
    const [text, badLine] = decodeLines(bytes, newline, decode);
    const rows = parser.parse(text, isLast && badLine === undefined);
    yield new TextBlock(dialect, origin, bytes, rows, bytesBefore, linesBefore);
    if (badLine !== undefined) throw failure(notInEncoding(encoding), badLine);
    const used = rows.isOpen ? afterLines(bytes, newline, rows.lineCount) : bytes.length;
    bytesBefore += used;
    linesBefore += rows.lineCount;
    waiting = [all.subarray(used)];
    waitingBytes = all.length - used;
    retryAt = Math.min(2 * waitingBytes, LONGEST_ITEM + 1);
  }

  for await (const chunk of chunks) {
    waiting.push(chunk);
    waitingBytes += chunk.length;
    if (waitingBytes >= retryAt) yield* takeItems(false);
    if (waitingBytes > LONGEST_ITEM)
      throw failure(
        new LimitError('A line or row is longer than the limit of 128 MiB. In CSV, a quote may be left open.'),
      );
  }
  if (waitingBytes > 0) yield* takeItems(true);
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
