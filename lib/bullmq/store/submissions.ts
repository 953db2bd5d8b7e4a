/** How a workflow comes into Redis, and how it leaves. */

import { BrokerError } from '../../contracts/addons.js';
import { newIdIn, type RetryClaim } from '../../contracts/broker.js';
import { type Attempt, type LogEntry, writeEntry } from '../format/entries.js';
import { readRetries, writeRetry } from '../format/retries.js';
import { wellFormed } from '../format/text.js';
import { FORMAT } from '../format/version.js';
import { FOR_EVER_MS } from '../options.js';
import type { Deadline } from '../redis/resend-queue.js';
import { SET_BACKLOG, type Standing } from './backlog.js';
import { Script, type Scripts } from './scripts.js';

/**
 * The end of a log is news to the processes that wait for it, and an order to kill to its worker. They need a moment.
 */
const LEAST_KEEP_MS = 1000;
/** A submitter that lost its reply sends the workflow again. If it had expired meanwhile, it would run twice. */
const UNCONFIRMED_KEEP_MS = 3_600_000;

export const keepMs = (wanted: number): number => Math.ceil(Math.min(Math.max(wanted, LEAST_KEEP_MS), FOR_EVER_MS));

/** It never puts an expiry off, since a `forget()` can come before the coordinator's last step. */
export const EXPIRE = `
local function expire(milliseconds, firstName)
  milliseconds = tonumber(milliseconds)
  local unconfirmed, keep, forgotten = unpack(call('HMGET', state, 'unconfirmed', 'keep', 'forgotten'))
  if forgotten then milliseconds = math.min(milliseconds, ${LEAST_KEEP_MS}) end
  if unconfirmed then
    call('HSET', state, 'keep', math.min(milliseconds, tonumber(keep or milliseconds)))
    milliseconds = math.max(milliseconds, ${UNCONFIRMED_KEEP_MS})
  end
  local function shorten(key)
    local left = call('PTTL', key)
    if left < 0 or left > milliseconds then call('PEXPIRE', key, milliseconds) end
  end
  shorten(log)
  shorten(state)
  for i = firstName, #ARGV do
    -- A later workflow may have taken the id over.
    if call('GET', P .. 'id:' .. ARGV[i]) == workflow then shorten(P .. 'id:' .. ARGV[i])
    else call('SREM', P .. 'ids:' .. ARGV[i], workflow) end
  end
end`;

const GIVE_NAME = `
local function giveName(name)
  local earlier = call('GET', P .. 'id:' .. name)
  if earlier and earlier ~= workflow and call('ZSCORE', P .. 'live', earlier) then call('SADD', P .. 'ids:' .. name, earlier) end
  call('SET', P .. 'id:' .. name, workflow)
end`;

/** The workflows that have an id, the latest first. `own` is the workflow that made the id, if Lovage chose it. */
const HOLDERS = `
local function holdersOf(id, own)
  local holders = {}
  local function add(holder)
    local seen, forgotten = unpack(call('HMGET', stateOf(holder), 'seen', 'forgotten'))
    if seen and not forgotten then holders[#holders + 1] = holder end
  end
  add(call('GET', P .. 'id:' .. id) or own)
  for _, earlier in ipairs(call('SMEMBERS', P .. 'ids:' .. id)) do
    if call('ZSCORE', P .. 'live', earlier) then add(earlier) else call('SREM', P .. 'ids:' .. id, earlier) end
  end
  return holders
end`;

/** ARGV[2] is JSON with the names, the marks and the parent. The entries follow. */
const create = new Script<'ok' | 'full' | [holder: string]>(
  `${SET_BACKLOG} ${GIVE_NAME} ${HOLDERS}
  if call('EXISTS', state) == 1 then return 'ok' end
  local given = cjson.decode(ARGV[2])
  local parent = given.parent
  local holder = given.unique and holdersOf(given.unique.id, given.unique.own)[1]
  if holder then return { holder } end
  local claim = given.claim
  local retried = claim and call('HMGET', stateOf(claim.workflow), 'seen', 'retries')
  if claim and (not retried[1] or (retried[2] or '') ~= claim.before) then return { claim.workflow } end
  -- What a task starts is part of work that was accepted.
  if parent then call('DEL', log) end
  local first = redis.pcall('HSET', state, 'seen', 0, 'format', ${FORMAT}, 'unconfirmed', 1)
  if type(first) == 'table' then return string.find(first.err, 'OOM') and 'full' or first end
  if claim then call('HSET', stateOf(claim.workflow), 'retries', claim.after) end
  local time = now()
  call('HSET', state, 'label', given.label, 'tally', given.tally, 'since', math.floor(time), 'about', given.about)
  setBacklog(workflow, given.backlog)
  for i = 3, #ARGV do append(workflow, ARGV[i]) end
  for _, mark in ipairs(given.marks) do call('HSET', state, mark, 1) end
  for _, name in ipairs(given.names) do giveName(name) end
  if parent and call('EXISTS', stateOf(parent.workflow)) == 1 then
    append(parent.workflow, parent.entry)
    local stops = call('HMGET', stateOf(parent.workflow), 'revoked', 'revoked.' .. parent.node, 'kill.' .. parent.node, 'forgotten')
    if stops[4] then call('HSET', state, 'forgotten', 1) end
    if stops[1] or stops[2] or stops[3] then
      call('HSET', state, 'revoked', 1)
      append(workflow, parent.revoke)
    end
  end
  call('ZADD', P .. 'live', time, workflow)
  summon(workflow)
  return 'ok'`,
  'may be refused',
);

/** ARGV: the names. */
const confirm = new Script<null>(`${EXPIRE}
  call('HDEL', state, 'unconfirmed')
  local keep = call('HGET', state, 'keep')
  if keep then expire(keep, 2) end`);

/** ARGV: whether the caller knows that it has finished, then the names. */
const forget = new Script<null>(`${EXPIRE}
  if call('EXISTS', state) == 0 then return end
  call('HSET', state, 'forgotten', 1)
  if ARGV[2] == '1' or call('HEXISTS', state, 'done') == 1 then expire(${LEAST_KEEP_MS}, 3) end`);

/** ARGV: the id, and the workflow that made it or ''. */
const holders = new Script<string[]>(`${HOLDERS} return holdersOf(ARGV[1], ARGV[2])`);

/** ARGV: the name. */
const name = new Script<null>(`${GIVE_NAME} if call('EXISTS', state) == 1 then giveName(ARGV[2]) end`);

/** What the monitor finds a workflow by. Workflows of earlier releases lack it. */
export interface About {
  /** Of its result. */
  readonly id: string;
  readonly tasks: readonly string[];
  /** JSON texts. */
  readonly stamps: readonly string[];
  /** The workflow whose task started it. */
  readonly parent: string | undefined;
}

export interface Submission extends Standing {
  readonly workflow: string;
  readonly entries: LogEntry[];
  /** The ids that users chose. */
  readonly names: string[];
  /** It is not stored if another workflow has this id. */
  readonly unique: string | undefined;
  /** For a retry. It is not stored if the claim is out of date. */
  readonly claim: RetryClaim | undefined;
  /** The fields of the state that keep revoked tasks from starting. */
  readonly marks: string[];
  readonly label: string;
  readonly about: About;
  /** The attempt that started it, and the id of its result. */
  readonly parent?: Attempt & { readonly child: string };
}

export class Submissions {
  constructor(private readonly scripts: Scripts) {}

  /** All of it is stored and due, or none. Gives the workflow that stands in its way, if there is one. */
  async create(submission: Submission, deadline?: Deadline): Promise<string | undefined> {
    const { workflow, entries, names, unique, claim, marks, label, about, tally, backlog, parent } = submission;
    const given = {
      names: names.map(wellFormed),
      unique: unique && { id: wellFormed(unique), own: newIdIn(unique) === unique ? unique : '' },
      claim: claim && {
        workflow: claim.workflow,
        before: claim.retries,
        after: claim.retries + writeRetry(claim.node, about.id),
      },
      label: wellFormed(label),
      marks,
      about: JSON.stringify(about),
      tally,
      backlog,
      parent: parent && {
        workflow: parent.workflow,
        node: parent.node,
        entry: writeEntry({ kind: 'child', node: parent.node, attempt: parent.attempt, id: parent.child, workflow }),
        revoke: writeEntry({ kind: 'revoked', node: 0, terminate: true, reason: [] }),
      },
    };
    const reply = await this.scripts.run(
      create,
      [workflow, JSON.stringify(given), ...entries.map(writeEntry)],
      deadline,
    );
    if (reply !== 'full') return reply === 'ok' ? undefined : reply[0];
    throw new BrokerError(
      `Cannot submit work: Redis at ${this.scripts.link.target.address} is full (OOM: it has reached maxmemory).\n` +
        'Work that it accepted goes on. To make room, forget() results, lower resultExpires or raise maxmemory.',
    );
  }

  /** Says that `create` will not be sent again. */
  confirm(workflow: string, names: Iterable<string>): Promise<unknown> {
    return this.scripts.run(confirm, [workflow, ...names]);
  }

  forget(workflow: string, hasFinished: boolean, names: Iterable<string>): Promise<unknown> {
    return this.scripts.run(forget, [workflow, Number(hasFinished), ...names]);
  }

  /** The record of a workflow's retries, or `undefined` if the workflow has gone. */
  async retriesOf(workflow: string): Promise<string | undefined> {
    const { resendQueue, link, prefix } = this.scripts;
    const [seen, retries] = await resendQueue.send(() =>
      link.redis.hmget(`${prefix}state:${workflow}`, 'seen', 'retries'),
    );
    return seen === null ? undefined : (retries ?? '');
  }

  async retryOf(workflow: string, node: number): Promise<string | undefined> {
    return readRetries(await this.retriesOf(workflow)).get(node);
  }

  /** The latest workflow that has the id, and the earlier ones that have not finished. */
  workflowsOf(id: string, deadline?: Deadline): Promise<string[]> {
    return this.scripts.run(holders, [id, newIdIn(id) ?? ''], deadline);
  }

  name(workflow: string, id: string): Promise<unknown> {
    return this.scripts.run(name, [workflow, id]);
  }

  async workflowOf(id: string, deadline?: Deadline): Promise<string | undefined> {
    const { resendQueue, link, prefix } = this.scripts;
    const named = await resendQueue.send(() => link.redis.get(`${prefix}id:${id}`), deadline);
    return named ?? newIdIn(id);
  }
}
