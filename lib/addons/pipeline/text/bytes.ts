/** The bytes of a text file: a span of it, or as a stream where it cannot be cut. */
import { messageOf, show, UsageError } from '../../../contracts/addons.js';
import { canBeCut, type Encoding, encodingOf, notInEncoding } from './encoding.js';

const fs = process.getBuiltinModule('node:fs');

/** Small enough that a chunk's text and items die young. */
const CHUNK_BYTES = 2 ** 16;

/** A file as it was when the call began. What is appended to it later is not read. */
export interface FileEntry {
  readonly path: string;
  /** Its position among the bytes of all the files. */
  readonly start: number;
  readonly size: number;
  readonly inode: number;
}

/** Each chunk is overwritten by the next. New buffers would make as much garbage as the file is long. */
export function* chunksOf({ path, inode }: FileEntry, from: number, to: number): Generator<Buffer> {
  const file = fs.openSync(path, 'r');
  const changed = (): Error =>
    new UsageError(`${show(path)} was replaced or cut short while the pipeline read it. Run it on a copy.`);
  try {
    if (fs.fstatSync(file).ino !== inode) throw changed();
    let chunk: Buffer | undefined;
    for (let position = from; position < to; ) {
      const length = Math.min(CHUNK_BYTES, to - position);
      chunk ??= Buffer.allocUnsafe(length);
      const count = fs.readSync(file, chunk, 0, length, position);
      if (count === 0) throw changed();
      position += count;
      yield chunk.subarray(0, count);
    }
  } finally {
    fs.closeSync(file);
  }
}

/** The first bytes of a file, in chunks that may be kept. */
export function* lastingChunksOf(entry: FileEntry, most = Infinity): Generator<Buffer> {
  for (const chunk of chunksOf(entry, 0, Math.min(entry.size, most))) yield Buffer.from(chunk);
}

export function isGzip({ path }: FileEntry): boolean {
  return /\.gz$/i.test(path);
}

/** Chunks whose line ends can be found byte by byte, with no byte-order mark. */
export interface ByteStream {
  readonly encoding: string;
  readonly chunks: AsyncGenerator<Buffer>;
}

export async function streamOf(entry: FileEntry, given: string | undefined): Promise<ByteStream> {
  const [start, chunks] = await peek(isGzip(entry) ? unzipped(entry) : lastingChunksOf(entry), 3);
  const encoding = encodingOf(start, given);
  const body = withoutFirst(encoding.markBytes, chunks);
  return canBeCut(encoding)
    ? { encoding: encoding.name, chunks: body }
    : { encoding: 'utf-8', chunks: asUtf8(body, encoding, entry) };
}

/** Gives the first `count` bytes or all that there are, and all the chunks again. */
export async function peek(
  chunks: Generator<Buffer> | AsyncGenerator<Buffer>,
  count: number,
): Promise<[Buffer, AsyncGenerator<Buffer>]> {
  const seen: Buffer[] = [];
  for (let length = 0; length < count; ) {
    const { done, value } = await chunks.next();
    if (done) break;
    seen.push(value);
    length += value.length;
  }
  const first = Buffer.concat(seen);
  async function* again(): AsyncGenerator<Buffer> {
    try {
      // Stops here until the first read, so that closing it unread closes the file too.
      yield first;
      for (let at = 0; at < first.length; at += CHUNK_BYTES) yield first.subarray(at, at + CHUNK_BYTES);
      yield* chunks;
    } finally {
      await chunks.return(undefined);
    }
  }
  const all = again();
  await all.next();
  return [first.subarray(0, count), all];
}

async function* unzipped(entry: FileEntry): AsyncGenerator<Buffer> {
  const { Readable, pipeline } = process.getBuiltinModule('node:stream');
  const gunzip = process.getBuiltinModule('node:zlib').createGunzip({ chunkSize: CHUNK_BYTES });
  try {
    // Reading the last stream throws the error of any of them.
    yield* pipeline(Readable.from(lastingChunksOf(entry)), gunzip, () => {});
  } catch (cause) {
    throw new UsageError(`${show(entry.path)} cannot be unpacked as gzip: ${messageOf(cause)}.`, { cause });
  }
}

export async function* withoutFirst(count: number, chunks: AsyncGenerator<Buffer>): AsyncGenerator<Buffer> {
  let left = count;
  for await (const chunk of chunks) {
    yield chunk.subarray(left);
    left = Math.max(0, left - chunk.length);
  }
}

async function* asUtf8(
  chunks: AsyncGenerator<Buffer>,
  { name }: Encoding,
  { path }: FileEntry,
): AsyncGenerator<Buffer> {
  const decoder = new TextDecoder(name, { fatal: true, ignoreBOM: true });
  const convert = (chunk?: Buffer): Buffer => {
    try {
      return Buffer.from(decoder.decode(chunk, { stream: chunk !== undefined }));
    } catch {
      throw notInEncoding(name, show(path));
    }
  };
  for await (const chunk of chunks) yield convert(chunk);
  yield convert();
}
