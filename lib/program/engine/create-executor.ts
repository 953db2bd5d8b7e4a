import type { Listeners } from '../../api/app/emitter.js';
import type { Gateway } from '../../features/nested-calls/program/gateway.js';
import { ProcessConnection } from '../../features/processes/program/process-connection.js';
import type { Conf } from '../../shared/options/config.js';
import { optionalMs, toMs } from '../../shared/options/duration.js';
import { toBytes } from '../../shared/options/size.js';
import { InlineExecutor } from '../local/inline.js';
import { PiscinaPool } from '../pool/piscina-pool.js';
import { ThreadExecutor } from '../pool/thread-executor.js';
import { type Executor, threadIdentity, type WorkSource } from '../scheduler/executor.js';
import type { ExecutorConfig } from '../scheduler/scheduler.js';

/** About what Node gives a thread that has no limit of its own. */
const USUAL_HEAP_MB = 2048;

/** What runs a queue's tasks: the calling thread, a pool of threads, or a pool of child processes. */
export function createExecutor(
  source: WorkSource,
  config: ExecutorConfig,
  conf: Conf,
  gateway: Gateway,
  listeners: Listeners,
): Executor {
  const { queue, processes, concurrency, resourceLimits } = config;
  const threads = processes ?? config.threads;
  const maxMemory = processes && config.maxMemory ? toBytes(config.maxMemory) : undefined;
  if (threads === 0) return new InlineExecutor(source, concurrency);
  return new ThreadExecutor({
    queue,
    threads,
    concurrency,
    source,
    gateway,
    transport: processes
      ? { kind: 'process', connect: (listener) => new ProcessConnection(listener, { resourceLimits, maxMemory }) }
      : new PiscinaPool(resourceLimits),
    heapBytes: Math.min((resourceLimits?.maxOldGenerationSizeMb ?? USUAL_HEAP_MB) * 2 ** 20, maxMemory ?? Infinity),
    budget: conf.maxTasksPerThread ?? Infinity,
    graceMs: toMs(conf.terminateGrace),
    idleMs: optionalMs(config.idleTimeout),
    onThread: (event, threadId) => listeners.emit(event, { ...threadIdentity(threadId), queue }),
  });
}
