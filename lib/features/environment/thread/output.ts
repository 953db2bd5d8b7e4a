import { packLeniently } from '../../../shared/codec/pack.js';
import type { Packed } from '../../../shared/codec/parcel.js';
import { MOST_UNWRITTEN, type ThreadWarning, weightOf } from '../protocol.js';

/** The main thread, which does the writing. */
interface Program {
  send(descriptor: 1 | 2, chunk: Packed): void;
  /** Called for each write, on the stack of the code that writes. */
  onWrite(): void;
  /** Runs `wait` without counting its time against any time limit. */
  untimed(wait: () => void): void;
}

/** A longer write goes in pieces, so that the main thread never has to hold all of it. */
const LONGEST_PIECE = 4 * 2 ** 20;

let program: Program | undefined;
let unwritten: Int32Array | undefined;
const warned = new Set<string>();

/**
 * Sends console output through the ring. Node's own way waits for the thread's event loop, so lines from a busy task
 * come late, and are lost if the process or the thread ends first. Here they arrive before the task's result.
 */
export function forwardOutput(to: Program): void {
  program = to;
  for (const [descriptor, stream] of [
    [1, process.stdout],
    [2, process.stderr],
  ] as const) {
    stream._write = (chunk, encoding, done) => {
      forward(descriptor, chunk, encoding);
      done();
    };
    stream._writev = (chunks, done) => {
      for (const { chunk, encoding } of chunks) forward(descriptor, chunk, encoding);
      done();
    };
  }
}

/** `counts` is `Environment.unwritten`. */
export function paceOutput(counts: Int32Array | undefined): void {
  unwritten = counts;
}

/** Has the program emit a warning, once for each `code`. */
export function warnInProgram(code: string, message: string): void {
  if (warned.has(code)) return;
  warned.add(code);
  program?.send(2, packLeniently({ code, message } satisfies ThreadWarning));
}

function forward(descriptor: 1 | 2, chunk: string | Uint8Array, encoding: BufferEncoding): void {
  if (chunk.length > 0) program?.onWrite();
  const whole = typeof chunk === 'string' && !/^utf-?8$/i.test(encoding) ? Buffer.from(chunk, encoding) : chunk;
  for (let start = 0, end = 0; start < whole.length; start = end) {
    end = start + LONGEST_PIECE;
    // A surrogate pair stays in one piece.
    if (typeof whole === 'string' && (whole.codePointAt(end - 1) ?? 0) > 0xffff) end++;
    sendPiece(descriptor, typeof whole === 'string' ? whole.slice(start, end) : whole.subarray(start, end));
  }
}

function sendPiece(descriptor: 1 | 2, piece: string | Uint8Array): void {
  if (unwritten !== undefined) waitForReader(unwritten, descriptor);
  program?.send(descriptor, typeof piece === 'string' ? piece : packLeniently(Buffer.from(piece)));
  // Counted after sending, so that a thread which is killed here leaves no weight that would never be subtracted.
  if (unwritten !== undefined) Atomics.add(unwritten, descriptor, weightOf(piece));
}

function waitForReader(counts: Int32Array, descriptor: 1 | 2): void {
  for (let weight = Atomics.load(counts, descriptor); weight > MOST_UNWRITTEN; ) {
    program?.untimed(() => Atomics.wait(counts, descriptor, weight));
    weight = Atomics.load(counts, descriptor);
  }
}
