/**
 * A rate limit is a sliding window of starts, and a line of the jobs that it turned away, by priority and then age.
 * Those jobs sleep in BullMQ. A place in the line reserves nothing, so a job that is revoked uses no allowance.
 */
import type { Rate } from '../../contracts/broker.js';
import type { Attempt } from '../format/entries.js';
import { jobId } from '../format/jobs.js';
import { type Argument, Script, type Scripts } from './scripts.js';

/** Covers the moment between the report of a start and the first line of the body. */
const MARGIN_MS = 15;
/**
 * A claim counts as a start this far ahead, until its real start is reported. A body can start well after its claim,
 * on a cold or busy thread. The bound frees the claims of a worker that has died.
 */
const RESERVED_MS = 10_000;
const MOST_CALLED = 1000;

export interface Limit extends Rate {
  readonly name: string;
}

/** What gives a job its place in a line, and finds it again. */
export interface Turn {
  /** BullMQ's name for its queue. */
  readonly queue: string;
  readonly priority: number;
  readonly timestamp: number;
}

/** Sorts by age, among turns of one priority. */
export function turnKey({ workflow, node, attempt }: Attempt, { queue, timestamp }: Turn): string {
  return [timestamp, String(node).padStart(9, '0'), attempt, workflow, queue].join(' ');
}

export function jobOfTurn(key: string): { queue: string; id: string } {
  const [, node, attempt, workflow, queue] = key.split(' ');
  return { queue, id: jobId({ workflow, node: Number(node), attempt: Number(attempt) }) };
}

export function limitArguments(limits: readonly Limit[]): Argument[] {
  return limits.flatMap(({ name, starts, windowMs }) => [name, starts, Math.ceil(windowMs) + MARGIN_MS]);
}

export const RATE_LIMITS = `
local function limitsFrom(first)
  local limits = {}
  for i = first, #ARGV, 3 do
    limits[#limits + 1] = {
      starts = P .. 'starts:' .. ARGV[i], turns = P .. 'turns:' .. ARGV[i], most = tonumber(ARGV[i + 1]), window = tonumber(ARGV[i + 2])
    }
  end
  return limits
end
local function allowance(limit, time)
  call('ZREMRANGEBYSCORE', limit.starts, '-inf', time - limit.window)
  return math.max(0, limit.most - call('ZCARD', limit.starts))
end
local function countStart(limit, id, at)
  call('ZADD', limit.starts, at, id)
  local latest = call('ZRANGE', limit.starts, -1, -1, 'WITHSCORES')[2]
  call('PEXPIRE', limit.starts, math.ceil(latest - now()) + 2 * limit.window)
end
-- Reserves a start, or else gives the time by which the job's turn will have come, if nobody calls it sooner.
-- A job waits in one line only, or it would hold back those that the other limit does not bind.
local function takeTurn(limits, id, turn, priority)
  local time, wait = now(), false
  for _, limit in ipairs(limits) do
    if not wait then
      call('ZADD', limit.turns, priority, turn)
      local ahead = call('ZRANK', limit.turns, turn) - allowance(limit, time)
      if ahead >= 0 then
        wait = math.ceil((ahead / limit.most + 2) * limit.window)
        if call('PTTL', limit.turns) < 2 * wait then call('PEXPIRE', limit.turns, 2 * wait) end
      else call('ZREM', limit.turns, turn) end
    else call('ZREM', limit.turns, turn) end
  end
  if wait then return wait end
  for _, limit in ipairs(limits) do countStart(limit, id, time + ${RESERVED_MS}) end
end`;

/** ARGV: the limit. */
const head = new Script<[waitMs: number, due: string[], ended: string[]]>(`${RATE_LIMITS}
  local limit, time, due, ended = limitsFrom(1)[1], now(), {}, {}
  if call('EXISTS', limit.turns) == 0 then return { -1, due, ended } end
  local free = allowance(limit, time)
  while #due < math.max(free, 1) and #due + #ended < ${MOST_CALLED} do
    local turn = call('ZRANGE', limit.turns, #due, #due)[1]
    if not turn then break end
    local node, attempt, id = string.match(turn, '^%S+ 0*(%d+) (%d+) (%S+)')
    local marks = call('HMGET', stateOf(id), 'seen', node .. '.' .. attempt, 'revoked', 'revoked.' .. node)
    if marks[1] and not (marks[2] or marks[3] or marks[4]) then due[#due + 1] = turn
    else
      ended[#ended + 1] = turn
      call('ZREM', limit.turns, turn)
    end
  end
  if free > 0 then return { 0, due, ended } end
  local oldest = math.min(time, call('ZRANGE', limit.starts, 0, 0, 'WITHSCORES')[2])
  return { #ended > 0 and 0 or math.ceil(oldest + limit.window - time), {}, ended }`);

/** ARGV: the limit's name, and the turn. */
const leave = new Script<number>(`return call('ZREM', P .. 'turns:' .. ARGV[1], ARGV[2])`);

/** ARGV: the job id, then the limits. */
const restamp = new Script<null>(`${RATE_LIMITS}
  for _, limit in ipairs(limitsFrom(2)) do countStart(limit, ARGV[1], now()) end`);

/** ARGV: the job id, then the limits. */
const giveBack = new Script<null>(`${RATE_LIMITS}
  for _, limit in ipairs(limitsFrom(2)) do call('ZREM', limit.starts, ARGV[1]) end`);

export interface Head {
  /** Until there is an allowance again. */
  readonly waitMs: number;
  /** The turns that there is an allowance for. */
  readonly due: string[];
  /** Turns that have just left the line, since their tasks were revoked or ran out of time. */
  readonly ended: string[];
}

export class RateLimits {
  constructor(private readonly scripts: Scripts) {}

  /** Nothing, if nobody waits. */
  async head(limit: Limit): Promise<Head | undefined> {
    const [waitMs, due, ended] = await this.scripts.run(head, limitArguments([limit]));
    return waitMs < 0 ? undefined : { waitMs, due, ended };
  }

  leave(limit: Limit, turn: string): Promise<unknown> {
    return this.scripts.run(leave, [limit.name, turn]);
  }

  /** Turns a claim's reservation into a start at this moment. */
  restamp(job: Attempt, limits: readonly Limit[]): Promise<unknown> {
    return this.scripts.run(restamp, [jobId(job), ...limitArguments(limits)]);
  }

  /** Frees the reservation of a claim that has ended without a start. */
  giveBack(job: Attempt, limits: readonly Limit[]): Promise<unknown> {
    return this.scripts.run(giveBack, [jobId(job), ...limitArguments(limits)]);
  }
}
