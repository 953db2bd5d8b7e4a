import { checkOptions, type Duration, is, type Rules, rule, toMs, UsageError } from '../contracts/addons.js';

/**
 * Options of `bullmq()`.
 * @example bullmq({ connection: { host: '127.0.0.1', port: 6379 }, prefix: 'billing' })
 */
export interface BullmqOptions {
  /**
   * How to reach Redis: a `redis://` or `rediss://` URL, ioredis options, or an ioredis client whose settings are
   * copied. Errors and logs name the host and port, never the password.
   *
   * - For Sentinel, give `{ name, sentinels }`. A new primary is followed as soon as a Sentinel names it.
   * - Redis Cluster, and a database number that the server lacks, are refused before anything is written.
   * - Lovage reconnects by itself, and ignores the retry settings of ioredis. A connection that is silent for
   *   `commandTimeout` or `socketTimeout` is replaced, and its command is sent again.
   * - An ACL user needs `~<prefix>:* +@all -@dangerous +info`, and no channels. A user without access to the keys is
   *   refused, and a worker needs the blocking and stream commands. If the ACL refuses a command for a while, results
   *   and workers keep trying for `connectTimeout`.
   * - A worker needs four connections, and two more for each queue. It says so if `maxclients` allows fewer.
   */
  connection: string | object;
  /**
   * The start of every key. Give each app that shares a Redis its own. Default: `'lovage'`.
   *
   * A `keyPrefix` of ioredis goes in front of it.
   */
  prefix?: string | undefined;
  /**
   * How long a worker may be silent before it counts as dead, and its tasks fail with `WorkerLostError`. Default:
   * `'10s'`.
   *
   * - Workflows that a lost task had started keep running.
   * - A worker also counts as dead if it alone is cut off from Redis, or its main thread is blocked, for this long. Its
   *   late results are dropped, and an `acksLate` task may overlap with its own second run. A busy task does not block
   *   the main thread.
   * - Any other worker, however busy, reports the loss. After an outage, no worker counts as dead until Redis has been
   *   back for this long.
   */
  lockDuration?: Duration | undefined;
  /**
   * How long a submission or lookup waits for Redis before it fails with `BrokerError`. Default: `'5s'`.
   *
   * `Confirmation` says what happens to a revoke or a pause.
   */
  connectTimeout?: Duration | undefined;
  /** How long an awaited result waits for Redis to come back before it rejects with `BrokerError`. Default: `'1m'`. */
  outageTimeout?: Duration | undefined;
  /**
   * How long a task that no running worker defines waits for one that does, before it fails with `NotRegistered`.
   * Default: `'30s'`.
   *
   * While old and new workers each lack tasks that the others have, as after a rename, those tasks may wait for one
   * another.
   */
  unknownTaskTimeout?: Duration | undefined;
  /**
   * The most bytes in one argument or result, or in a chord's list. A larger value fails its task with
   * `SerializationError`. Default: 16 MiB.
   *
   * Keep it well below Redis's `client-query-buffer-limit` and `client-output-buffer-limit`. A value that exceeds one
   * of those fails with `BrokerError`, after six lost connections.
   */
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
