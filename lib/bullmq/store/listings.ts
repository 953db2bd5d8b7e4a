/** Reads what the states of workflows say of them, so that the monitor can list and search them without their logs. */
import { MOST_RECENT } from './leases.js';
import { Script, type Scripts } from './scripts.js';

/** One script reads no more states than this, so that Redis is never held up for long. */
const STATES_AT_ONCE = 500;

/** A field that is missing is `''`. */
export type StateFields = [
  workflow: string,
  label: string,
  tally: string,
  since: string,
  done: string,
  about: string,
  revoked: string,
];

const ADD_FIELDS = `
local rows = {}
local function addFields(id)
  local row = call('HMGET', stateOf(id), 'label', 'tally', 'since', 'done', 'about', 'revoked')
  if not row[3] then return end
  for i = 1, 6 do row[i] = row[i] or '' end
  table.insert(row, 1, id)
  rows[#rows + 1] = row
end`;

/** ARGV: the command that gives a range, the key, and the range. */
const page = new Script<StateFields[]>(`${ADD_FIELDS}
  for _, id in ipairs(call(ARGV[1], P .. ARGV[2], ARGV[3], ARGV[4])) do addFields(id) end
  return rows`);

const one = new Script<StateFields[]>(`${ADD_FIELDS} addFields(workflow) return rows`);

const sizes = new Script<[live: number, failed: number, finished: number]>(
  `return { call('ZCARD', P .. 'live'), call('LLEN', P .. 'failed'), call('LLEN', P .. 'finished') }`,
);

export class Listings {
  constructor(private readonly scripts: Scripts) {}

  /** Up to `depth` of each: the running, oldest and newest live ones, and the latest with and without a failure. */
  async read(depth: number): Promise<{ rows: StateFields[]; unread: number; mayLackOlder: boolean }> {
    const [live, failed, finished] = await this.scripts.run(sizes, ['']);
    const ranges = [
      ['ZRANGE', 'running', live],
      ['ZREVRANGE', 'live', live],
      ['ZRANGE', 'live', live - depth],
      ['LRANGE', 'failed', failed],
      ['LRANGE', 'finished', finished],
    ] as const;
    const pages: Promise<StateFields[]>[] = [];
    for (const [command, key, size] of ranges) {
      for (let from = 0; from < Math.min(size, depth); from += STATES_AT_ONCE)
        pages.push(this.scripts.run(page, [command, key, from, Math.min(from + STATES_AT_ONCE, depth) - 1]));
    }
    const rows = [...new Map((await Promise.all(pages)).flat().map((row) => [row[0], row])).values()];
    const unreadLive = live > 2 * depth ? live - rows.filter(([, , , , done]) => done === '').length : 0;
    const unread = [unreadLive, failed - depth, finished - depth].reduce((all, each) => all + Math.max(0, each), 0);
    return { rows, unread, mayLackOlder: Math.max(failed, finished) >= MOST_RECENT };
  }

  async readOne(workflow: string): Promise<StateFields | undefined> {
    return (await this.scripts.run(one, [workflow])).at(0);
  }
}
