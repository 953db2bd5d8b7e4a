import type { Redis, RedisOptions } from 'ioredis';
import type { Settings } from '../options.js';
import { loadIoredis } from './peers.js';

/** Less than this would take a busy server for a dead one. */
const LEAST_PATIENCE_MS = 400;
const MOST_PATIENCE_MS = 3_600_000;

/** Where a process connects to, and how, whichever way the user said it. */
export interface Target {
  /** A function, so that printing the app never shows a password. */
  readonly options: () => RedisOptions;
  /** For messages. It holds no credentials. */
  readonly address: string;
  /** Starts every key. It includes the `keyPrefix` of ioredis, which BullMQ and scripts cannot work with. */
  readonly prefix: string;
  /** How long a connection may be silent before it is replaced. */
  readonly patienceMs: number;
  /** An outage this short has run out no worker's heartbeat. */
  readonly blipMs: number;
}

export function resolveTarget(settings: Settings): Target {
  const { keyPrefix = '', commandTimeout, socketTimeout, ...options } = parse(settings.connection());
  // A worker must reconnect well before its heartbeat runs out.
  const limits = [settings.connectMs, settings.lockMs / 2, commandTimeout, socketTimeout, MOST_PATIENCE_MS];
  const { sentinels, name, path, host, port } = options;
  return {
    options: () => options,
    address: sentinels
      ? `${JSON.stringify(name)} of Sentinel ${sentinels[0]?.host}:${sentinels[0]?.port}`
      : (path ?? `${host}:${port}`),
    prefix: keyPrefix + settings.prefix,
    blipMs: settings.lockMs / 3,
    patienceMs: Math.max(LEAST_PATIENCE_MS, Math.min(...limits.map((limit) => Number(limit) || Infinity))),
  };
}

function parse(given: string | object): RedisOptions {
  if (typeof given !== 'string' && 'duplicate' in given) {
    const { options, condition } = given as Redis;
    // A client may have selected another database since it was made.
    return { ...options, db: condition?.select ?? options.db };
  }
  const Client = loadIoredis();
  const { url, ...options } = typeof given === 'string' ? { url: given } : (given as RedisOptions & { url?: string });
  const unconnected = { ...options, lazyConnect: true };
  return (url ? new Client(url, unconnected) : new Client(unconnected)).options;
}
