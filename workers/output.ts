import { Report } from '../lib/channel/protocol.js';
import { packLeniently } from '../lib/codec/pack.js';
import type { Line } from './line.js';

/**
 * Sends console output through the ring. Node's own way waits for the thread's event loop, so lines from a busy task
 * come late, and are lost if the process or the thread ends first. Here they arrive before the task's result.
 */
export function forwardOutput(line: Line): void {
  for (const [descriptor, stream] of [
    [1, process.stdout],
    [2, process.stderr],
  ] as const) {
    const send = (chunk: string | Uint8Array, encoding: BufferEncoding): void => {
      const isText = typeof chunk === 'string' && /^utf-?8$/i.test(encoding);
      line.report(Report.Output, descriptor, isText ? chunk : packLeniently(Buffer.from(chunk as string, encoding)));
    };
    stream._write = (chunk, encoding, done) => {
      send(chunk, encoding);
      done();
    };
    stream._writev = (chunks, done) => {
      for (const { chunk, encoding } of chunks) send(chunk, encoding);
      done();
    };
  }
}
