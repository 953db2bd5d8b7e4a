/**
 * What BullMQ has no command for: taking a job out of turn, and removing many at once. These scripts know its keys.
 * Every job of Lovage's has a priority, so it waits in `prioritized` or `delayed`, or in `wait` if it had stalled.
 */
import type { Job } from 'bullmq';
import type { Queues } from '../redis/queues.js';
import type { Lease } from './leases.js';
import { Script, type Scripts } from './scripts.js';

/** ARGV: the queue, the lock's token and duration, the time, then ids. A delayed job's score is its time × 4096. */
const take = new Script<number>(`
  local queue = P .. ARGV[1] .. ':'
  local prioritized, delayed, wait = queue .. 'prioritized', queue .. 'delayed', queue .. 'wait'
  if call('HEXISTS', queue .. 'meta', 'paused') == 1 then return -1 end
  if call('EXISTS', prioritized, delayed, wait) == 0 then return -1 end
  local function leaves(id)
    if call('ZREM', prioritized, id) == 1 then return true end
    local score = call('ZSCORE', delayed, id)
    if score then return score / 4096 <= tonumber(ARGV[4]) and call('ZREM', delayed, id) == 1 end
    return call('LREM', wait, 1, id) == 1
  end
  for i = 5, #ARGV do
    if call('EXISTS', queue .. ARGV[i]) == 1 and leaves(ARGV[i]) then
      call('LPUSH', queue .. 'active', ARGV[i])
      call('SET', queue .. ARGV[i] .. ':lock', ARGV[2], 'PX', ARGV[3])
      return i - 5
    end
  end
  return -1`);

/** ARGV: the lease's token, the queue, then ids. */
const drop = new Script<null>(`
  if call('HGET', state, 'lease') ~= ARGV[2] then return end
  local queue = P .. ARGV[3] .. ':'
  for _, line in ipairs({ queue .. 'prioritized', queue .. 'delayed' }) do
    if call('EXISTS', line) == 1 then
      for i = 4, #ARGV do
        if call('ZREM', line, ARGV[i]) == 1 then call('DEL', queue .. ARGV[i]) end
      end
    end
  end`);

export class Jobs {
  constructor(
    private readonly scripts: Scripts,
    private readonly queues: Queues,
  ) {}

  /**
   * Locks the first of these jobs that is due, as if its turn had come, and gives its index, or -1. If the reply is
   * lost, the job comes again when its lock has run out.
   */
  take(queue: string, ids: readonly string[], token: string, lockMs: number): Promise<number> {
    return this.scripts.run(take, () => [queue, token, Math.ceil(lockMs), Date.now(), ...ids]);
  }

  /** Removes those that wait. A coordinator that has lost its lease removes none, since the next may need them. */
  drop({ workflow, token }: Lease, queue: string, ids: readonly string[]): Promise<unknown> {
    return this.scripts.run(drop, [workflow, token, queue, ...ids]);
  }

  /** Adds a job's like to another queue. */
  copy({ id, name, data, opts, priority }: Job, queue: string): Promise<unknown> {
    const options = { jobId: id, priority: opts.priority ?? priority };
    return this.scripts.resendQueue.send(() => this.queues.get(queue).add(name, data, options));
  }
}
