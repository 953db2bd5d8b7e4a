/**
 * Who coordinates which workflow. One that has not finished is always in one of three states: due, leased to a worker,
 * or resting until its next entry. A lease lasts as long as its worker's heartbeat, so it costs nothing to keep.
 */
import { type LogEntry, writeEntry } from '../format/entries.js';
import { SET_BACKLOG, type Standing } from './backlog.js';
import { Script, type Scripts } from './scripts.js';
import { EXPIRE, keepMs } from './submissions.js';

/** How many finished workflows the monitor can search, of those that failed and of the rest. */
export const MOST_RECENT = 1000;

export interface Lease {
  readonly workflow: string;
  /** Differs each time that the workflow is taken, so that a coordinator which lost it cannot write. */
  readonly token: string;
  /** How many entries have had their hooks called. */
  readonly seen: number;
}

/** How far a coordinator has come. */
export interface Checkpoint extends Standing {
  readonly seen: number;
}

type LeaseRow = [workflow: string, token: string, seen: string];

/** ARGV: worker, token, how many, and the length of a heartbeat. A repeat takes others: `held` finds the first lot. */
const take = new Script<LeaseRow[]>(`
  local worker, time, taken = ARGV[1], now(), {}
  local due = call('ZRANGEBYSCORE', P .. 'due', '-inf', time, 'LIMIT', 0, ARGV[3] + 1)
  if #due > tonumber(ARGV[3]) then
    table.remove(due)
    ring()
  end
  for _, id in ipairs(due) do
    call('ZREM', P .. 'due', id)
    local seen, lease, done = unpack(call('HMGET', stateOf(id), 'seen', 'lease', 'done'))
    if not seen then call('ZREM', P .. 'live', id)
    elseif not lease and not done then
      call('HSET', stateOf(id), 'lease', ARGV[2])
      call('SADD', P .. 'leases:' .. worker, id)
      taken[#taken + 1] = { id, ARGV[2], seen }
    end
  end
  -- It may have been given up for dead, and only the leases of a listed worker are ever taken back.
  if #taken > 0 then call('ZADD', P .. 'workers', 'NX', time + ARGV[4], worker) end
  return taken`);

/** ARGV: worker. */
const held = new Script<LeaseRow[]>(`
  local rows = {}
  for _, id in ipairs(call('SMEMBERS', P .. 'leases:' .. ARGV[1])) do
    local lease, seen = unpack(call('HMGET', stateOf(id), 'lease', 'seen'))
    if lease then rows[#rows + 1] = { id, lease, seen } else call('SREM', P .. 'leases:' .. ARGV[1], id) end
  end
  return rows`);

/** ARGV: worker, token, then seen, tally and backlog, each of which may be ''. */
const CHECKPOINT = `${SET_BACKLOG}
  if call('EXISTS', state) == 0 then
    call('SREM', P .. 'leases:' .. ARGV[2], workflow)
    call('ZREM', P .. 'live', workflow)
  end
  if call('HGET', state, 'lease') ~= ARGV[3] then return end
  if ARGV[4] ~= '' then call('HSET', state, 'seen', ARGV[4]) end
  if ARGV[5] ~= '' then call('HSET', state, 'tally', ARGV[5]) end
  if ARGV[6] ~= '' then setBacklog(workflow, ARGV[6]) end`;

const GIVE_UP = `${CHECKPOINT}
  call('HDEL', state, 'lease')
  call('SREM', P .. 'leases:' .. ARGV[2], workflow)`;

const checkpoint = new Script<null>(CHECKPOINT);

/** Then: the milliseconds after which it is due whatever happens, or ''. */
const release = new Script<null>(`${GIVE_UP}
  if ARGV[7] == '0' or call('LLEN', log) ~= tonumber(ARGV[4]) then return summon(workflow) end
  watch(call('HGET', state, 'watchers'), '*')
  if ARGV[7] ~= '' then call('ZADD', P .. 'due', now() + ARGV[7], workflow) end`);

/** Then: a last entry or '', the monitor's list, how long to keep it, and its names. */
const finish = new Script<null>(`${EXPIRE} ${GIVE_UP}
  -- A new primary may lack the entries that ended it.
  if ARGV[7] == '' and call('EXISTS', log) == 1 and call('LLEN', log) < tonumber(ARGV[4]) then return summon(workflow) end
  if ARGV[7] ~= '' then
    call('HSET', state, 'revoked', 1)
    append(workflow, ARGV[7])
  end
  call('HSET', state, 'done', math.floor(now()))
  call('ZREM', P .. 'live', workflow)
  call('ZREM', P .. 'due', workflow)
  call('LPUSH', P .. ARGV[8], workflow)
  call('LTRIM', P .. ARGV[8], 0, ${MOST_RECENT - 1})
  call('PEXPIRE', P .. ARGV[8], ARGV[9])
  expire(ARGV[9], 10)`);

const enrol = new Script<null>(`
  if call('EXISTS', state) == 0 or call('HEXISTS', state, 'done') == 1 then return end
  call('HSETNX', state, 'since', math.floor(now()))
  call('ZADD', P .. 'live', 'NX', now(), workflow)
  summon(workflow)`);

export interface Ending {
  readonly last: LogEntry | undefined;
  readonly hasFailed: boolean;
  readonly keepFor: number;
  readonly names: Iterable<string>;
}

const toLease = ([workflow, token, seen]: LeaseRow): Lease => ({ workflow, token, seen: Number(seen) });

export class Leases {
  private taken = 0;

  constructor(
    private readonly scripts: Scripts,
    private readonly worker: string,
  ) {}

  async take(most: number, heartbeatMs: number): Promise<Lease[]> {
    const token = `${this.worker}.${this.taken++}`;
    return (await this.scripts.run(take, [this.worker, token, most, heartbeatMs])).map(toLease);
  }

  /** All that Redis says this worker has. */
  async held(): Promise<Lease[]> {
    return (await this.scripts.run(held, [this.worker])).map(toLease);
  }

  checkpoint({ workflow, token }: Lease, { seen, tally, backlog }: Partial<Checkpoint>): Promise<unknown> {
    return this.scripts.run(checkpoint, [workflow, this.worker, token, seen ?? '', tally ?? '', backlog ?? '']);
  }

  /** The workflow is due again at its next entry, or after `restMs`, which is asked for each try. */
  release({ workflow, token }: Lease, { seen, tally, backlog }: Checkpoint, restMs: () => number): Promise<unknown> {
    return this.scripts.run(release, () => [
      workflow,
      this.worker,
      token,
      seen,
      tally,
      backlog,
      restMs() < Infinity ? restMs() : '',
    ]);
  }

  finish({ workflow, token }: Lease, { seen, tally }: Checkpoint, ending: Ending): Promise<unknown> {
    const { last, hasFailed, keepFor, names } = ending;
    const rest = [last ? writeEntry(last) : '', hasFailed ? 'failed' : 'finished', keepMs(keepFor), ...names];
    return this.scripts.run(finish, [workflow, this.worker, token, seen, tally, '[]', ...rest]);
  }

  /** Makes a workflow due that was submitted in format 1, as a BullMQ job. */
  enrol(workflow: string): Promise<unknown> {
    return this.scripts.run(enrol, [workflow]);
  }
}
