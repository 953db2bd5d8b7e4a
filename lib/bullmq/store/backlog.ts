/**
 * How many tasks wait and run in the cluster. Each workflow has a record, which its submitter, its coordinator or
 * whoever revokes it writes from their graph. BullMQ's own counts would miss a workflow that no worker has taken up,
 * and include the jobs of one that was revoked.
 *
 * | key            | type | holds                                                      |
 * | -------------- | ---- | ---------------------------------------------------------- |
 * | backlogs       | hash | the record of each workflow, as JSON                       |
 * | backlog        | hash | their sums, in fields that are `[stage, queue, task]`      |
 * | oldest:<queue> | zset | the workflows with tasks that wait there, by since when    |
 * | scheduled      | zset | the workflows with scheduled tasks, by when some fall due  |
 * | running        | zset | the workflows with tasks that run, which the monitor lists |
 */
import { real } from '../../contracts/addons.js';
import { type BacklogRow, BacklogRows } from '../../contracts/broker.js';
import type { Stage } from '../format/backlog.js';
import { Script, type Scripts } from './scripts.js';

/** One script goes through about this many records. */
const RECORDS_AT_ONCE = 500;
const SWEEP_EVERY_MS = 1000;

/** How far a workflow has come. Empty texts leave what is stored as it is. */
export interface Standing {
  readonly tally: string;
  /** The JSON of `backlogEntries`. */
  readonly backlog: string;
}

export const SET_BACKLOG = `
local function addToBacklog(id, record, sign)
  local times = {}
  for _, entry in ipairs(cjson.decode(record)) do
    local stage, queue, task, count, at = unpack(entry)
    local field = cjson.encode({ stage, queue, task })
    if call('HINCRBY', P .. 'backlog', field, sign * count) <= 0 then call('HDEL', P .. 'backlog', field) end
    local key = stage == 'waiting' and 'oldest:' .. queue or stage
    times[key] = math.min(at, times[key] or at)
  end
  for key, at in pairs(times) do
    if sign > 0 then call('ZADD', P .. key, at, id) else call('ZREM', P .. key, id) end
  end
end
local function setBacklog(id, record)
  local old = call('HGET', P .. 'backlogs', id) or '[]'
  if record == old then return end
  addToBacklog(id, old, -1)
  addToBacklog(id, record, 1)
  if record == '[]' then call('HDEL', P .. 'backlogs', id) else call('HSET', P .. 'backlogs', id, record) end
end`;

/** ARGV: how many entries the writer has read, the tally and the record. */
const publish = new Script<null>(`${SET_BACKLOG}
  if call('LLEN', log) ~= tonumber(ARGV[2]) or call('HEXISTS', state, 'done') == 1 then return end
  call('HSET', state, 'tally', ARGV[3])
  setBacklog(workflow, ARGV[4])`);

/** ARGV: the cursor. A record outlives its workflow if a worker of an earlier release ends that, or Redis loses it. */
const sweep = new Script<[cursor: string, removed: number]>(`${SET_BACKLOG}
  local cursor, found = unpack(call('HSCAN', P .. 'backlogs', ARGV[1], 'COUNT', ${RECORDS_AT_ONCE}))
  local removed = 0
  for i = 1, #found, 2 do
    if not call('ZSCORE', P .. 'live', found[i]) then
      setBacklog(found[i], '[]')
      removed = removed + 1
    end
  end
  return { cursor, removed }`);

/** ARGV: the time. It first counts the tasks that have fallen due as waiting, and gives nothing if there are more. */
const read = new Script<
  [stage: Stage, queue: string, task: string, count: string, since: string][] | null
>(`${SET_BACKLOG}
  local due = call('ZRANGEBYSCORE', P .. 'scheduled', '-inf', ARGV[1], 'LIMIT', 0, ${RECORDS_AT_ONCE})
  for _, id in ipairs(due) do
    local entries = cjson.decode(call('HGET', P .. 'backlogs', id) or '[]')
    for _, entry in ipairs(entries) do
      if entry[1] == 'scheduled' and entry[5] <= tonumber(ARGV[1]) then entry[1] = 'waiting' end
    end
    call('ZREM', P .. 'scheduled', id)
    if #entries > 0 then setBacklog(id, cjson.encode(entries)) end
  end
  if #due == ${RECORDS_AT_ONCE} then return false end
  local sums, rows = call('HGETALL', P .. 'backlog'), {}
  for i = 1, #sums, 2 do
    local stage, queue, task = unpack(cjson.decode(sums[i]))
    local since = stage == 'waiting' and call('ZRANGE', P .. 'oldest:' .. queue, 0, 0, 'WITHSCORES')[2]
    rows[#rows + 1] = { stage, queue, task, sums[i + 1], since or '' }
  end
  return rows`);

export class Backlog {
  private cursor = '0';
  private sweptAt = -Infinity;

  constructor(private readonly scripts: Scripts) {}

  /** For a process that does not coordinate the workflow. It does nothing if the log has grown past `position`. */
  publish(workflow: string, position: number, { tally, backlog }: Standing): Promise<unknown> {
    return this.scripts.run(publish, [workflow, position, tally, backlog]);
  }

  async read(): Promise<BacklogRow[]> {
    if (real.now() - this.sweptAt >= SWEEP_EVERY_MS) await this.sweep();
    let sums = await this.scripts.run(read, () => [Date.now()]);
    while (!sums) sums = await this.scripts.run(read, () => [Date.now()]);
    const rows = new BacklogRows();
    for (const [stage, queue, task, count, since] of sums) {
      const row = rows.of(queue, task);
      row[stage] = Number(count);
      if (since !== '') row.since = Number(since);
    }
    return rows.all;
  }

  /** Goes on for as long as it finds something. */
  private async sweep(): Promise<void> {
    this.sweptAt = real.now();
    let removed: number;
    do [this.cursor, removed] = await this.scripts.run(sweep, [this.cursor]);
    while (removed > 0);
  }
}
