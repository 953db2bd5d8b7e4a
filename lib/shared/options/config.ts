import { UsageError } from '../errors.js';
import { availableCpus } from '../util/available-cpus.js';
import { appCacheRule, type Cache } from './cache-options.js';
import { checkOptions, checkValue, either, given, is, type Rules, rule, suggest } from './check.js';
import type { Duration, RateLimit } from './duration.js';
import { type Size, toBytes } from './size.js';
import { checkTaskOptions, type TaskOptions } from './task-options.js';

export const DEFAULT_QUEUE = 'default';

/**
 * Limits on each thread's JavaScript heap and stack, in megabytes, as `node:worker_threads` takes them. docs/failure.md
 * says what they cannot prevent.
 * @example createApp({ resourceLimits: { maxOldGenerationSizeMb: 512 } })
 */
export interface ResourceLimits {
  /** The size of the main heap. Default: Node's. */
  maxOldGenerationSizeMb?: number | undefined;
  /**
   * The size of the heap for new objects. Default: 48 if `maxOldGenerationSizeMb` is set, and otherwise Node's. With
   * more than 48, a thread that fills its heap can end the whole process.
   */
  maxYoungGenerationSizeMb?: number | undefined;
  /** The room for compiled code. Default: Node's. */
  codeRangeSizeMb?: number | undefined;
  /** The size of the stack. Default: Node's. */
  stackSizeMb?: number | undefined;
}

/**
 * The settings of a named queue. See docs/queues.md.
 * @example createApp({ queues: { reports: { threads: 1 }, http: { concurrency: 50, rateLimit: '100/s' } } })
 */
export interface QueueConfig {
  /** Gives the queue its own threads, in addition to the app's. Default: it shares the app's threads. */
  threads?: number | undefined;
  /**
   * Gives the queue child processes, in place of `threads`. Default: none.
   * @example createApp({ queues: { native: { processes: 2, maxMemory: '300MB' } } })
   */
  processes?: number | undefined;
  /** The most resident memory of each of its `processes`. `null` is no limit. Default: the app's `maxMemory`. */
  maxMemory?: Size | null | undefined;
  /**
   * How many of the queue's tasks run at once. On shared threads this may be higher than the app's `concurrency`.
   * Default: its `threads` or `processes`, or no cap of its own on shared threads.
   */
  concurrency?: number | undefined;
  /** How often the queue's tasks may start, counted together. See `TaskOptions.rateLimit`. Default: no limit. */
  rateLimit?: RateLimit | null | undefined;
  /** The queue's heap limits. It needs its own `threads` or `processes` for this. Default: the app's. */
  resourceLimits?: ResourceLimits | undefined;
  /**
   * When to end idle threads. The queue needs its own `threads` or `processes` for this. `null` is never. Default: the
   * app's.
   */
  idleTimeout?: Duration | null | undefined;
}

/**
 * What `bullmq()` returns, for the setting `broker`.
 * @example createApp({ broker: bullmq({ connection: { host: '127.0.0.1' } }) })
 */
export interface Broker {
  /** The kind of broker. */
  readonly name: string;
}

/**
 * The settings of an app. Here as in all of Lovage, an unknown or invalid option throws a `UsageError` at once, and an
 * option that is `undefined` counts as left out.
 * @example createApp({ threads: 4, taskDefaults: { timeLimit: '1m' } })
 */
export interface AppConfig {
  /**
   * How many threads the default queue may start. Default: `LOVAGE_THREADS`, or the CPUs that the process may use.
   *
   * - `0` runs tasks on the calling thread. Unlike eager calls, they still obey queues, delays and limits.
   * - A thread starts once about 50 ms of work has had to wait, judged by how long the tasks have lately taken. Short
   *   waits add up, so a steady load gets its threads too, and so does work behind a long task. A task that has never
   *   run, or a canvas with `affinity`, gets a thread for each call at once, up to this number.
   * - Two kinds of task get an extra, spare thread if they would otherwise endanger others. One has a `timeLimit`, and
   *   would run beside a waiting parent with a longer limit or none. The other has arguments that take an eighth of the
   *   heap or more. Each thread has at most one spare, with its own module variables. `concurrency` still holds.
   */
  threads?: number | undefined;
  /**
   * Runs the default queue in this many child processes, in place of `threads`. Default: none. See docs/processes.md.
   *
   * - A task that waits for other tasks, or a generator that waits for its reader, stays in its process while new work
   *   goes to a spare one. So a queue can have twice its `processes`, and briefly one more whenever a task first turns
   *   out to start others. If a generator waits in the spare too, new work runs beside it.
   * - When a process ends, so do the programs that its tasks started, unless they have `detached: true`. Pass
   *   `self.signal` to `spawn`, because the process outlives a stopped task that ends within `terminateGrace`, or that
   *   does not block the other tasks there.
   * - When the program ends normally, idle children run their `exit` handlers and write their coverage. At
   *   `process.exit()`, a child that is running a task or receiving its arguments is simply killed.
   * - Node's flags are passed on, except `--inspect`, `--eval`, `--test` and `--watch`.
   * - A child gets the program's `process.env` and working directory as they are when a task is sent. What a task
   *   changes stays for later tasks in that child. The umask and the user are fixed when the child starts.
   * - `process.send` is undefined. Reading `process.stdin` throws, and reading descriptor 0 fails with `EBADF`, also in
   *   a program that inherits it.
   * - Output from `console` and `process.stdout` arrives in order, before the task's result. What an addon or another
   *   program writes straight to the descriptor can come earlier or later, and finds no terminal.
   * - Values cross through pipes. A large value, or a few hundred progress reports, make the child wait for the
   *   program's event loop. Time limits do not count that wait. The program cannot exit by itself while a large
   *   argument is on its way to a blocked child, even after a revoke.
   * - Each child has an unnamed temporary file of 256 kB, in `/dev/shm` or else in `TMPDIR`.
   * - On Windows, some programs outlive their process, and descriptor 0 may be empty. See docs/platforms.md.
   * @example createApp({ processes: 4 })
   */
  processes?: number | undefined;
  /**
   * The most resident memory of each child process, at least `'64MB'`. See docs/processes.md. Default: no limit.
   *
   * - It counts the process's copy of shared data, but not programs that a task starts. It is checked during native
   *   calls too, and when a task ends.
   * - A process that leaks is replaced between tasks, once it has lost half of the room that was left after its first
   *   task. Garbage does not count.
   * - It also bounds the JavaScript heap, unless the program's `--max-old-space-size`,
   *   `--max-old-space-size-percentage` or `--max-heap-size` is lower. In a process,
   *   `resourceLimits.maxOldGenerationSizeMb` overrides all of these.
   * @example createApp({ processes: 4, maxMemory: '1GB' })
   */
  maxMemory?: Size | null | undefined;
  /**
   * How many tasks run at once, or on a broker, in each worker. Raise it above `threads` for async tasks that mostly
   * wait. A task that waits for other tasks does not count. Default: `threads` or `processes`, and at least 1.
   */
  concurrency?: number | undefined;
  /** Named queues, each with its own limits or threads. Default: only `default`. */
  queues?: Readonly<Record<string, QueueConfig>> | undefined;
  /**
   * Chooses the queue of tasks that name none, by the task's name. `*` matches any text. An exact name beats a pattern,
   * and patterns are tried in order. Default: none.
   * @example createApp({ queues: { reports: { threads: 1 } }, routes: { 'reports.*': 'reports' } })
   */
  routes?: Readonly<Record<string, string>> | undefined;
  /**
   * Runs every call at once on the calling thread, for tests. Default: `false`, unless `LOVAGE_ALWAYS_EAGER=1`. See
   * docs/testing.md.
   */
  alwaysEager?: boolean | undefined;
  /** Makes an eager call throw its error, if it fails before the call returns. Default: `false`. */
  eagerPropagates?: boolean | undefined;
  /**
   * Options for every task, which its own options override. `schema` throws a `UsageError`. TypeScript refuses `bind`,
   * but nothing checks it at run time, where it would pass `self` to every task. Default: none.
   */
  taskDefaults?: Omit<TaskOptions, 'bind'> | undefined;
  /**
   * How long a task has to end after `timeLimit` or a revoke with `terminate` has aborted its signal. After that its
   * thread is killed, and neither its `finally` blocks nor the thread's `exit` handlers run. A thread that is revoking
   * the task's children gets up to 5 s more. Default: `'500ms'`.
   */
  terminateGrace?: Duration | undefined;
  /**
   * Limits each thread's heap. Flags such as `--max-old-space-size` override it, with a warning. Default: Node's
   * limits.
   */
  resourceLimits?: ResourceLimits | undefined;
  /**
   * Replaces a thread after this many tasks, to contain a leak. The old thread lives on beside the new one until the
   * tasks that wait in it have finished, and then ends as at `app.close()`. Default: no limit.
   */
  maxTasksPerThread?: number | undefined;
  /**
   * Ends a thread that has had no task for this long, to free its memory. Default: `null`, which is never.
   *
   * - The thread ends as at `app.close()`. Its module variables are lost, and the next task waits for a new import.
   * - A thread is not idle while a task waits in it, or while a canvas is tied to it by `affinity`.
   * @example createApp({ idleTimeout: '30s' })
   */
  idleTimeout?: Duration | null | undefined;
  /**
   * How long a finished workflow can be found by its id. On a broker it is then removed from Redis, though never within
   * a second. Default: `'1d'`.
   */
  resultExpires?: Duration | undefined;
  /** How many finished workflows can be found by their ids. Default: `10_000`. */
  resultCacheMax?: number | undefined;
  /**
   * About how many bytes the finished workflows that can be found by id may hold. Tasks that did not succeed keep their
   * arguments for `result.retry()`, which may take as much again. Past that, the oldest failures lose theirs. Default:
   * 64 MiB.
   */
  resultCacheBytes?: number | undefined;
  /**
   * The most tasks that may wait. A submission that would pass it is refused whole: the call throws a `LimitError`. A
   * lazy group avoids that, since it is read as the work goes on. Default: `5_000_000`.
   *
   * - A canvas that is too large by itself is refused before its arguments are copied.
   * - Accepted work goes on however full the queue is. Its tasks can start children, replace themselves, add to their
   *   chord, retry and fire links, and its lazy sources are still read.
   * - Such work gets a `LimitError` in two cases. One is a single child canvas, replacement, addition or lazy member
   *   with more tasks than this. The other is when the descendants of one submission have more tasks waiting than both
   *   this and 100,000, which stops a task that submits without end.
   * - On a broker it bounds each submission.
   */
  maxQueued?: number | undefined;
  /** How many failed tasks `app.deadLetters()` keeps. Default: `0`. */
  deadLetterMax?: number | undefined;
  /**
   * Modules that each thread imports before it looks for a task, as paths or file URLs. Default: none. See
   * docs/loading.md. Use it for a bundle that holds only the tasks, for a module that calls a factory of tasks, or to
   * name the module of an import cycle that must load first. A relative path starts from the working directory. A path
   * that reaches a file through a link, or with other capitals, names the same module.
   *
   * Without it, a thread enters an import cycle at the module where the program did, if Lovage can tell which that was.
   * In TypeScript, it enters only through a module that defines tasks.
   * @example createApp({ include: [new URL('./tasks.js', import.meta.url)] })
   */
  include?: readonly (string | URL)[] | undefined;
  /** Sends the work to `lovage worker` processes through Redis. See docs/cluster.md. Default: none. */
  broker?: Broker | undefined;
  /**
   * Where tasks with the option `cache` keep their results. See docs/cache.md. Default: none, and those tasks always
   * run.
   */
  cache?: Cache | undefined;
}

type Optional = 'processes' | 'maxMemory' | 'resourceLimits' | 'maxTasksPerThread' | 'broker' | 'cache';
type Filled<Options> = { [Name in keyof Options]-?: Exclude<Options[Name], undefined> };
type Assignable = 'alwaysEager' | 'eagerPropagates';

/**
 * An app's settings, with the defaults filled in. You can assign only `alwaysEager` and `eagerPropagates`.
 * @example app.conf.alwaysEager = true
 */
export type Conf = Readonly<Filled<Omit<AppConfig, Optional | Assignable>> & Pick<AppConfig, Optional>> &
  Filled<Pick<AppConfig, Assignable>>;

const megabytes = rule('a number of megabytes above zero', (value) => Number.isFinite(value) && (value as number) > 0);

const limitRules: Rules<ResourceLimits> = {
  maxOldGenerationSizeMb: megabytes,
  maxYoungGenerationSizeMb: megabytes,
  codeRangeSizeMb: megabytes,
  stackSizeMb: megabytes,
};

/** The lowest `maxMemory`. Node itself takes most of this, so a smaller number was probably meant as megabytes. */
const LEAST_MEMORY = 64e6;
const memory = either(
  rule(
    "a size of at least '64MB': bytes, or a string such as '300MB' or '2GB'",
    (value) => toBytes(value) >= LEAST_MEMORY && toBytes(value) < Infinity,
  ),
  is.null,
);

const queueRules: Rules<QueueConfig> = {
  threads: is.whole(0),
  processes: is.whole(1),
  maxMemory: memory,
  concurrency: is.whole(1),
  rateLimit: either(is.rate, is.null),
  resourceLimits: is.record,
  idleTimeout: either(is.duration, is.null),
};

const isModule = (value: unknown): boolean => is.name.test(value) || (value as URL | null)?.protocol === 'file:';

export const configRules: Rules<AppConfig> = {
  threads: is.whole(0),
  processes: is.whole(1),
  maxMemory: memory,
  concurrency: is.whole(1),
  queues: is.record,
  routes: is.record,
  alwaysEager: is.boolean,
  eagerPropagates: is.boolean,
  taskDefaults: is.record,
  terminateGrace: is.duration,
  resourceLimits: is.record,
  maxTasksPerThread: is.whole(1),
  idleTimeout: either(is.duration, is.null),
  resultExpires: is.duration,
  resultCacheMax: is.whole(0),
  resultCacheBytes: is.whole(0),
  maxQueued: is.whole(1),
  deadLetterMax: is.whole(0),
  include: rule('an array of file URLs or paths', (value) => Array.isArray(value) && value.every(isModule)),
  cache: appCacheRule,
  broker: rule(
    "what bullmq() from 'lovage/bullmq' returns",
    (value) => typeof (value as { attach?: unknown } | null)?.attach === 'function',
  ),
};

export function unknownQueue(where: string, name: string, queues: Conf['queues']): UsageError {
  const known = [...new Set([DEFAULT_QUEUE, ...Object.keys(queues)])];
  const quoted = JSON.stringify(name);
  return new UsageError(
    `${where}: there is no queue ${quoted}.${suggest(name, known)} The queues are: ${known.join(', ')}.\n` +
      `Declare it with createApp({ queues: { ${quoted}: {} } }).`,
  );
}

export type Overrides = Pick<AppConfig, 'threads' | 'processes' | 'concurrency'>;

/** Checks a config, and fills in the defaults. `caller` is the function to name in errors. */
export function resolveConfig(caller: string, config: AppConfig, overrides: Overrides): Conf {
  checkOptions(caller, config, configRules);
  checkOptions(`${caller}: resourceLimits`, config.resourceLimits, limitRules);
  if (checkTaskOptions(`${caller}: taskDefaults`, config.taskDefaults).schema)
    throw new UsageError('createApp: taskDefaults cannot have "schema". Give each task its own.');
  checkQueues(caller, config);
  checkProcesses(caller, config);
  const main = config.queues?.[DEFAULT_QUEUE];
  const chosen = [overrides, main, config].find((each) => (each?.threads ?? each?.processes) !== undefined);
  const processes = chosen?.processes;
  const threads = chosen ? (chosen.threads ?? 0) : (threadsFromEnvironment() ?? availableCpus());
  return {
    queues: {},
    routes: {},
    alwaysEager: /^(1|true|yes)$/i.test(process.env.LOVAGE_ALWAYS_EAGER ?? ''),
    eagerPropagates: false,
    taskDefaults: {},
    terminateGrace: '500ms',
    idleTimeout: null,
    resultExpires: '1d',
    resultCacheMax: 10_000,
    resultCacheBytes: 64 * 2 ** 20,
    maxQueued: 5_000_000,
    deadLetterMax: 0,
    include: [],
    ...given(config),
    threads,
    processes,
    concurrency: overrides.concurrency ?? main?.concurrency ?? config.concurrency ?? processes ?? Math.max(threads, 1),
  };
}

function checkQueues(caller: string, { queues = {}, routes = {} }: AppConfig): void {
  for (const [name, queue] of Object.entries(queues)) {
    const where = `${caller}: queue ${JSON.stringify(name)}`;
    checkValue(where, 'its config', queue, is.record);
    checkOptions(where, queue, queueRules);
    checkOptions(`${where}: resourceLimits`, queue.resourceLimits, limitRules);
    for (const option of ['resourceLimits', 'idleTimeout'] as const) {
      if (queue[option] === undefined || queue.threads || queue.processes || name === DEFAULT_QUEUE) continue;
      throw new UsageError(`${where}: option "${option}" needs threads of its own. Add "threads" to the queue.`);
    }
  }
  for (const [pattern, name] of Object.entries(routes)) {
    const where = `${caller}: route ${JSON.stringify(pattern)}`;
    checkValue(where, 'its queue', name, is.name);
    if (name !== DEFAULT_QUEUE && !Object.hasOwn(queues, name)) throw unknownQueue(where, name, queues);
  }
}

function checkProcesses(caller: string, config: AppConfig): void {
  const queues = Object.entries(config.queues ?? {});
  const check = (where: string, { threads, processes, maxMemory }: QueueConfig, hasProcesses: boolean): void => {
    if (threads !== undefined && processes !== undefined) {
      throw new UsageError(
        `${where}: options "threads" and "processes" exclude each other. For both, give one of them a queue of its own.`,
      );
    }
    if (!maxMemory || processes || hasProcesses) return;
    throw new UsageError(
      `${where}: option "maxMemory" needs "processes", since threads share one memory. A thread's heap is bounded by "resourceLimits".`,
    );
  };
  const someQueueHasProcesses = queues.some(([, queue]) => queue.processes);
  check(caller, config, someQueueHasProcesses);
  for (const [name, queue] of queues) {
    const inherits = name === DEFAULT_QUEUE && queue.threads === undefined && config.processes !== undefined;
    check(`${caller}: queue ${JSON.stringify(name)}`, queue, inherits);
  }
}

function threadsFromEnvironment(): number | undefined {
  const text = process.env.LOVAGE_THREADS?.trim();
  if (!text) return undefined;
  checkValue('The environment', 'LOVAGE_THREADS', /^\d+$/.test(text) ? Number(text) : text, is.whole(0));
  return Number(text);
}
