import type { BrokerDriver } from '../program/engine/engine.js';
import type { Broker } from '../shared/options/config.js';
import { type BullmqOptions, resolveOptions } from './options.js';
import { requirePeers } from './redis/peers.js';
import { Client } from './submitter/client.js';

export type { BullmqOptions } from './options.js';

/**
 * Sends an app's work through BullMQ, to the processes that run `lovage worker`. It connects when first used.
 * @example
 * import { bullmq } from 'lovage/bullmq';
 * export const app = createApp({ broker: bullmq({ connection: 'redis://127.0.0.1:6379' }) });
 */
export function bullmq(options: BullmqOptions): Broker {
  const settings = resolveOptions(options);
  requirePeers();
  const driver: BrokerDriver = { name: 'bullmq', attach: (engine) => new Client(engine, settings) };
  return driver;
}
