/** Turning a file's bytes into text. */
import { rule, UsageError } from '../../../contracts/addons.js';

const MARKS = { efbbbf: 'utf-8', fffe: 'utf-16le', feff: 'utf-16be' };

export const anEncoding = rule("an encoding that TextDecoder knows, such as 'windows-1252'", (value) => {
  try {
    return typeof value === 'string' && Boolean(new TextDecoder(value));
  } catch {
    return false;
  }
});

export interface Encoding {
  readonly name: string;
  /** The length of its byte-order mark in this file. */
  readonly markBytes: number;
}

/** `start` is the first three bytes of a file, or more. */
export function encodingOf(start: Buffer, given: string | undefined): Encoding {
  const hex = start.toString('hex', 0, 3);
  const [mark, name] = Object.entries(MARKS).find(([each]) => hex.startsWith(each)) ?? ['', given ?? 'utf-8'];
  return { name: new TextDecoder(name).encoding, markBytes: mark.length / 2 };
}

/** In these, a byte that looks like a line end, a quote or a delimiter always is one. So a file can be cut there. */
export function canBeCut({ name }: Encoding): boolean {
  return /^(utf-8|windows-\d+|iso-8859-.+|koi8-.|macintosh)$/.test(name);
}

/** Decodes whole lines, and throws for bytes that are not of the encoding. */
export function decoderOf(name: string): (bytes: Uint8Array) => string {
  const decoder = new TextDecoder(name, { fatal: true, ignoreBOM: true });
  // Without `stream`, some versions of Node read windows-1252 as Latin-1, and lose the euro sign and curly quotes.
  const options = { stream: name !== 'utf-8' };
  return (bytes) => decoder.decode(bytes, options);
}

export function notInEncoding(name: string, file = 'The file'): UsageError {
  return new UsageError(
    `${file} is not valid ${name} text. Name its encoding with the option "encoding", such as 'windows-1252' or 'utf-16le'.`,
  );
}
