/**
 * What is kept for the monitor alone.
 *
 * | key              | type | holds                                                               |
 * | ---------------- | ---- | ------------------------------------------------------------------- |
 * | live             | zset | the workflows that have not finished, by when they came             |
 * | finished, failed | list | the latest that have                                                |
 * | totals           | hash | counts and run times, in fields `<measure> <queue or task> <name>`  |
 * | pace:<minute>    | hash | how many tasks ended in each second, in fields `<second> <outcome>` |
 * | failures         | list | the latest, as text                                                 |
 * | recorded         | hash | the number of each worker's latest record                           |
 */

import { MOST_FAILURES } from '../../contracts/addons.js';
import type { FailureText } from '../../contracts/broker.js';
import { Script, type Scripts } from './scripts.js';
import { keepMs } from './submissions.js';

/** Of the live workflows, this many of the oldest and of the newest are listed. */
const MOST_LIVE = 25;
const MOST_RECENT = 20;

/** What a worker has seen since its last record. */
export interface Activity {
  /** Amounts to add to the totals. Those of the measure `longest` replace a smaller one. */
  readonly totals: Map<string, number>;
  readonly pace: Map<string, number>;
  readonly failures: FailureText[];
}

/** ARGV: worker, the record's number, how long to keep failures, the counts of failures and totals, then all three. */
const record = new Script<null>(`
  if tonumber(call('HGET', P .. 'recorded', ARGV[1]) or 0) >= tonumber(ARGV[2]) then return end
  call('HSET', P .. 'recorded', ARGV[1], ARGV[2])
  local totalsAt = 6 + ARGV[4]
  local paceAt = totalsAt + 2 * ARGV[5]
  for i = 6, totalsAt - 1 do
    call('LPUSH', P .. 'failures', call('HINCRBY', P .. 'totals', 'failures', 1) .. ' ' .. ARGV[i])
    call('LTRIM', P .. 'failures', 0, ${MOST_FAILURES - 1})
    call('PEXPIRE', P .. 'failures', ARGV[3])
  end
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

export type WorkflowFields = [id: string, label: string, tally: string, since: string, done: string];

/** ARGV: the number of the latest failure that the reader has. */
const read = new Script<
  [now: number, totals: string[], pace: string[][], WorkflowFields[], counts: number[], string[]]
>(`
  local time, workflows = math.floor(now()), {}
  for _, ids in ipairs({
    call('ZRANGE', P .. 'live', 0, ${MOST_LIVE - 1}), call('ZRANGE', P .. 'live', -${MOST_LIVE}, -1),
    call('LRANGE', P .. 'failed', 0, ${MOST_RECENT - 1}), call('LRANGE', P .. 'finished', 0, ${MOST_RECENT - 1})
  }) do
    for _, id in ipairs(ids) do
      local label, tally, since, done = unpack(call('HMGET', stateOf(id), 'label', 'tally', 'since', 'done'))
      if since then workflows[#workflows + 1] = { id, label or id, tally or '', since, done or '' } end
    end
  end
  local minute = math.floor(time / 60000)
  local pace = { call('HGETALL', P .. 'pace:' .. minute), call('HGETALL', P .. 'pace:' .. (minute - 1)) }
  local news = (call('HGET', P .. 'totals', 'failures') or 0) - ARGV[1]
  local failures = news == 0 and {} or call('LRANGE', P .. 'failures', 0, math.max(news - 1, -1))
  local counts = { call('LLEN', P .. 'failures'), call('ZCARD', P .. 'live'), call('ZCOUNT', P .. 'due', '-inf', time) }
  return { time, call('HGETALL', P .. 'totals'), pace, workflows, counts, failures }`);

export interface Overview {
  readonly now: number;
  readonly totals: Map<string, number>;
  readonly pace: Map<string, number>;
  readonly workflows: WorkflowFields[];
  readonly unfinished: number;
  readonly untaken: number;
  readonly failureCount: number;
  /** Newest first. */
  readonly newFailures: (FailureText & { readonly key: number })[];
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
    const [now, totals, pace, workflows, counts, failures] = await this.scripts.run(read, [knownFailure]);
    const [failureCount, unfinished, untaken] = counts;
    const newFailures = failures.map((row) => ({
      key: Number.parseInt(row, 10),
      ...JSON.parse(row.slice(row.indexOf(' '))),
    }));
    return {
      now,
      totals: toMap(totals),
      pace: toMap(pace.flat()),
      workflows,
      unfinished,
      untaken,
      failureCount,
      newFailures,
    };
  }
}
