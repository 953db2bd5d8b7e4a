/** Reads a list of text files as one run of bytes, which can be cut between any two items. */
import { show, UsageError } from '../../../contracts/addons.js';
import { locate } from '../locate.js';
import type { Block, Layout, Reader } from '../recipe.js';
import { BlockMaker, type Dialect, LONGEST_ITEM } from './blocks.js';
import { chunksOf, type FileEntry, isGzip, lastingChunksOf, peek, streamOf, withoutFirst } from './bytes.js';
import { canBeCut, encodingOf, notInEncoding } from './encoding.js';
import { afterLines, type EndFinder, type Format } from './format.js';

const fs = process.getBuiltinModule('node:fs');

/** A header must end within this. */
const HEAD_BYTES = 2 ** 20;
/** A cut between rows is first sought in this much text on either side of where it is wanted. */
const NEAR_BYTES = 2 ** 16;
/** A file with no quotes there is searched from the previous cut. That search stops after this much, and cuts early. */
const LONGEST_SEARCH = 2 ** 25;

export interface TextLayout extends Layout {
  /** Without the empty ones. */
  readonly files: readonly FileEntry[];
}

export function surveyFiles(paths: readonly string[]): TextLayout {
  const files: FileEntry[] = [];
  let start = 0;
  for (const path of paths) {
    const stats = path === '-' || path === '/dev/stdin' ? undefined : fs.statSync(path);
    if (stats?.isDirectory())
      throw new UsageError(`${show(path)} is a folder. To read the files in it, pass files(folder).`);
    // The files of /proc claim to be empty.
    if (!stats?.isFile() || (stats.size === 0 && fs.readFileSync(path).length > 0)) {
      throw new UsageError(
        `${show(path)} is standard input, a pipe or a special file, and threads cannot read parts of those. ` +
          'Save the input to a file first, and pass its path.',
      );
    }
    if (stats.size > 0) files.push({ path, start, size: stats.size, inode: stats.ino });
    start += stats.size;
  }
  return { size: start, files };
}

/** A file that can be cut. Offsets count from its first byte. */
class CuttableFile {
  /** How far its lines have been counted. */
  private counted = { offset: 0, line: 1 };

  constructor(
    readonly entry: FileEntry,
    readonly dialect: Dialect,
    /** Where its first item begins. */
    readonly bodyStart: number,
  ) {}

  lineAt(offset: number): number {
    let { offset: from, line } = this.counted.offset <= offset ? this.counted : { offset: 0, line: 1 };
    const { newline } = this.dialect.parser;
    for (const chunk of chunksOf(this.entry, from, offset))
      for (let at = chunk.indexOf(newline); at >= 0; at = chunk.indexOf(newline, at + 1)) line++;
    this.counted = { offset, line };
    return line;
  }

  cut(from: number, wanted: number): number {
    if (wanted <= this.bodyStart) return this.bodyStart;
    const { findEnd } = this.dialect.parser;
    if (findEnd === undefined) return this.lineAfter(wanted);
    // A line begins either a row or inside quotes. Where both lead to the same row end, it does not matter which.
    const known = Math.max(from, this.bodyStart);
    const near = this.lineAfter(Math.max(known + 1, wanted - NEAR_BYTES));
    const [ifBare, ifQuoted] = [false, true].map((isQuoted) =>
      this.endAfter(wanted, near, findEnd(isQuoted), NEAR_BYTES),
    );
    if (ifBare !== undefined && ifBare === ifQuoted) return ifBare;
    return this.endAfter(Math.min(wanted, known + LONGEST_SEARCH), known, findEnd(false)) ?? this.entry.size;
  }

  /** Where the first line at or after an offset begins. */
  private lineAfter(offset: number): number {
    const findEnd: EndFinder = (bytes) => bytes.indexOf(this.dialect.parser.newline) + 1 || -1;
    return this.endAfter(offset, offset - 1, findEnd) ?? this.entry.size;
  }

  /** Reads from `start`, and gives the first end at or after `wanted`, unless that is more than `reach` beyond it. */
  private endAfter(wanted: number, start: number, findEnd: EndFinder, reach = LONGEST_ITEM): number | undefined {
    let offset = start;
    for (const chunk of chunksOf(this.entry, start, Math.min(this.entry.size, wanted + reach))) {
      const end = findEnd(chunk, wanted - 1 - offset);
      if (end >= 0) return offset + end;
      offset += chunk.length;
    }
    return undefined;
  }

  *blocks(from: number, to: number): Generator<Block> {
    const offset = Math.max(from, this.bodyStart);
    let line: number | undefined;
    const maker = new BlockMaker(this.dialect, {
      position: this.entry.start + offset,
      line: () => {
        line ??= this.lineAt(offset);
        return line;
      },
    });
    for (const chunk of chunksOf(this.entry, offset, to)) yield* maker.take(chunk);
    yield* maker.end();
  }
}

export class TextReader implements Reader {
  /** Parts come mostly in order, so the latest file is the one that is needed again. */
  private latest: CuttableFile | undefined;

  constructor(
    private readonly layout: TextLayout,
    private readonly format: Format,
    private readonly encoding: string | undefined,
  ) {}

  cut(from: number, wanted: number): number {
    const entry = this.layout.files[this.indexAt(wanted)];
    if (entry === undefined || entry.start === wanted) return wanted;
    try {
      return entry.start + (this.cuttable(entry)?.cut(from - entry.start, wanted - entry.start) ?? entry.size);
    } catch {
      // The part that reads this file meets the same error, and reports it in its turn.
      return entry.start + entry.size;
    }
  }

  async *blocks(from: number, to: number): AsyncGenerator<Iterable<Block>> {
    const { files } = this.layout;
    for (let index = this.indexAt(from); index < files.length && files[index].start < to; index++) {
      const entry = files[index];
      const file = this.cuttable(entry);
      if (file === undefined) yield* this.streamed(entry);
      else yield file.blocks(from - entry.start, Math.min(to - entry.start, entry.size));
    }
  }

  /** The first file that ends after a position. */
  private indexAt(position: number): number {
    const { files } = this.layout;
    let low = 0;
    for (let high = files.length; low < high; ) {
      const middle = (low + high) >> 1;
      if (files[middle].start + files[middle].size > position) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  private cuttable(entry: FileEntry): CuttableFile | undefined {
    if (this.latest?.entry === entry) return this.latest;
    if (isGzip(entry)) return undefined;
    const start = Buffer.concat([...lastingChunksOf(entry, HEAD_BYTES)]);
    const encoding = encodingOf(start, this.encoding);
    if (!canBeCut(encoding)) return undefined;
    const head = start.subarray(encoding.markBytes);
    const dialect = this.dialectOf(entry, head, start.length < HEAD_BYTES, encoding.name);
    this.latest = new CuttableFile(
      entry,
      dialect,
      encoding.markBytes + afterLines(head, dialect.parser.newline, dialect.parser.headerLines),
    );
    return this.latest;
  }

  private async *streamed(entry: FileEntry): AsyncGenerator<Iterable<Block>> {
    const stream = await streamOf(entry, this.encoding);
    const [head, chunks] = await peek(stream.chunks, HEAD_BYTES);
    try {
      const dialect = this.dialectOf(entry, head, head.length < HEAD_BYTES, stream.encoding);
      const { newline, headerLines } = dialect.parser;
      const body = withoutFirst(afterLines(head, newline, headerLines), chunks);
      const maker = new BlockMaker(dialect, { position: undefined, line: () => headerLines + 1 });
      for await (const chunk of body) yield maker.take(chunk);
      yield maker.end();
    } finally {
      await chunks.return(undefined);
    }
  }

  private dialectOf({ path: file }: FileEntry, bytes: Buffer, isWhole: boolean, encoding: string): Dialect {
    try {
      // UTF-16 without its mark would pass as UTF-8, with a zero beside each letter.
      if (this.encoding === undefined && bytes.subarray(0, 2).includes(0)) throw notInEncoding(encoding);
      return { file, encoding, parser: this.format({ bytes, isWhole, encoding }) };
    } catch (error) {
      throw locate(error, { file, line: 1 });
    }
  }
}
