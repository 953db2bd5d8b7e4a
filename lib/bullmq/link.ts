import type { Queue } from 'bullmq';
import type { Redis, RedisOptions } from 'ioredis';
import { BrokerError, LovageError } from '../errors.js';
import { messageOf, printable } from '../util/text.js';
import { real } from '../util/timers.js';
import type { Settings } from './options.js';
import { loadBullmq, loadIoredis } from './peers.js';

const OWN_OPTIONS: RedisOptions = {
  // Commands wait through an outage. Callers that must not wait for ever have their own deadline.
  maxRetriesPerRequest: null,
  enableOfflineQueue: true,
  lazyConnect: false,
  retryStrategy: (attempts) => Math.min(50 * attempts, 500),
};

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

/** A process's connections to Redis. They never keep it alive: the work that needs them does. */
export class Link {
  readonly redis: Redis;
  /** Where Redis is, without credentials. */
  readonly address: string;
  private readonly subscriber: Redis;
  private readonly listeners = new Map<string, Set<(message: string) => void>>();
  private readonly subscriptions = new Map<string, Promise<unknown>>();
  private readonly queues = new Map<string, Queue>();
  private lastProblem = '';
  private downSince: number | undefined = real.now();
  private upSince = real.now();
  private whenReady: Promise<void> | undefined;

  constructor(readonly settings: Settings) {
    this.redis = this.connect();
    this.subscriber = this.connect();
    const { path, host, port } = this.redis.options;
    this.address = path ?? `${host}:${port}`;
    // Each BullMQ queue and worker listens to it.
    this.redis.setMaxListeners(1000);
    this.redis.on('close', () => {
      this.downSince ??= real.now();
    });
    this.redis.on('ready', () => {
      this.downSince = undefined;
      this.upSince = real.now();
    });
    this.subscriber.on('message', (channel: string, message: string) => {
      for (const listener of this.listeners.get(channel) ?? []) listener(message);
    });
  }

  private connect(): Redis {
    const { Redis } = loadIoredis();
    const given = this.settings.connection() as string | (RedisOptions & { url?: string }) | Redis;
    let client: Redis;
    if (typeof given === 'string') client = new Redis(given, OWN_OPTIONS);
    else if ('duplicate' in given) client = given.duplicate(OWN_OPTIONS);
    else
      client = given.url ? new Redis(given.url, { ...given, ...OWN_OPTIONS }) : new Redis({ ...given, ...OWN_OPTIONS });
    client.on('error', (error) => {
      this.lastProblem = messageOf(error) || String((error as { code?: string }).code);
    });
    client.on('connect', () => gatherWrites(client.stream.unref()));
    client.on('reconnecting', () =>
      (client as unknown as { reconnectTimeout?: NodeJS.Timeout }).reconnectTimeout?.unref(),
    );
    return client;
  }

  /** How long Redis has been out of reach, in milliseconds. */
  get downFor(): number {
    return this.downSince === undefined ? 0 : real.now() - this.downSince;
  }

  /** How long ago it last connected, in milliseconds. */
  get upFor(): number {
    return real.now() - this.upSince;
  }

  /**
   * Runs `work` once Redis is there, or fails in bounded time. Work is not sent while Redis is down, because it
   * would wait in the client and happen after its caller was told that it had failed.
   */
  async promptly<Value>(what: string, work: () => Promise<Value>): Promise<Value> {
    const { connectMs } = this.settings;
    let sent = false;
    let gaveUp = false;
    let timer: NodeJS.Timeout | undefined;
    const watchdog = new Promise<never>((_, reject) => {
      const check = (): void => {
        gaveUp = !sent || this.downFor >= connectMs;
        if (gaveUp) reject(this.unreachable(what, sent ? 'It may yet take effect when Redis is back. ' : ''));
        else timer = real.setTimeout(check, connectMs / 4);
      };
      timer = real.setTimeout(check, connectMs);
    });
    const attempt = async (): Promise<Value> => {
      if (this.redis.status !== 'ready') await this.ready();
      sent = !gaveUp;
      return sent ? work() : watchdog;
    };
    try {
      return await Promise.race([attempt(), watchdog]);
    } catch (error) {
      throw error instanceof LovageError ? error : new BrokerError(`Cannot ${what}: ${this.describe(error)}`);
    } finally {
      real.clearTimeout(timer);
    }
  }

  ready(): Promise<void> {
    if (this.redis.status === 'ready') return Promise.resolve();
    this.whenReady ??= new Promise((resolve) => {
      this.redis.once('ready', () => {
        this.whenReady = undefined;
        resolve();
      });
    });
    return this.whenReady;
  }

  unreachable(what: string, doubt = ''): BrokerError {
    const why = this.lastProblem && ` (${this.describe(this.lastProblem)})`;
    return new BrokerError(
      `Cannot ${what}: Redis at ${this.address} cannot be reached${why}.\n` +
        `${doubt}Check that Redis runs, and the connection given to bullmq().`,
    );
  }

  /** The message alone. The errors of ioredis carry their command, which for a login holds the password. */
  describe(error: unknown): string {
    const { password } = this.redis.options;
    const message = messageOf(error);
    return password ? message.replaceAll(password, '***').replaceAll(encodeURIComponent(password), '***') : message;
  }

  warn(what: string, error: unknown): void {
    process.stderr.write(printable(`lovage: ${what}: ${this.describe(error)}\n`));
  }

  /** Resolves once messages flow. They are hints: one can be lost, so each listener has a slower way too. */
  async subscribe(channel: string, listener: (message: string) => void): Promise<void> {
    this.listeners.set(channel, (this.listeners.get(channel) ?? new Set()).add(listener));
    if (!this.subscriptions.has(channel)) this.subscriptions.set(channel, this.subscriber.subscribe(channel));
    await this.subscriptions.get(channel);
  }

  unsubscribe(channel: string, listener: (message: string) => void): void {
    const listeners = this.listeners.get(channel);
    if (!listeners?.delete(listener) || listeners.size > 0) return;
    this.listeners.delete(channel);
    this.subscriptions.delete(channel);
    this.subscriber.unsubscribe(channel).catch(() => {});
  }

  queue(name: string): Queue {
    let queue = this.queues.get(name);
    if (queue === undefined) {
      queue = new (loadBullmq().Queue)(name, {
        connection: this.redis,
        prefix: this.settings.prefix,
        // Outcomes are in the workflow's log, so BullMQ keeps nothing once a job is done.
        defaultJobOptions: { removeOnComplete: true, removeOnFail: true },
        streams: { events: { maxLen: 1 } },
      });
      queue.on('error', () => {});
      this.queues.set(name, queue);
    }
    return queue;
  }

  async removeQueue(name: string): Promise<void> {
    const queue = this.queue(name);
    this.queues.delete(name);
    await queue.obliterate({ force: true });
    await queue.close();
  }

  close(): void {
    this.redis.disconnect();
    this.subscriber.disconnect();
  }
}
