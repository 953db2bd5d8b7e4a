import { UsageError } from '../errors.js';
import { availableCpus } from '../util/available-cpus.js';
import { appCacheRule, type Cache } from './cache-options.js';
import { checkOptions, checkValue, either, given, is, type Rules, rule, suggest } from './check.js';
import type { Duration, RateLimit } from './duration.js';
import { type Size, toBytes } from './size.js';
import { checkTaskOptions, type TaskOptions } from './task-options.js';

export const DEFAULT_QUEUE = 'default';

/**
 * Limits for each thread, in megabytes, as `node:worker_threads` takes them.
 * @example createApp({ resourceLimits: { maxOldGenerationSizeMb: 512 } })
 */
export interface ResourceLimits {
  maxOldGenerationSizeMb?: number | undefined;
  /** 48 by default if `maxOldGenerationSizeMb` is set. With more, a thread that fills its heap can end the process. */
  maxYoungGenerationSizeMb?: number | undefined;
  codeRangeSizeMb?: number | undefined;
  stackSizeMb?: number | undefined;
}

/**
 * A named queue.
 * @example createApp({ queues: { reports: { threads: 1 }, http: { concurrency: 50, rateLimit: '100/s' } } })
 */
export interface QueueConfig {
  /** Threads of its own. Default: it shares those of the default queue. */
  threads?: number | undefined;
  /**
   * Child processes of its own, in place of `threads`. They contain a native crash, and can always be stopped.
   * @example createApp({ queues: { native: { processes: 2, maxMemory: '300MB' } } })
   */
  processes?: number | undefined;
  /** Needs `processes`. The most resident memory of each process. `null` is no limit. Default: the app's. */
  maxMemory?: Size | null | undefined;
  /** How many of its tasks run at once. Default: its `threads` or `processes`, or no cap on shared threads. */
  concurrency?: number | undefined;
  /** The most starts in any window. Default: no limit. */
  rateLimit?: RateLimit | null | undefined;
  /** Needs `threads` or `processes`. Default: the app's. */
  resourceLimits?: ResourceLimits | undefined;
  /** Needs `threads` or `processes`. `null` keeps idle ones for ever. Default: the app's. */
  idleTimeout?: Duration | null | undefined;
}

/**
 * Where work goes when it leaves this process. `bullmq()` makes one.
 * @example createApp({ broker: bullmq({ connection: { host: '127.0.0.1' } }) })
 */
export interface Broker {
  readonly name: string;
}

/**
 * The settings of an app.
 * @example createApp({ threads: 4, taskDefaults: { timeLimit: '1m' } })
 */
export interface AppConfig {
  /** Threads of the default queue, started on demand. `0` uses the calling thread. Default: the usable CPUs. */
  threads?: number | undefined;
  /**
   * Child processes of the default queue, in place of `threads`. The options for threads hold for them too.
   * @example createApp({ processes: 4 })
   */
  processes?: number | undefined;
  /**
   * The most resident memory of each child process, Buffers and addons included. A task that passes it fails.
   * Default: no limit.
   * @example createApp({ processes: 4, maxMemory: '1GB' })
   */
  maxMemory?: Size | null | undefined;
  /** Tasks that run at once. Above `threads`, async tasks share threads. Default: `threads`, at least 1. */
  concurrency?: number | undefined;
  queues?: Readonly<Record<string, QueueConfig>> | undefined;
  /** Task names, with `*` for any text, to queue names: `{ 'reports.*': 'reports' }`. */
  routes?: Readonly<Record<string, string>> | undefined;
  /** Run every call on the calling thread. Default: `false`, or `LOVAGE_ALWAYS_EAGER`. */
  alwaysEager?: boolean | undefined;
  /** An eager call throws a failure that happens before it returns. Default: `false`. */
  eagerPropagates?: boolean | undefined;
  /** Options for every task. */
  taskDefaults?: Omit<TaskOptions, 'bind'> | undefined;
  /** The time between a task's signal and the end of its thread. Default: `'500ms'`. */
  terminateGrace?: Duration | undefined;
  resourceLimits?: ResourceLimits | undefined;
  /** Replace a thread after this many tasks. Default: never. */
  maxTasksPerThread?: number | undefined;
  /**
   * End a thread that has had no task for this long. New work starts a fresh one, which imports its modules again.
   * Default: `null`, which is never, so that what a module keeps in its variables stays.
   * @example createApp({ idleTimeout: '30s' })
   */
  idleTimeout?: Duration | null | undefined;
  /** How long a finished workflow stays findable by id. Default: `'1d'`. */
  resultExpires?: Duration | undefined;
  /** How many finished workflows stay findable by id. Default: `10_000`. */
  resultCacheMax?: number | undefined;
  /** About how many bytes the finished workflows that stay findable may hold. Default: 64 MB. */
  resultCacheBytes?: number | undefined;
  /** A submission is refused whole if more tasks would then wait. Accepted work goes on. Default: `5_000_000`. */
  maxQueued?: number | undefined;
  /** How many failed tasks `app.deadLetters()` keeps. Default: `0`. */
  deadLetterMax?: number | undefined;
  /** Modules for threads to import, as file URLs or paths. For bundles, where a task's own file is gone. */
  include?: readonly (string | URL)[] | undefined;
  broker?: Broker | undefined;
  /** Keeps the results of the tasks that have the option `cache`. Default: none, and those tasks always run. */
  cache?: Cache | undefined;
}

type Optional = 'processes' | 'maxMemory' | 'resourceLimits' | 'maxTasksPerThread' | 'broker' | 'cache';
type Filled<Options> = { [Name in keyof Options]-?: Exclude<Options[Name], undefined> };
type Assignable = 'alwaysEager' | 'eagerPropagates';

/**
 * The settings in force. Only the two eager switches can be assigned.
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
