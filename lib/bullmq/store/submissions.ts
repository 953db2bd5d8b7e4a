/** How a workflow comes into Redis, and how it leaves. */

import { BrokerError } from '../../contracts/addons.js';
import { newIdIn } from '../../contracts/broker.js';
import { type Attempt, type LogEntry, writeEntry } from '../format/entries.js';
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
  local unconfirmed, keep = unpack(call('HMGET', state, 'unconfirmed', 'keep'))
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
    if call('GET', P .. 'id:' .. ARGV[i]) == workflow then shorten(P .. 'id:' .. ARGV[i]) end
  end
end`;

/** ARGV[2] is JSON with the names, the marks and the parent. The entries follow. */
const create = new Script<'ok' | 'full'>(
  `${SET_BACKLOG}
  if call('EXISTS', state) == 1 then return 'ok' end
  local given = cjson.decode(ARGV[2])
  local parent = given.parent
  -- What a task starts is part of work that was accepted.
  if parent then call('DEL', log) end
  local first = redis.pcall('HSET', state, 'seen', 0, 'format', ${FORMAT}, 'unconfirmed', 1)
  if type(first) == 'table' then return string.find(first.err, 'OOM') and 'full' or first end
  local time = now()
  call('HSET', state, 'label', given.label, 'tally', given.tally, 'since', math.floor(time), 'about', given.about)
  setBacklog(workflow, given.backlog)
  for i = 3, #ARGV do append(workflow, ARGV[i]) end
  for _, mark in ipairs(given.marks) do call('HSET', state, mark, 1) end
  for _, name in ipairs(given.names) do call('SET', P .. 'id:' .. name, workflow) end
  if parent and call('EXISTS', stateOf(parent.workflow)) == 1 then
    append(parent.workflow, parent.entry)
    local stops = call('HMGET', stateOf(parent.workflow), 'revoked', 'revoked.' .. parent.node, 'kill.' .. parent.node)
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

/** ARGV: milliseconds, then the names. */
const expire = new Script<null>(`${EXPIRE} expire(ARGV[2], 3)`);

/** ARGV: the name. */
const name = new Script<null>(`if call('EXISTS', state) == 1 then call('SET', P .. 'id:' .. ARGV[2], workflow) end`);

/** What the monitor finds a workflow by. Workflows of earlier releases lack it. */
export interface About {
  /** Of its result. */
  readonly id: string;
  readonly tasks: readonly string[];
  /** JSON texts. */
  readonly stamps: readonly string[];
  /** If a task started it, the id of the first task of the outermost workflow. */
  readonly parent: string | undefined;
}

export interface Submission extends Standing {
  readonly workflow: string;
  readonly entries: LogEntry[];
  /** The ids that users chose. */
  readonly names: string[];
  /** The fields of the state that keep revoked tasks from starting. */
  readonly marks: string[];
  readonly label: string;
  readonly about: About;
  /** The attempt that started it, and the id of its result. */
  readonly parent?: Attempt & { readonly child: string };
}

export class Submissions {
  constructor(private readonly scripts: Scripts) {}

  /** All of it is stored and due, or none. */
  async create(submission: Submission, deadline?: Deadline): Promise<void> {
    const { workflow, entries, names, marks, label, about, tally, backlog, parent } = submission;
    const given = {
      names: names.map(wellFormed),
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
    if (reply === 'ok') return;
    throw new BrokerError(
      `Cannot submit work: Redis at ${this.scripts.link.target.address} is full (OOM: it has reached maxmemory).\n` +
        'Work that it accepted goes on. To make room, forget() results, lower resultExpires or raise maxmemory.',
    );
  }

  /** Says that `create` will not be sent again. */
  confirm(workflow: string, names: Iterable<string>): Promise<unknown> {
    return this.scripts.run(confirm, [workflow, ...names]);
  }

  forget(workflow: string, names: Iterable<string>): Promise<unknown> {
    return this.scripts.run(expire, [workflow, keepMs(0), ...names]);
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
