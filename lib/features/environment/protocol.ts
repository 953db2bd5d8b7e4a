/** The size of the terminal that a stream writes to. */
export interface Terminal {
  readonly columns: number;
  readonly rows: number;
}

/** The state that a task would see in the program, and that Node does not give a thread. It can be cloned. */
export interface Environment {
  /** `process.env.TZ`. Threads share the variable, and their dates do not notice that it has changed. */
  readonly timeZone: string | undefined;
  /** A copy of `process.env`, only where that is an ordinary object, as in jest, which threads cannot share. */
  readonly env: Readonly<NodeJS.ProcessEnv> | undefined;
  readonly argv: readonly string[];
  /** The URL of the file that the program was started with. */
  readonly script: string | undefined;
  readonly exitCode: number | string | undefined;
  readonly stdout: Terminal | undefined;
  readonly stderr: Terminal | undefined;
  /** What a test's fake `Date` shows. */
  readonly fakeTime: number | undefined;
  /** In shared memory, by file descriptor: the `weightOf` the output that threads have sent and is not yet written. */
  readonly unwritten: Int32Array | undefined;
}

/** A warning that a thread sends in place of output. The program emits it once, however many threads send it. */
export interface ThreadWarning {
  readonly code: string;
  readonly message: string;
}

/** With this much unwritten, a write waits for the reader, as one to a slow terminal does. */
export const MOST_UNWRITTEN = 16 * 2 ** 20;

/** About how much memory a write holds while it waits in a stream. */
export function weightOf(chunk: string | Uint8Array): number {
  return chunk.length + 128;
}
