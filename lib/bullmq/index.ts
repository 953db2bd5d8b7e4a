import { type Broker, type BrokerDriver, currentSide } from '../contracts/addons.js';
import { type BullmqOptions, resolveOptions } from './options.js';
import { requirePeers } from './redis/peers.js';

export type { BullmqOptions } from './options.js';

type Submitter = typeof import('./submitter/client.js');

/** A task thread imports this module with the user's tasks, and never attaches a broker. */
const submitter: Submitter | undefined = currentSide().isProgram ? require('./submitter/client.js') : undefined;

/**
 * Makes a broker that sends an app's work through Redis to the processes that run `lovage worker`. It connects when
 * first used, and never in eager mode. It needs `bullmq` 6.7 or a later 6, and `ioredis` 5 or 6, and throws a
 * `UsageError` that says what to install if it finds another version. See docs/cluster.md.
 *
 * **Guarantees**
 *
 * Once `accepted()` resolves, a workflow ends once, with the right value or a clear error, as long as Redis keeps its
 * data and some worker serves its queues. Run Redis with `appendonly yes` and `maxmemory-policy noeviction`.
 *
 * - A task's body runs at most once for each attempt. Each value that an attempt yields arrives once, in order.
 * - No worker claims a task after its revoke has reached Redis. A claimed task counts as `STARTED`, but may still be
 *   waiting for a thread, where a revoke or `expires` can still stop it.
 * - When Redis is full, submissions fail with `BrokerError`, and results can still be read, revoked and forgotten.
 *   Accepted work goes on, with the workflows that it starts, and may take Redis past `maxmemory`.
 * - A failover or a power cut can lose Redis's last writes. A task whose start was lost then runs again, and a workflow
 *   whose remains make no sense fails with `BrokerError`. A result that had seen the lost writes rejects with
 *   `BrokerError`, or with `ResultNotFoundError` if its whole workflow is gone.
 * - A finished workflow is removed after `resultExpires` or `forget()`, but is kept for at least a second. A result
 *   whose process was stalled or cut off for all that time rejects with `ResultNotFoundError`.
 *
 * **Differences from one process**
 *
 * - A worker runs only the tasks that its own module defines.
 * - A process stays alive for the results that it awaits, and for its writes. `app.close()` waits for the same.
 * - A workflow and its values must fit in the memory of one worker, and of each process that holds its result.
 * - A `SharedArrayBuffer`, a `Blob` or another host object fails its task with `SerializationError`. `transfer()`
 *   copies.
 * - A lazy group is read to its end before it starts, up to 500,000 members. If its source throws, nothing runs.
 * - A slow reader holds back neither a group nor a generator. A generator may yield about 64 MB in all.
 * - After a task's first 100 progress reports, only the latest is sent, ten times a second. The last always arrives.
 * - A group of running results cannot hold a `ResultSet`, or an eager result that has not finished.
 * - Hooks run once, in the worker that coordinates the workflow, or else in one that defines the task. If that worker
 *   dies or is cut off, the last few may run again. Hooks and a worker's listeners see copies of the stores given to
 *   `app.carry()`, and no other context of the call.
 * - Events and dead letters are seen by the submitter while it runs, and by the coordinating worker. `task-started` has
 *   no thread id.
 * - Countdowns, `eta` and `expires` use each machine's own clock.
 *
 * **Stopping a worker**
 *
 * After SIGTERM, a worker starts only the workflows that its running tasks have started or await, to any depth. It
 * takes those from anywhere in its queues, so it can finish even as the only worker. It still obeys `pause()` and
 * `--queues`, so it keeps waiting for a child in a paused queue, or in a queue that only other stopping workers serve.
 * A task that began after the signal can also keep it waiting, if that task polls its child instead of awaiting it and
 * outlives its own parent.
 * @example
 * import { bullmq } from 'lovage/bullmq';
 * export const app = createApp({ broker: bullmq({ connection: 'redis://127.0.0.1:6379' }) });
 */
export function bullmq(options: BullmqOptions): Broker {
  const settings = resolveOptions(options);
  requirePeers();
  const driver: BrokerDriver = {
    name: 'bullmq',
    attach: (engine) => new (submitter as Submitter).Client(engine, settings),
  };
  return driver;
}
