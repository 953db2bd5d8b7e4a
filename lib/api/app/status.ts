/** What `app.status()` gives, and what `app.room()` takes. */
import { is, type Rules } from '../../shared/options/check.js';

/**
 * The workers and queues of an app: of this process, or on a broker, of the whole cluster. It is plain JSON.
 * @example const { workers, queues } = await app.status(); console.log(workers.length, queues.default.waiting);
 */
export interface AppStatus {
  /**
   * The workers that are alive. One that is killed stays here for `lockDuration`. Without a broker, this process is the
   * only worker, until the app closes.
   */
  readonly workers: WorkerStatus[];
  /**
   * Up to 20 workers that died in the last hour without shutting down, latest first. `lostAt` is in milliseconds since
   * the epoch.
   */
  readonly lostWorkers: (WorkerStatus & { readonly lostAt: number })[];
  /** The counts of each queue, by name. */
  readonly queues: Record<string, QueueStatus> & { readonly default: QueueStatus };
}

/**
 * A process that runs tasks.
 * @example for (const { host, pid, running } of (await app.status()).workers) console.log(host, pid, running);
 */
export interface WorkerStatus {
  /** The name of its machine. */
  readonly host: string;
  /** Its process id. */
  readonly pid: number;
  /** When it started, in milliseconds since the epoch. */
  readonly startedAt: number;
  /** The queues that it takes tasks from. */
  readonly queues: readonly string[];
  /** How many threads or child processes its default queue may have. */
  readonly threads: number;
  /** How many tasks those run at once. */
  readonly concurrency: number;
  /** How many tasks it is running. On a broker this is as of its last heartbeat. */
  readonly running: number;
  /** Whether it is finishing its tasks, and takes no new work. */
  readonly isStopping: boolean;
}

/**
 * The tasks of one queue. A step whose input has not come yet is in none of the counts, nor is a member that its
 * group's `concurrency` holds back.
 * @example if ((await app.status()).queues.default.oldestAge > 60) alert('Tasks wait for over a minute');
 */
export interface QueueStatus {
  /** How many are ready to start, and wait for a worker, a slot or a rate limit. */
  readonly waiting: number;
  /** How many are running, or waiting for tasks that they started. */
  readonly running: number;
  /** How many wait for a countdown, an `eta` or a retry. */
  readonly scheduled: number;
  /** For how many seconds the oldest of `waiting` has been ready to start. 0 if none waits. */
  readonly oldestAge: number;
  /** Whether the queue is paused. */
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
  /** Ends the wait, which then rejects with the signal's reason. Default: none. */
  signal?: AbortSignal | undefined;
}

export const roomRules: Rules<RoomOptions> = { below: is.whole(1), queue: is.name, signal: is.signal };
