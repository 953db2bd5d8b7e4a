/**
 * Lovage's own keys, and the Lua that all its scripts share. Each key starts with the prefix.
 *
 * | key                | type   | holds                                                                      |
 * | ------------------ | ------ | -------------------------------------------------------------------------- |
 * | log:<workflow>     | list   | its entries. `#<bytes>` stands for a large one, which is in the state      |
 * | state:<workflow>   | hash   | what scripts must know of the log without reading it: see below            |
 * | id:<id>            | string | the workflow of an id that a user chose                                    |
 * | ids:<id>           | set    | the unfinished workflows that had that id before it                        |
 * | due, bell          | zset   | workflows that need a coordinator, by when; and a list that wakes a worker |
 * | leases:<worker>    | set    | the workflows that a worker coordinates                                    |
 * | inbox:<process>    | list   | hints: the id of a workflow whose log grew, or `!` for an order to stop    |
 * | workers, profiles  | zset   | workers by the end of their heartbeat; and a hash of what each can run     |
 * | alive:<worker>     | string | what it is running. It expires with the heartbeat                          |
 * | lost               | list   | the latest workers that died without leaving                               |
 * | names              | set    | every task that a worker has ever defined                                  |
 * | starts:, turns:    | zset   | for each rate limit, its recent starts and the jobs that wait for it       |
 * | run:, last:, once: | string | who won a run of a schedule; its latest result; who called a hook          |
 *
 * The backlog's keys are in backlog.ts, and the monitor's in overview.ts. The fields of a state:
 *
 * | field                   | holds                                                                            |
 * | ----------------------- | -------------------------------------------------------------------------------- |
 * | format                  | missing in format 1, whose entries are all in the log                            |
 * | seen                    | how far hooks have been called. Every state has it                               |
 * | lease, done             | who coordinates the workflow; and when it finished                               |
 * | watchers                | the processes to tell of the next entry. `*` asks for a coordinator              |
 * | unconfirmed, keep       | its submitter may yet send it again; and the expiry that is put off until then   |
 * | forgotten               | it is removed as soon as it has finished, and so is all that it starts           |
 * | retries                 | the ids of the results that `retry()` made of its nodes: see format/retries.ts   |
 * | <node>.<attempt>[.sent] | who runs the attempt, or `ended`; and how many of its batches of reports came    |
 * | revoked[.<node>]        | all tasks, or one, may not start                                                 |
 * | kill.<node>             | why a running task must stop                                                     |
 * | stamp.<key and value>   | a task in it or above it has that stamp                                          |
 * | entry.<position>        | a large entry                                                                    |
 * | once.<token>            | an entry has been written, and a repeat of it is ignored                         |
 * | label, tally, since     | for the monitor's list                                                           |
 * | about                   | for the monitor's search, as JSON: see `About`                                   |
 */
import type { Link } from '../redis/link.js';
import { EVEN_WHEN_FULL } from '../redis/queues.js';
import type { Deadline, ResendQueue } from '../redis/resend-queue.js';

/** Hints for a process that has gone are kept this long. */
export const INBOX_KEEP_MS = 60_000;
/** A page of entries no larger than this passes through Lua in a moment. */
const LARGEST_INLINE_BYTES = 2000;

/** KEYS[1] is the prefix. Where a script is about one workflow, ARGV[1] is its id. */
const PRELUDE = `
local call, P, workflow = redis.call, KEYS[1], ARGV[1]
local function stateOf(id) return P .. 'state:' .. id end
local log, state = P .. 'log:' .. workflow, stateOf(workflow)
local function now()
  local time = call('TIME')
  return time[1] * 1000 + time[2] / 1000
end
local function ring()
  if call('LLEN', P .. 'bell') == 0 then call('RPUSH', P .. 'bell', '') end
end
local function summon(id)
  call('ZADD', P .. 'due', now(), id)
  ring()
end
local function tell(process, hint)
  local inbox = P .. 'inbox:' .. process
  if call('RPUSH', inbox, hint) == 1 then call('PEXPIRE', inbox, ${INBOX_KEEP_MS}) end
end
local function watch(watchers, process)
  if not watchers then call('HSET', state, 'watchers', process)
  elseif not string.find(watchers, process, 1, true) then call('HSET', state, 'watchers', watchers .. ' ' .. process) end
end
local function wake(id)
  local watchers = call('HGET', stateOf(id), 'watchers')
  if not watchers then return end
  call('HDEL', stateOf(id), 'watchers')
  for process in string.gmatch(watchers, '%S+') do
    if process == '*' then summon(id) else tell(process, id) end
  end
end
local function append(id, entry)
  local list = P .. 'log:' .. id
  if #entry > ${LARGEST_INLINE_BYTES} and call('HEXISTS', stateOf(id), 'format') == 1 then
    call('HSET', stateOf(id), 'entry.' .. call('LLEN', list), entry)
    entry = '#' .. #entry
  end
  call('RPUSH', list, entry)
  wake(id)
end
`;

export type Argument = string | number;

/** A step that must be atomic. Running it twice must do no more than running it once. */
export class Script<Reply> {
  private static count = 0;
  readonly command = `lovage${Script.count++}`;
  readonly lua: string;
  declare readonly reply: Reply;

  /** Only a submission is refused by a full Redis. All else belongs to work that was accepted, or frees memory. */
  constructor(body: string, whenFull: 'runs' | 'may be refused' = 'runs') {
    this.lua = (whenFull === 'runs' ? EVEN_WHEN_FULL : '') + PRELUDE + body;
  }
}

/** Runs scripts, through the resendQueue. */
export class Scripts {
  /** With its colon. */
  readonly prefix: string;

  constructor(
    readonly link: Link,
    readonly resendQueue: ResendQueue,
  ) {
    this.prefix = `${link.target.prefix}:`;
  }

  /** Arguments that an outage would outdate are given as a function, which is called for each try. */
  run<Reply>(
    { command, lua }: Script<Reply>,
    args: Argument[] | (() => Argument[]),
    deadline?: Deadline,
  ): Promise<Reply> {
    const { redis } = this.link;
    const commands = redis as unknown as Record<string, (...args: unknown[]) => Promise<Reply>>;
    if (!(command in commands)) redis.defineCommand(command, { lua });
    let bytes = 0;
    if (Array.isArray(args)) for (const arg of args) if (typeof arg === 'string') bytes += arg.length;
    const send = (): Promise<Reply> => commands[command](1, this.prefix, Array.isArray(args) ? args : args());
    return this.resendQueue.send(send, deadline, bytes);
  }
}
