/** The start, the reports and the end of one attempt of a task. */
import { type Attempt, type TaskReport, writeReport } from '../format/entries.js';
import { jobId, type TaskJob, taskQueue } from '../format/jobs.js';
import { type Limit, limitArguments, RATE_LIMITS, type Turn, turnKey } from './rate-limits.js';
import { Script, type Scripts } from './scripts.js';

export type ClaimReply = ['ok' | 'skip' | 'paused'] | ['held', claimant: string] | ['wait', milliseconds: number];

/** 'unclaimed' and 'gap' say that Redis has lost the claim, or an earlier batch. */
export type ReportReply = ['ok' | 'skip' | 'unclaimed' | 'gap'] | ['held', claimant: string];

/** For a job that is done without a claim. ARGV: node, attempt field. */
const BAR = `
    -- The log must say so, though the graph has nearly always revoked the task already.
    if seen and not holder and call('HEXISTS', state, 'done') == 0 then
      call('HSET', state, ARGV[3], 'ended')
      local entry = '{"kind":"barred","node":%d,"attempt":%d,"at":%d}'
      append(workflow, string.format(entry, ARGV[2], string.match(ARGV[3], '%d+$'), now()))
    end`;

/**
 * The one gate to a task's body, which is why a job that is delivered twice does not run twice.
 * ARGV: node, attempt field, claimant, entry, and the queue whose pause BullMQ has not seen to, or ''.
 * With rate limits: job id, turn, priority, then the limits.
 */
const claim = new Script<ClaimReply>(`${RATE_LIMITS}
  local seen, holder, all, one = unpack(call('HMGET', state, 'seen', ARGV[3], 'revoked', 'revoked.' .. ARGV[2]))
  if holder == ARGV[4] then return { 'ok' } end
  if holder and holder ~= 'ended' then return { 'held', holder } end
  local limits, isOver = limitsFrom(10), not seen or holder or all or one
  if isOver or (ARGV[6] ~= '' and call('HEXISTS', P .. ARGV[6] .. ':meta', 'paused') == 1) then
    for _, limit in ipairs(limits) do call('ZREM', limit.turns, ARGV[8]) end
    if not isOver then return { 'paused' } end
    ${BAR}
    return { 'skip' }
  end
  local wait = #limits > 0 and takeTurn(limits, ARGV[7], ARGV[8], ARGV[9])
  if wait then return { 'wait', wait } end
  call('HSET', state, ARGV[3], ARGV[4])
  append(workflow, ARGV[5])
  return { 'ok' }`);

/**
 * ARGV: attempt field, claimant ('' for none), the batch's number (0 for any), whether it is the last, then entries.
 */
const report = new Script<ReportReply>(`
  local counter, batch = ARGV[2] .. '.sent', tonumber(ARGV[4])
  local seen, holder, sent = unpack(call('HMGET', state, 'seen', ARGV[2], counter))
  if not seen or holder == 'ended' then return { 'skip' } end
  if (holder or '') ~= ARGV[3] then return holder and { 'held', holder } or { 'unclaimed' } end
  local expected = (sent or 0) + 1
  if batch > expected then return { 'gap' } end
  if batch > 0 and batch < expected then return { 'ok' } end
  for i = 6, #ARGV do append(workflow, ARGV[i]) end
  if ARGV[5] == '0' then call('HSET', state, counter, batch) else call('HSET', state, ARGV[2], 'ended') end
  return { 'ok' }`);

/** ARGV: node, attempt field. */
const skip = new Script<number>(`
  local seen, holder, all, one, done =
    unpack(call('HMGET', state, 'seen', ARGV[3], 'revoked', 'revoked.' .. ARGV[2], 'done'))
  if seen and not (holder == 'ended' or done or (not holder and (all or one))) then return 0 end
  ${BAR}
  return 1`);

/** ARGV: attempt field, worker, entry. */
const lose = new Script<null>(`
  local holder = call('HGET', state, ARGV[2]) or ''
  if string.match(holder, '^(.*)%.') ~= ARGV[3] or call('EXISTS', P .. 'alive:' .. ARGV[3]) == 1 then return end
  append(workflow, ARGV[4])
  call('HSET', state, ARGV[2], 'ended')`);

export interface Claim {
  /** Differs for each delivery of a job. */
  readonly claimant: string;
  readonly started: TaskReport & { kind: 'started' };
  readonly limits: readonly Limit[];
  readonly turn: Turn;
  /** The job came through the worker's own queue, which goes on while the task's is paused. */
  readonly checksPause: boolean;
}

export class Attempts {
  constructor(private readonly scripts: Scripts) {}

  claim(job: TaskJob, { claimant, started, limits, turn, checksPause }: Claim): Promise<ClaimReply> {
    const { workflow, node, attempt } = job;
    const entry = writeReport(started, node, attempt);
    const queue = checksPause ? taskQueue(job.request.queue) : '';
    const rates = limits.length > 0 ? [jobId(job), turnKey(job, turn), turn.priority, ...limitArguments(limits)] : [];
    return this.scripts.run(claim, [workflow, node, `${node}.${attempt}`, claimant, entry, queue, ...rates]);
  }

  /** For a job that will not be claimed here. True if it is done: its task has ended or is revoked, or has gone. */
  async skip({ workflow, node, attempt }: Attempt): Promise<boolean> {
    return (await this.scripts.run(skip, [workflow, node, `${node}.${attempt}`])) === 1;
  }

  /** Ends an attempt if that worker holds it, and has no heartbeat. */
  lose({ workflow, node, attempt }: Attempt, worker: string, last: TaskReport): Promise<unknown> {
    return this.scripts.run(lose, [workflow, `${node}.${attempt}`, worker, writeReport(last, node, attempt)]);
  }

  /** Batches are numbered from 1, so that one which comes twice is written once. */
  report(job: Attempt, claimant: string, batch: number, reports: TaskReport[], isLast: boolean): Promise<ReportReply> {
    const { workflow, node, attempt } = job;
    const entries = reports.map((each) => writeReport(each, node, attempt));
    return this.scripts.run(report, [workflow, `${node}.${attempt}`, claimant, batch, Number(isLast), ...entries]);
  }

  /** Ends an attempt from outside, if the expected claimant ('' for none) still holds it. */
  end(job: Attempt, claimant: string, last: TaskReport): Promise<ReportReply> {
    return this.report(job, claimant, 0, [last], true);
  }
}
