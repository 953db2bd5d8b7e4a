import { type Broker, type BrokerDriver, currentSide } from '../contracts/addons.js';
import { type BullmqOptions, resolveOptions } from './options.js';
import { requirePeers } from './redis/peers.js';

export type { BullmqOptions } from './options.js';

type Submitter = typeof import('./submitter/client.js');

/** A task thread imports this module with the user's tasks, and never attaches a broker. */
const submitter: Submitter | undefined = currentSide().isProgram ? require('./submitter/client.js') : undefined;

/**
 * Sends an app's work through BullMQ, to the processes that run `lovage worker`. It connects when first used.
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
