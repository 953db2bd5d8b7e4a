/**
 * What is kept for the monitor alone.
 *
 * | key              | type | holds                                                               |
 * | ---------------- | ---- | ------------------------------------------------------------------- |
 * | live             | zset | the workflows that have not finished, by when they came             |
 * | finished, failed | list | the latest that have                                                |
 * | totals           | hash | counts and run times, in fields `<measure> <queue or task> <name>`  |
 * | pace:<minute>    | hash | how many tasks ended in each second, in fields `<second> <outcome>` |
 * | failures         | list | the latest, each as `<key> <JSON>`                                  |
 * | recorded         | hash | the number of each worker's latest record                           |
 */

import { MOST_FAILURES, MOST_OF_A_TASK, type Survey } from '../../contracts/addons.js';
import type { FailureText } from '../../contracts/broker.js';
import { Script, type Scripts } from './scripts.js';
import { keepMs } from './submissions.js';

/** What a worker has seen since its last record. */
export interface Activity {
  /** Amounts to add to the totals. Those of the measure `longest` replace a smaller one. */
  readonly totals: Map<string, number>;
  readonly pace: Map<string, number>;
  readonly failures: FailureText[];
}

/** Adds a range of ARGV. Past a bound, the task with the most failures loses its oldest. */
const ADD_FAILURES = `
local function addFailures(from, to)
  local list, rowsOf, size = P .. 'failures', {}, 0
  local function note(row)
    local name = string.match(row, '"name":"(.-)","queue":') or ''
    rowsOf[name] = rowsOf[name] or {}
    table.insert(rowsOf[name], row)
    size = size + 1
  end
  local kept = call('LRANGE', list, 0, -1)
  for i = #kept, 1, -1 do note(kept[i]) end
  for i = from, to do
    local row = call('HINCRBY', P .. 'totals', 'failures', 1) .. ' ' .. ARGV[i]
    call('LPUSH', list, row)
    note(row)
  end
  local function keyOf(row) return tonumber(string.match(row or '0', '%d+')) end
  while true do
    local most = {}
    for _, rows in pairs(rowsOf) do
      if #rows > #most or (#rows == #most and keyOf(rows[1]) < keyOf(most[1])) then most = rows end
    end
    if size <= ${MOST_FAILURES} and #most <= ${MOST_OF_A_TASK} then break end
    call('LREM', list, -1, table.remove(most, 1))
    size = size - 1
  end
  call('PEXPIRE', list, ARGV[3])
end`;

/** ARGV: worker, the record's number, how long to keep failures, the counts of failures and totals, then all three. */
const record = new Script<null>(`${ADD_FAILURES}
  if tonumber(call('HGET', P .. 'recorded', ARGV[1]) or 0) >= tonumber(ARGV[2]) then return end
  call('HSET', P .. 'recorded', ARGV[1], ARGV[2])
  local totalsAt = 6 + ARGV[4]
  local paceAt = totalsAt + 2 * ARGV[5]
  if totalsAt > 6 then addFailures(6, totalsAt - 1) end
  for i = totalsAt, paceAt - 1, 2 do
    if string.sub(ARGV[i], 1, 8) ~= 'longest ' then call('HINCRBY', P .. 'totals', ARGV[i], ARGV[i + 1])
    elseif tonumber(call('HGET', P .. 'totals', ARGV[i]) or 0) < tonumber(ARGV[i + 1]) then
      call('HSET', P .. 'totals', ARGV[i], ARGV[i + 1])
    end
  end
  for i = paceAt, #ARGV, 2 do
    local key = P .. 'pace:' .. math.floor(string.match(ARGV[i], '%d+') / 60)
    call('HINCRBY', key, ARGV[i], ARGV[i + 1])
    call('PEXPIRE', key, 125000)
  end`);

/** ARGV: the key of the latest failure that the reader has. The list is read only if there is a later one. */
const read = new Script<[now: number, totals: string[], pace: string[][], counts: number[], keys: string[], string[]]>(`
  local time, known, keys, failures = math.floor(now()), tonumber(ARGV[1]), {}, {}
  local minute = math.floor(time / 60000)
  local pace = { call('HGETALL', P .. 'pace:' .. minute), call('HGETALL', P .. 'pace:' .. (minute - 1)) }
  local latest = tonumber(call('HGET', P .. 'totals', 'failures') or 0)
  for i, row in ipairs(latest == known and {} or call('LRANGE', P .. 'failures', 0, -1)) do
    keys[i] = string.match(row, '%d+')
    if tonumber(keys[i]) > known or latest < known then failures[#failures + 1] = row end
  end
  local counts = { call('LLEN', P .. 'failures'), call('ZCARD', P .. 'live'), call('ZCOUNT', P .. 'due', '-inf', time) }
  return { time, call('HGETALL', P .. 'totals'), pace, counts, keys, failures }`);

export interface Overview
  extends Pick<Survey, 'now' | 'unfinished' | 'untaken' | 'failureKeys' | 'latestFailure' | 'newFailures'> {
  readonly totals: Map<string, number>;
  readonly pace: Map<string, number>;
}

function toMap(fields: string[]): Map<string, number> {
  const map = new Map<string, number>();
  for (let i = 0; i < fields.length; i += 2) map.set(fields[i], Number(fields[i + 1]));
  return map;
}

export class Overviews {
  private records = 0;

  constructor(
    private readonly scripts: Scripts,
    private readonly worker: string,
  ) {}

  /** One at a time, since a record with an earlier number is taken for a repeat. */
  record({ totals, pace, failures }: Activity, keepFor: number): Promise<unknown> {
    const head = [this.worker, ++this.records, keepMs(keepFor), failures.length, totals.size];
    const texts = failures.map((failure) => JSON.stringify(failure));
    return this.scripts.run(record, [...head, ...texts, ...[...totals, ...pace].flat()]);
  }

  async read(knownFailure: number): Promise<Overview> {
    const [now, fields, pace, counts, keys, failures] = await this.scripts.run(read, [knownFailure]);
    const [failureCount, unfinished, untaken] = counts;
    const totals = toMap(fields);
    const latestFailure = totals.get('failures') ?? 0;
    const failureKeys = latestFailure === knownFailure && failureCount > 0 ? undefined : keys.map(Number);
    const newFailures = failures.map((row) => ({
      key: Number.parseInt(row, 10),
      ...JSON.parse(row.slice(row.indexOf(' '))),
    }));
    return { now, totals, pace: toMap(pace.flat()), unfinished, untaken, failureKeys, latestFailure, newFailures };
  }
}
