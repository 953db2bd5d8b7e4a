import type { Queue, Worker, WorkerOptions } from 'bullmq';
import type { Redis } from 'ioredis';
import type { Link } from './link.js';
import { loadBullmq } from './peers.js';

/** BullMQ waits at most ten seconds for a job, and one more before it replaces the connection itself. */
const BULLMQ_BLOCKS_MS = 11_000;

/**
 * Lets a script write to a Redis that is past `maxmemory`. Redis refuses only a script whose first write needs memory,
 * and this deletes a key that never exists. Without it, a full Redis could not be drained.
 */
export const EVEN_WHEN_FULL = `redis.call('DEL', KEYS[1] .. ' ')\n`;

/** BullMQ's queues and workers, on the link's connections. */
export class Queues {
  private readonly opened = new Map<string, Queue>();
  private readonly connection: Redis;

  constructor(private readonly link: Link) {
    const { redis } = link;
    const defineCommand = redis.defineCommand.bind(redis);
    // New work is refused at its submission. What BullMQ writes belongs to work that was accepted.
    redis.defineCommand = (name, script): void => {
      defineCommand(name, script.numberOfKeys ? { ...script, lua: EVEN_WHEN_FULL + script.lua } : script);
    };
    // A BullMQ worker waits for jobs on a duplicate of its client.
    redis.duplicate = (() => link.openBlocking(BULLMQ_BLOCKS_MS).redis) as Redis['duplicate'];
    this.connection = redis;
  }

  get(name: string): Queue {
    let queue = this.opened.get(name);
    if (queue === undefined) {
      queue = new (loadBullmq().Queue)(name, {
        connection: this.connection,
        prefix: this.link.target.prefix,
        // A queue whose first exchange with Redis fails is broken for good, so it has none.
        skipVersionCheck: true,
        skipWaitingForReady: true,
        // Outcomes are in the workflow's log, so BullMQ keeps nothing once a job is done.
        defaultJobOptions: { removeOnComplete: true, removeOnFail: true },
        streams: { events: { maxLen: 1 } },
      });
      queue.on('error', () => {});
      this.opened.set(name, queue);
    }
    return queue;
  }

  /** One that takes jobs only when asked. */
  newWorker<Data>(name: string, options: Omit<WorkerOptions, 'connection'>): Worker<Data> {
    const { connection, link } = this;
    // Opening the queue sets how little of BullMQ's event stream is kept.
    this.get(name);
    const own = { connection, prefix: link.target.prefix, skipVersionCheck: !link.hasInfo };
    // The link reports outages, once.
    return new (loadBullmq().Worker)<Data>(name, null, { ...options, ...own }).on('error', () => {});
  }
}
