/** The last line of a terminal, which a progress bar redraws. What the program logs meanwhile goes above it. */

/**
 * Where `showProgress()` writes: a writable stream, or any object with `write()`.
 * @example const stream: ProgressStream = { write: (line) => logger.info(line.trimEnd()) };
 */
export interface ProgressStream {
  /** Writes the text. An error that it throws is ignored. */
  write(text: string): unknown;
  /** If `true`, one line is redrawn in place, unless `TERM` is `dumb`. Default: `false`. */
  readonly isTTY?: boolean | undefined;
  /** The width of the terminal. The bar is left out if the line would not fit. Default: 80. */
  readonly columns?: number | undefined;
}

const CLEAR_LINE = '\r\x1b[2K';
const LINE_FEED = 10;
/** With wrapping off, a line that is too wide cannot spill onto a row that the next redraw would miss. */
const unwrapped = (text: string): string => `\x1b[?7l${text}\x1b[?7h`;

/** A terminal has one line to redraw. The first display takes it, and others write plain lines above it. */
const taken = new WeakSet<object>();

function isTerminal(stream: ProgressStream): boolean {
  return stream.isTTY === true && process.env.TERM !== 'dumb';
}

function write(stream: ProgressStream, text: string): void {
  try {
    stream.write(text);
  } catch {
    // A display that cannot be written must not cost the caller the result.
  }
}

export function writeLine(stream: ProgressStream, text: string): void {
  write(stream, `${isTerminal(stream) ? CLEAR_LINE : ''}${text}\n`);
}

/** Colour codes may follow the last line break. */
function endsLine(chunk: string | Uint8Array): boolean {
  if (typeof chunk !== 'string') return chunk.at(-1) === LINE_FEED;
  // biome-ignore lint/suspicious/noControlCharactersInRegex: escape sequences begin with one
  return /\n(\x1b\[[\d;]*m)*$/.test(chunk.slice(-40));
}

export class StatusLine {
  /** What the line shows. */
  private text: string | undefined = undefined;
  /** The program has written part of a line, which a redraw would erase. */
  private isMidLine = false;
  private isWriting = false;
  private readonly restorers: (() => void)[] = [];

  /** `undefined` if the stream is not a terminal, or if its line is taken. */
  static take(stream: ProgressStream): StatusLine | undefined {
    if (!isTerminal(stream)) return undefined;
    const standard: ProgressStream[] = [process.stdout, process.stderr];
    const sharing = standard.includes(stream) ? standard.filter(isTerminal) : [];
    return taken.has(stream) ? undefined : new StatusLine(stream, sharing);
  }

  /** `sharing` are the streams through which the program writes to the same terminal. */
  private constructor(
    private readonly stream: ProgressStream,
    sharing: readonly ProgressStream[],
  ) {
    for (const each of [stream, ...sharing]) {
      taken.add(each);
      this.restorers.push(() => taken.delete(each));
    }
    for (const each of sharing) this.intercept(each);
  }

  show(text: string): void {
    this.text = text;
    if (!this.isMidLine) this.put(CLEAR_LINE + unwrapped(text));
  }

  /** Leaves `text` as an ordinary line, and gives the terminal back. */
  release(text: string): void {
    this.put(`${this.isMidLine ? '\n' : CLEAR_LINE}${text}\n`);
    this.text = undefined;
    for (const restore of this.restorers.splice(0)) restore();
  }

  private put(text: string): void {
    this.isWriting = true;
    write(this.stream, text);
    this.isWriting = false;
  }

  private intercept(stream: ProgressStream): void {
    const hadOwn = Object.hasOwn(stream, 'write');
    const original = stream.write;
    const wrapper = (chunk: string | Uint8Array, ...rest: unknown[]): unknown => {
      const pass = (): unknown => Reflect.apply(original, stream, [chunk, ...rest]);
      if (this.isWriting || !chunk?.length) return pass();
      if (this.text !== undefined && !this.isMidLine) this.put(CLEAR_LINE);
      const written = pass();
      this.isMidLine = !endsLine(chunk);
      if (this.text !== undefined) this.show(this.text);
      return written;
    };
    stream.write = wrapper;
    this.restorers.push(() => {
      // Someone who has wrapped the wrapper still calls it, and it then only passes the text on.
      if (stream.write !== wrapper) return;
      if (hadOwn) stream.write = original;
      else Reflect.deleteProperty(stream, 'write');
    });
  }
}
