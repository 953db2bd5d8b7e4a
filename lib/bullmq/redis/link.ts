import { EventEmitter } from 'eventemitter3';
import type { Redis } from 'ioredis';
import { BrokerError, messageOf, real } from '../../contracts/addons.js';
import { warn } from '../../contracts/broker.js';
import { Connection } from './connection.js';
import { watchSentinels } from './sentinels.js';
import type { Target } from './target.js';

const CLUSTER = /\b(CROSSSLOT|MOVED|CLUSTERDOWN)\b|cluster mode/;
export const ACL_REFUSAL = /NOPERM|user executing the script|ACL failure/;
/** A write that changes nothing, on keys that a Redis Cluster would keep apart. */
const PROBE = `return redis.call('DEL', KEYS[1], KEYS[2])`;

/** A blocking connection that fails this often in a row, while the main one works, is being turned away. */
const MOST_QUIET_FAILURES = 5;

interface LinkEvents {
  /** `isNewServer` is true after a restart or a failover, either of which may have lost the last writes. */
  up(isNewServer: boolean): void;
  down(): void;
}

/** A process's connections to Redis. It is up only while they lead to a primary that takes this app's writes. */
export class Link extends EventEmitter<LinkEvents> {
  /** Counts the times that it has come up. */
  epoch = 0;
  /** False if the server's ACL hides `INFO`. */
  hasInfo = true;
  private readonly main: Connection;
  private readonly blocking = new Set<Connection>();
  private readonly sentinels: Connection[];
  private downSince: number | undefined = real.now();
  private upSince = real.now();
  private serverId: string | undefined;
  private cure: string | undefined;
  private hasWarnedOfRefusal = false;

  constructor(readonly target: Target) {
    super();
    this.main = new Connection(target.options(), target.patienceMs);
    // Each BullMQ queue and worker listens to it.
    this.redis.setMaxListeners(0);
    this.redis.on('ready', () => this.probe());
    this.redis.on('end', () => this.lost());
    this.sentinels = watchSentinels(target, () => this.main.drop('Sentinel named a new primary'));
  }

  get redis(): Redis {
    return this.main.redis;
  }

  get isUp(): boolean {
    return this.downSince === undefined && this.main.isOpen;
  }

  /** The settings cannot work. It tries again all the same, since the server's may be put right. */
  get isRefused(): boolean {
    return this.cure !== undefined;
  }

  /** How long Redis has been out of reach, in milliseconds. */
  get downFor(): number {
    return this.downSince === undefined ? 0 : real.now() - this.downSince;
  }

  /** How long it has been up, blips aside, in milliseconds. */
  get upFor(): number {
    return this.isUp ? real.now() - this.upSince : 0;
  }

  get problem(): string {
    return this.describe(this.main.problem || 'the connection was closed');
  }

  /** Another connection, for commands that block. It is replaced whenever the main one is. */
  openBlocking(blocksMs: number): Connection {
    const connection = new Connection(this.target.options(), this.target.patienceMs, blocksMs);
    let failures = 0;
    connection.redis.on('ready', () => (failures = 0));
    connection.redis.on('end', () => {
      failures = this.isUp ? failures + 1 : 0;
      if (failures === MOST_QUIET_FAILURES) this.warnOfRefusal(connection.problem);
    });
    this.blocking.add(connection);
    return connection;
  }

  /** A worker needs commands that a submitter can do without. Redis checks the ACL before it finds these malformed. */
  async checkRightsOfWorker(): Promise<void> {
    const { redis } = this;
    const key = `${this.target.prefix}:probe:a`;
    const replies = await Promise.allSettled([
      redis.blpop(key, -1),
      redis.bzpopmin(key, -1),
      redis.xadd(key, '?', '', ''),
    ]);
    const problem = replies
      .map((reply) => (reply.status === 'rejected' ? this.describe(reply.reason) : ''))
      .find((text) => /NOPERM/.test(text));
    if (problem === undefined) return;
    throw new BrokerError(
      `Cannot start the worker: Redis at ${this.target.address} cannot be used (${problem}).\n${this.cureFor(problem)}`,
    );
  }

  private warnOfRefusal(problem: string): void {
    if (this.hasWarnedOfRefusal) return;
    this.hasWarnedOfRefusal = true;
    this.warn(
      `Redis at ${this.target.address} takes no further connection, and work waits until it does`,
      `${problem || 'it was closed'}. Raise maxclients: a worker needs four connections, and two more for each queue.`,
    );
  }

  unreachable(what: string, doubt = ''): BrokerError {
    const state = this.isRefused ? 'cannot be used' : 'cannot be reached';
    const cure = this.cure ?? 'Check that Redis runs, and the connection given to bullmq().';
    return new BrokerError(
      `Cannot ${what}: Redis at ${this.target.address} ${state} (${this.problem}).\n${doubt}${cure}`,
    );
  }

  /** The message alone. The errors of ioredis carry their command, which for a login holds the password. */
  describe(error: unknown): string {
    const { password } = this.target.options();
    const message = messageOf(error).replace(/ script: \w{40},.*/, '');
    return password ? message.replaceAll(password, '***').replaceAll(encodeURIComponent(password), '***') : message;
  }

  warn(what: string, error: unknown): void {
    warn(`${what}: ${this.describe(error)}`);
  }

  close(): void {
    for (const connection of [this.main, ...this.blocking, ...this.sentinels]) connection.close();
  }

  private async probe(): Promise<void> {
    const { redis, target, main } = this;
    const { stream } = redis;
    const [written, info] = await Promise.allSettled([
      redis.eval(PROBE, 2, `${target.prefix}:probe:a`, `${target.prefix}:probe:b`),
      redis.info(),
    ]);
    if (stream.destroyed) return;
    // ioredis reads a database that is no number as 0.
    if (!(Number(target.options().db ?? 0) >= 0)) main.drop(`database ${target.options().db}: it is not a number`);
    else if (written.status === 'rejected') main.drop(messageOf(written.reason));
    else this.cameUp(info.status === 'fulfilled' ? info.value : undefined);
  }

  private cameUp(info: string | undefined): void {
    // A server that was demoted and promoted again has the same process, and another history.
    const serverId = info?.match(/^(run_id|master_replid):\w+/gm)?.join();
    const isNewServer = this.epoch++ > 0 && (serverId === undefined || serverId !== this.serverId);
    this.serverId = serverId;
    this.hasInfo = info !== undefined;
    if (isNewServer || this.epoch === 1 || this.downFor > this.target.blipMs) this.upSince = real.now();
    this.downSince = this.cure = undefined;
    this.main.heardAt = real.now();
    this.main.problem = '';
    this.emit('up', isNewServer);
  }

  private lost(): void {
    this.cure = this.cureFor(this.main.problem);
    if (this.downSince !== undefined) return;
    this.downSince = this.main.heardAt;
    for (const connection of this.blocking) connection.drop(this.main.problem);
    this.emit('down');
  }

  private cureFor(problem: string): string | undefined {
    if (CLUSTER.test(problem))
      return 'Lovage does not support Redis Cluster. Use one primary, with Sentinel or a managed failover.';
    if (/^database .*: (ERR|NOPERM|it is not)/.test(problem))
      return 'Name a database that the server has, in the connection given to bullmq().';
    if (ACL_REFUSAL.test(problem))
      return `Give the Redis user these rights: ~${this.target.prefix}:* +@all -@dangerous +info`;
    return undefined;
  }
}
