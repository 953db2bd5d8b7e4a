/** Reading a workflow's log, and the entries that do not come from a task. */
import { newId } from '../../contracts/addons.js';
import { type LogEntry, writeEntry } from '../format/entries.js';
import type { Stored } from '../format/values.js';
import { Script, type Scripts } from './scripts.js';

const PAGE_ENTRIES = 500;
/** A reply holds about this much, or one entry. */
const PAGE_BYTES = 2 ** 20;

/**
 * ARGV: the first position, the reading process, and a coordinator's lease or ''. It asks for a hint of the next entry.
 */
const read = new Script<['gone' | 'moved'] | ['page', length: number, rows: string[]]>(`
  local seen, format, watchers, lease, done = unpack(call('HMGET', state, 'seen', 'format', 'watchers', 'lease', 'done'))
  local from, length, rows, bytes = tonumber(ARGV[2]), call('LLEN', log), {}, 0
  if not seen or length == 0 then return { 'gone' } end
  if ARGV[4] ~= '' and ARGV[4] ~= lease then return { 'moved' } end
  if not done then watch(watchers, ARGV[3]) end
  if format then return { 'page', length, call('LRANGE', log, from, from + ${PAGE_ENTRIES - 1}) } end
  -- Format 1 does not say how large an entry is.
  while from + #rows < length and #rows < ${PAGE_ENTRIES} and bytes < ${PAGE_BYTES} do
    rows[#rows + 1] = call('LINDEX', log, from + #rows)
    bytes = bytes + #rows[#rows]
  end
  return { 'page', length, rows }`);

/** ARGV: a token, an entry or '', then marks for the state. */
const amend = new Script<null>(`
  if call('EXISTS', state) == 0 then return end
  for i = 4, #ARGV do call('HSET', state, ARGV[i], 1) end
  if ARGV[3] ~= '' and call('HSETNX', state, 'once.' .. ARGV[2], 1) == 1 then append(workflow, ARGV[3]) end`);

/** ARGV: the node, the reason, and the worker that runs it. */
const kill = new Script<null>(`
  if call('EXISTS', state) == 0 then return end
  call('HSET', state, 'kill.' .. ARGV[2], ARGV[3])
  tell(ARGV[4], '!')`);

/** ARGV: the worker. */
const alert = new Script<null>(`tell(ARGV[2], '!')`);

/** What a worker is to do about a task that it has claimed. */
export interface StopOrders {
  /** It must not begin. */
  readonly isRevoked: boolean;
  /** It must stop, even if it has begun. */
  readonly kill: { reason: Stored } | undefined;
}

/** A row is an entry, or stands for a large one. */
export interface Page {
  readonly rows: string[];
  /** Of the whole log. */
  readonly length: number;
}

const isLarge = (row: string): boolean => row.startsWith('#');

/** The marks that keep some tasks, or all, from starting. */
export function revokeMarks(nodes: number[] | 'all'): string[] {
  return nodes === 'all' ? ['revoked'] : nodes.map((node) => `revoked.${node}`);
}

export class Logs {
  constructor(
    private readonly scripts: Scripts,
    private readonly process: string,
  ) {}

  /** 'moved' says that the lease has gone to another coordinator. */
  async read(workflow: string, from: number, lease = ''): Promise<Page | 'gone' | 'moved'> {
    const reply = await this.scripts.run(read, [workflow, from, this.process, lease]);
    return reply[0] === 'page' ? { length: reply[1], rows: reply[2] } : reply[0];
  }

  /**
   * The entries of the first rows, as many as make one reply. Large ones come by a plain command, since through Lua
   * they would block Redis ten times as long. Nothing, if the workflow has gone.
   */
  async open(workflow: string, from: number, rows: readonly string[]): Promise<string[] | undefined> {
    const { resendQueue, link, prefix } = this.scripts;
    const fields: string[] = [];
    let count = 0;
    let bytes = 0;
    for (; count < rows.length && bytes < PAGE_BYTES; count++) {
      if (!isLarge(rows[count])) continue;
      bytes += Number(rows[count].slice(1));
      fields.push(`entry.${from + count}`);
    }
    if (fields.length === 0) return [...rows];
    const large = await resendQueue.send(
      () => link.redis.hmget(`${prefix}state:${workflow}`, ...fields),
      undefined,
      bytes,
    );
    if (large.includes(null)) return undefined;
    return rows.slice(0, count).map((row) => (isLarge(row) ? (large.shift() as string) : row));
  }

  /** The entry that has the plan. Nothing, if the workflow has gone. */
  async first(workflow: string): Promise<string | undefined> {
    const { resendQueue, link, prefix } = this.scripts;
    const row = await resendQueue.send(() => link.redis.lindex(`${prefix}log:${workflow}`, 0));
    return row === null ? undefined : (await this.open(workflow, 0, [row]))?.[0];
  }

  /** The marks and the entry are written in one step. */
  amend(workflow: string, entry: LogEntry | undefined, marks: readonly string[] = []): Promise<unknown> {
    return this.scripts.run(amend, [workflow, newId(), entry ? writeEntry(entry) : '', ...marks]);
  }

  kill(workflow: string, node: number, reason: Stored, worker: string): Promise<unknown> {
    return this.scripts.run(kill, [workflow, node, JSON.stringify(reason), worker]);
  }

  /** Has a worker read the stop orders of its tasks. */
  alert(workflow: string, worker: string): Promise<unknown> {
    return this.scripts.run(alert, [workflow, worker]);
  }

  async stopOrders(workflow: string, node: number): Promise<StopOrders> {
    const { resendQueue, link, prefix } = this.scripts;
    const fields = [`kill.${node}`, ...revokeMarks('all'), ...revokeMarks([node])];
    const [reason, ...marks] = await resendQueue.send(() => link.redis.hmget(`${prefix}state:${workflow}`, ...fields));
    return { isRevoked: marks.some(Boolean), kill: reason === null ? undefined : { reason: JSON.parse(reason) } };
  }
}
