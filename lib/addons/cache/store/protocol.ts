/**
 * lmdb maps its file into memory and trusts it, so damage ends the process that has it open. That process is the
 * keeper, a child of the program. Between them stands the relay, a thread that passes messages on while the program
 * is blocked or busy, and that replaces a keeper which has died. Requests are served in the order of their sending, and
 * an answer is matched to its question by id.
 */
import type { CacheStats } from './stats.js';

/** The folder of this format, inside the cache's. Another format gets another folder. */
export const FORMAT_FOLDER = 'v1';
export const DATA_FILE = 'data.mdb';

export interface Entry {
  readonly key: string;
  readonly task: string;
  readonly storedAt: number;
  readonly value: Buffer;
}

/** Many values in one buffer, which is far cheaper to send than many buffers. An empty one stands for none. */
export interface Blobs {
  readonly bytes: Uint8Array;
  readonly lengths: number[];
}

export interface Put {
  readonly kind: 'put';
  readonly keys: string[];
  readonly tasks: string[];
  readonly times: number[];
  readonly values: Blobs;
  readonly maxBytes: number;
}

export type Question =
  /** The answer may be for only the first few keys. `since` is the earliest time of storing that will do. */
  | { readonly kind: 'get'; readonly keys: string[]; readonly since: number[] }
  /** Unlike `get`, it answers for every key, makes no database, and does not count as a use of the results. */
  | { readonly kind: 'find'; readonly keys: readonly string[]; readonly since: number }
  | { readonly kind: 'delete'; readonly keys: readonly string[] }
  | { readonly kind: 'flush' }
  | { readonly kind: 'stats' }
  /** With neither `task` nor `before`, the files go too. */
  | { readonly kind: 'clear'; readonly task: string | undefined; readonly before: number | undefined };

export interface Answers {
  get: Blobs;
  find: Blobs;
  delete: number;
  flush: true;
  stats: CacheStats;
  clear: number;
}

/** The answer repeats the `id`. With `blocks`, the program waits for that answer and runs nothing meanwhile. */
export type SentQuestion = Question & { readonly id: number; readonly blocks: boolean };

/** Ids rise in the order of sending. */
export type Request = (Put & { readonly id: number }) | SentQuestion;

export interface Problem {
  /** Each is told once. */
  readonly kind: 'damage' | 'write' | 'size' | 'off';
  readonly why: string;
}

/** It has neither field if the cache is off. */
export interface Outcome<Value = Answers[keyof Answers]> {
  readonly answer?: Value | undefined;
  /** Why this question has no answer, though others may. */
  readonly refusal?: string | undefined;
}

/** One for each question. */
export interface Reply extends Outcome {
  readonly id: number;
  readonly problems: Problem[];
}

/** From the keeper, while it runs. */
export type Report =
  | (Outcome & { readonly id: number })
  | { readonly problem: Problem }
  /** The puts up to this id are written, or never will be. */
  | { readonly settledUpTo: number };

export interface Failure {
  /**
   * With `damage`, lmdb says that the file is wrong, and `error` is any other error. The keeper cannot announce a
   * `crash`, which is a fault in its process, or a `kill`, which is any other end.
   */
  readonly cause: 'damage' | 'error' | 'crash' | 'kill';
  readonly why: string;
}

/** Why a keeper has ended. */
export type Ending =
  | Failure
  /** A process in another container reads the database under the same pid. */
  | { readonly cause: 'pid' }
  /** It lets go of the database so that the relay can remove the files, and answer question `id` with `entries`. */
  | { readonly cause: 'clear'; readonly id: number; readonly entries: number };

/**
 * A report as it is sent. Any code in the keeper's process can write to its IPC channel, as Node's own loader does in
 * watch mode, so a message without this key is not the keeper's.
 */
export interface KeeperMessage {
  readonly lovageReport: Report | Ending;
}

export interface RelayData {
  readonly folder: string;
  readonly keeperPath: string;
  readonly lmdbPath: string;
  /** Carries the requests, and the replies to those that do not block. */
  readonly port: import('node:worker_threads').MessagePort;
  readonly blockingPort: import('node:worker_threads').MessagePort;
  /** Counts the replies on `blockingPort`. */
  readonly bell: Int32Array;
}

/** About the most that one message carries, unless one value is larger. */
export const MESSAGE_BYTES = 4 * 2 ** 20;

/** How many seconds a keeper may take over a question before it is given up. */
export function patienceFor({ kind }: Question): number {
  return kind === 'stats' || kind === 'clear' ? 600 : 30;
}

export function joinBlobs(values: readonly (Uint8Array | undefined)[]): Blobs {
  const lengths = values.map((value) => value?.length ?? 0);
  const bytes = new Uint8Array(lengths.reduce((sum, length) => sum + length, 0));
  for (let i = 0, at = 0; i < values.length; at += lengths[i++]) if (values[i]) bytes.set(values[i] as Uint8Array, at);
  return { bytes, lengths };
}

export function splitBlobs({ bytes, lengths }: Blobs): (Buffer | undefined)[] {
  let end = bytes.byteOffset;
  return lengths.map((length) => {
    end += length;
    return length === 0 ? undefined : Buffer.from(bytes.buffer, end - length, length);
  });
}
