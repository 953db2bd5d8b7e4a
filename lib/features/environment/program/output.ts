/** Writes what tasks print to the program's streams. A closed, full or failing stream never harms the program. */

import { unpack } from '../../../shared/codec/pack.js';
import type { Packed } from '../../../shared/codec/parcel.js';
import { types } from '../../../shared/util/builtins.js';
import { warnOnce } from '../../../shared/util/warn-once.js';
import { type ThreadWarning, weightOf } from '../protocol.js';

/** `Environment.unwritten`. Threads wait while it is high, so a slow reader cannot fill the program's memory. */
export const unwritten = new Int32Array(new SharedArrayBuffer(3 * Int32Array.BYTES_PER_ELEMENT));

function ignore(): void {}

class StreamWriter {
  /** The weight of the chunks that wait for the stream to drain. */
  private held = 0;

  constructor(private readonly descriptor: 1 | 2) {}

  private get stream(): NodeJS.WriteStream {
    return this.descriptor === 1 ? process.stdout : process.stderr;
  }

  write(chunk: string | Uint8Array): void {
    const { stream } = this;
    const wasWaiting = this.held > 0;
    this.held += weightOf(chunk);
    try {
      stream.write(chunk, this.onWritten);
    } catch {
      // A file's stream throws, as on a full disk. The console drops such a write too.
    }
    if (!stream.writableNeedDrain || stream.writableLength === 0 || stream.errored) this.release();
    else if (!wasWaiting) stream.on('drain', this.release).on('close', this.release);
  }

  /** A stream calls back before it emits the error, which would end the program if nothing listened. */
  private readonly onWritten = (error?: Error | null): void => {
    if (!error) return;
    this.stream.off('error', ignore).once('error', ignore);
    this.release();
  };

  private readonly release = (): void => {
    this.stream.off('drain', this.release).off('close', this.release);
    Atomics.sub(unwritten, this.descriptor, this.held);
    Atomics.notify(unwritten, this.descriptor);
    this.held = 0;
  };
}

const writers = { 1: new StreamWriter(1), 2: new StreamWriter(2) };

/** `packed` is what a thread's `forwardOutput` sent. */
export function writeOutput(descriptor: 1 | 2, packed: Packed): void {
  const chunk = unpack(packed) as string | Uint8Array | ThreadWarning;
  if (typeof chunk === 'string' || types.isUint8Array(chunk)) writeChunk(descriptor, chunk);
  else warnOnce(chunk.code, chunk.message);
}

/** The chunk's weight stays in `unwritten` until the stream has taken it. */
export function writeChunk(descriptor: 1 | 2, chunk: string | Uint8Array): void {
  writers[descriptor].write(chunk);
}
