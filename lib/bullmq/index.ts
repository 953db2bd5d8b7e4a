import { type Broker, type BrokerDriver, currentSide } from '../contracts/addons.js';
import { type BullmqOptions, resolveOptions } from './options.js';
import { requirePeers } from './redis/peers.js';

export type { BullmqOptions } from './options.js';

type Submitter = typeof import('./submitter/client.js');

/** A task thread imports this module with the user's tasks, and never attaches a broker. */
const submitter: Submitter | undefined = currentSide().isProgram ? require('./submitter/client.js') : undefined;

/**
 * Makes a broker that sends an app's work through Redis to the processes that run `lovage worker`. It connects when
 * first used, and never in eager mode. It needs `bullmq` 6.7 or a later 6, and `ioredis` 5 or 6. See docs/cluster.md.
 *
 * That page has the main guarantees, and each option and method says how it differs on a broker. In addition:
 *
 * - Each value that an attempt yields arrives once, in order.
 * - No worker takes a task after its revoke has reached Redis. A task that was taken counts as `STARTED`, but a revoke
 *   or `expires` still stops it while it waits for a thread.
 * - When Redis is full, results can still be read, revoked and forgotten, and accepted work can still start workflows.
 * - If Redis loses its last writes, a task whose start was lost runs again. A workflow that cannot go on, or a result
 *   that had seen the lost writes, fails with `BrokerError`.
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
