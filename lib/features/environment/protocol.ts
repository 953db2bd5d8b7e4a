/** The size of the terminal that a stream writes to. */
export interface Terminal {
  readonly columns: number;
  readonly rows: number;
}

/** What a task would see in the program, and a thread does not get from Node. It can be cloned. */
export interface Environment {
  /** `process.env.TZ`. Threads share the variable, and their dates do not notice that it has changed. */
  readonly timeZone: string | undefined;
  /** Only where `process.env` is an ordinary object, as in jest, which threads cannot share. */
  readonly env: Readonly<NodeJS.ProcessEnv> | undefined;
  readonly argv: readonly string[];
  readonly exitCode: number | string | undefined;
  readonly stdout: Terminal | undefined;
  readonly stderr: Terminal | undefined;
  /** What a test's fake `Date` shows. */
  readonly fakeTime: number | undefined;
  /** Shared, by descriptor: the weight of the output that threads have sent and the program's stream has not taken. */
  readonly unwritten: Int32Array | undefined;
}

/** Sent in place of output, so that the program emits it, and once however many threads send it. */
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
