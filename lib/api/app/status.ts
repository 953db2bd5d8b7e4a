/** What `app.status()` gives, and what `app.room()` takes. */
import { is, type Rules } from '../../shared/options/check.js';

/**
 * The workers and queues of an app: of this process, or on a broker, of the whole cluster. It is plain JSON.
 * @example const { workers, queues } = await app.status(); console.log(workers.length, queues.default.waiting);
 */
export interface AppStatus {
  /** Those that are alive. Without a broker, this process is the one worker, until the app closes. */
  readonly workers: WorkerStatus[];
  /** Up to 20 that died in the last hour without shutting down, latest first. `lostAt` is a time like `startedAt`. */
  readonly lostWorkers: (WorkerStatus & { readonly lostAt: number })[];
  readonly queues: Record<string, QueueStatus> & { readonly default: QueueStatus };
}

/**
 * A process that runs tasks.
 * @example for (const { host, pid, running } of (await app.status()).workers) console.log(host, pid, running);
 */
export interface WorkerStatus {
  readonly host: string;
  readonly pid: number;
  /** Milliseconds since the epoch. */
  readonly startedAt: number;
  readonly queues: readonly string[];
  /** The threads or child processes of its default queue, and how many tasks those run at once. */
  readonly threads: number;
  readonly concurrency: number;
  /** On a broker, as of its last heartbeat. */
  readonly running: number;
  /** It finishes what it has, and takes no new work. */
  readonly isStopping: boolean;
}

/**
 * The tasks of one queue. A step whose input has not come yet is in none of the counts, nor is a member that its
 * group's `concurrency` holds back.
 * @example if ((await app.status()).queues.default.oldestAge > 60) alert('Tasks wait for over a minute');
 */
export interface QueueStatus {
  /** Ready to start, and waiting for a worker, a slot or a limit. */
  readonly waiting: number;
  /** Running, or waiting for tasks that they started. */
  readonly running: number;
  /** Waiting for a countdown, an eta or a retry. */
  readonly scheduled: number;
  /** For how many seconds the oldest of `waiting` has been ready to start. 0 if none waits. */
  readonly oldestAge: number;
  readonly paused: boolean;
  /** How many workers take new tasks from it. */
  readonly workers: number;
}

/**
 * Options of `app.room()`.
 * @example await app.room({ queue: 'reports', below: 100, signal: AbortSignal.timeout(200) })
 */
export interface RoomOptions {
  /** There is room while fewer tasks than this are `waiting`, as `app.status()` counts them. */
  below: number;
  /** Counts only this queue. Default: all of them together. */
  queue?: string | undefined;
  /** Rejects with the signal's reason when it aborts. */
  signal?: AbortSignal | undefined;
}

export const roomRules: Rules<RoomOptions> = { below: is.whole(1), queue: is.name, signal: is.signal };
