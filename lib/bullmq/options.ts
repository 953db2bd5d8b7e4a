import { checkOptions, type Duration, is, type Rules, rule, toMs, UsageError } from '../contracts/addons.js';

/**
 * Options of `bullmq()`.
 * @example bullmq({ connection: { host: '127.0.0.1', port: 6379 }, prefix: 'billing' })
 */
export interface BullmqOptions {
  /**
   * A `redis://` or `rediss://` URL, ioredis options (Sentinel's too), or an ioredis client whose settings are copied.
   */
  connection: string | object;
  /** Starts every key, so that apps can share a Redis. Default: `'lovage'`. */
  prefix?: string | undefined;
  /** How long a worker may be silent before its tasks count as lost. Default: `'10s'`. */
  lockDuration?: Duration | undefined;
  /** How long a submission or lookup waits for Redis before it fails. Default: `'5s'`. */
  connectTimeout?: Duration | undefined;
  /** How long an awaited result waits for Redis to come back before it rejects. Default: `'1m'`. */
  outageTimeout?: Duration | undefined;
  /** How long a task that no running worker defines waits for one that does. Default: `'30s'`. */
  unknownTaskTimeout?: Duration | undefined;
  /** The most bytes in one argument or result. Default: 16 MB. */
  maxPayload?: number | undefined;
}

export interface Settings {
  /** A function, so that printing the settings or the app never shows a password. */
  readonly connection: () => string | object;
  readonly prefix: string;
  readonly lockMs: number;
  readonly connectMs: number;
  readonly outageMs: number;
  readonly unknownTaskMs: number;
  readonly maxPayload: number;
}

/** Centuries, and still a whole number that Redis takes as an expiry. */
export const FOR_EVER_MS = 1e13;

const rules: Rules<Omit<BullmqOptions, 'connection'>> = {
  prefix: rule('a string without spaces', (value) => typeof value === 'string' && /^\S+$/.test(value)),
  lockDuration: is.span,
  connectTimeout: is.span,
  outageTimeout: is.span,
  unknownTaskTimeout: is.duration,
  maxPayload: is.whole(1),
};

/** Its errors never show the connection, nor an unknown option's value, since either may hold a password. */
export function resolveOptions(options: BullmqOptions): Settings {
  const { connection, ...rest } = (typeof options === 'object' ? (options ?? {}) : {}) as BullmqOptions;
  const isUrl = typeof connection === 'string' && /^rediss?:\/\//.test(connection) && URL.canParse(connection);
  if (!isUrl && (typeof connection !== 'object' || connection === null)) {
    throw new UsageError(
      'bullmq: option "connection" must be a redis:// URL, ioredis options or an ioredis client.\n' +
        "For example: bullmq({ connection: { host: '127.0.0.1', port: 6379 } }).",
    );
  }
  if (typeof connection === 'object') checkClient(connection);
  const shown = Object.entries(rest).map(([name, value]) => [name, Object.hasOwn(rules, name) ? value : '...']);
  checkOptions('bullmq', Object.fromEntries(shown), rules);
  return {
    connection: () => (connection instanceof URL ? connection.href : connection),
    prefix: rest.prefix ?? 'lovage',
    lockMs: Math.ceil(Math.min(toMs(rest.lockDuration ?? '10s'), FOR_EVER_MS)),
    connectMs: toMs(rest.connectTimeout ?? '5s'),
    outageMs: toMs(rest.outageTimeout ?? '1m'),
    unknownTaskMs: toMs(rest.unknownTaskTimeout ?? '30s'),
    maxPayload: rest.maxPayload ?? 16 * 2 ** 20,
  };
}

function checkClient(given: object): void {
  if (Array.isArray(given) || ('isCluster' in given && given.isCluster)) {
    throw new UsageError(
      'bullmq: option "connection" describes a Redis Cluster, which Lovage does not support.\n' +
        'Use one primary, with Sentinel or a managed failover.',
    );
  }
  if ('duplicate' in given && !('defineCommand' in given)) {
    throw new UsageError('bullmq: option "connection" is a client, but not one of ioredis. Pass its URL instead.');
  }
}
