import type { Redis, RedisOptions } from 'ioredis';
import { messageOf, real } from '../../contracts/addons.js';
import { loadIoredis } from './peers.js';

/** Replies that say "not this server, or not now". A new connection may find a better one. */
const NOT_NOW = /\b(READONLY|LOADING|BUSY|MASTERDOWN|MISCONF|NOREPLICAS|UNBLOCKED)\b|OOM.*script|script.*OOM/;
const CHECKS_OF_SILENCE = 4;
const LONGEST_BACKOFF_MS = 500;
/** A connection that lasted this long was a good one, so the next is tried without delay. */
const STEADY_MS = 1000;

/** ioredis queues, repeats and times out nothing: a command is answered, or fails with its connection. */
const OWN_OPTIONS = {
  lazyConnect: true,
  enableOfflineQueue: false,
  enableAutoPipelining: false,
  enableReadyCheck: true,
  maxLoadingRetryTime: 100,
  maxRetriesPerRequest: null,
  retryStrategy: () => null,
  sentinelRetryStrategy: () => null,
  failoverDetector: false,
  autoResubscribe: false,
  disconnectTimeout: 0,
  blockingTimeout: undefined,
  stringNumbers: false,
  replyMapping: 'legacy',
  // When a server announces a move, ioredis would swap the socket unseen. The old one closes, which is enough.
  maintNotifications: 'disabled',
} as const;

/**
 * An ioredis client whose socket is replaced when it closes, falls silent, or leads to a server that takes no writes.
 * It never keeps the process alive: the work that needs it does.
 */
export class Connection {
  readonly redis: Redis;
  /** Why the latest socket failed. It may hold a password. */
  problem = '';
  /** When the server was last known to answer. */
  heardAt = real.now();
  private watch: NodeJS.Timeout | undefined;
  private retry: NodeJS.Timeout | undefined;
  private failures = 0;
  /** The errors that follow a drop only echo it. */
  private isDropped = false;
  private connectedAt = Infinity;
  private quietChecks = 0;
  private counted = { read: 0, written: 0 };
  /** Time for a large write to arrive, before which no answer can come. */
  private uploadMs = 0;
  private slowestBytesPerMs = 1000;

  /** `blocksMs` is the longest that a blocking command on it waits. */
  constructor(
    options: RedisOptions,
    private readonly patienceMs: number,
    private readonly blocksMs = 0,
  ) {
    const redis = new (loadIoredis())({
      ...options,
      ...OWN_OPTIONS,
      connectTimeout: Math.max(patienceMs, 2000),
      sentinelCommandTimeout: patienceMs,
      reconnectOnError: (error) => {
        if (NOT_NOW.test(error.message)) this.drop(error.message);
        return false;
      },
    });
    this.redis = redis;
    redis.on('error', (error) => this.failed(error));
    redis.on('connect', () => this.connected());
    redis.on('end', () => this.reconnectSoon());
    // BullMQ opens and closes the connections that it is given, and one that it closed must stay so.
    const [connect, disconnect] = [redis.connect.bind(redis), redis.disconnect.bind(redis)];
    redis.connect = (): Promise<void> => {
      this.watch ??= real.setInterval(() => this.checkSilence(), patienceMs / CHECKS_OF_SILENCE).unref();
      this.isDropped = false;
      return connect();
    };
    redis.disconnect = (reconnect): void => {
      if (!reconnect) this.stopWatching();
      disconnect(reconnect);
      redis.stream?.destroy();
    };
    this.connect();
  }

  get isOpen(): boolean {
    return this.redis.status === 'ready' && this.redis.stream.writable;
  }

  /** Fails the commands on the socket, and starts another. */
  drop(problem: string): void {
    if (this.redis.stream?.destroyed !== false) return;
    this.problem = problem;
    this.isDropped = true;
    this.redis.stream.destroy();
  }

  close(): void {
    this.redis.disconnect();
  }

  private connect(): void {
    // The reason comes as an event too.
    this.redis.connect().catch(() => {});
  }

  private connected(): void {
    gatherWrites(this.redis.stream.unref());
    this.connectedAt = real.now();
    this.counted = { read: 0, written: 0 };
    this.quietChecks = 0;
  }

  private failed(error: Error & { code?: string; command?: { name: string } }): void {
    if (this.isDropped) return;
    this.problem = messageOf(error) || String(error.code);
    // ioredis would go on in database 0, which is another app's.
    if (error.command?.name === 'select') this.drop(`database ${this.redis.options.db}: ${this.problem}`);
  }

  private reconnectSoon(): void {
    if (this.watch === undefined) return;
    if (real.now() - this.connectedAt > STEADY_MS) this.failures = 0;
    this.connectedAt = Infinity;
    real.clearTimeout(this.retry);
    this.retry = real.setTimeout(() => this.connect(), Math.min(50 * this.failures++, LONGEST_BACKOFF_MS)).unref();
  }

  private stopWatching(): void {
    real.clearTimeout(this.watch);
    real.clearTimeout(this.retry);
    this.watch = undefined;
  }

  /** It counts checks and not time, since a process that was itself blocked has had no chance to hear. */
  private checkSilence(): void {
    const { stream, status } = this.redis;
    if (status !== 'connect' && status !== 'ready') return;
    if (stream.bytesRead !== this.counted.read) {
      this.counted = { read: stream.bytesRead, written: stream.bytesWritten - stream.writableLength };
      this.quietChecks = 0;
      this.heardAt = real.now();
    } else if (++this.quietChecks === 1) {
      this.uploadMs = (stream.bytesWritten - this.counted.written) / this.slowestBytesPerMs;
      if (status === 'ready') this.redis.ping().catch(() => {});
    } else if ((this.quietChecks / CHECKS_OF_SILENCE - 1) * this.patienceMs >= this.blocksMs + this.uploadMs) {
      if (this.uploadMs > this.patienceMs) this.slowestBytesPerMs = Math.max(50, this.slowestBytesPerMs / 2);
      this.drop('it has stopped answering');
    }
  }
}

/** The commands of one turn leave in one system call, which costs more than most commands do. */
function gatherWrites(socket: Redis['stream']): void {
  const write = socket.write.bind(socket) as (...args: unknown[]) => boolean;
  socket.write = (...args: unknown[]): boolean => {
    if (socket.writableCorked === 0) {
      socket.cork();
      real.setImmediate(() => socket.uncork());
    }
    return write(...args);
  };
}
