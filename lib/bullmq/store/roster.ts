/** Which workers are alive, and what each can run. */
import { Script, type Scripts } from './scripts.js';

/** What does not change while a worker runs. */
export interface Profile {
  readonly host: string;
  readonly pid: number;
  readonly since: number;
  /** The newest that it reads. */
  readonly format: number;
  readonly queues: readonly string[];
  readonly tasks: readonly string[];
  readonly threads: number;
  readonly concurrency: number;
}

/** What each heartbeat says. */
export interface Pulse {
  /** How many tasks it is running, for each queue. */
  readonly running: [queue: string, count: number][];
  readonly isStopping: boolean;
  /** Its claims are numbered. It has let go of every one below `next` that is not `open`. */
  readonly claims: { readonly next: number; readonly open: number[] };
}

export interface Listing {
  readonly id: string;
  readonly profile: Profile;
  readonly pulse: Pulse;
}

export interface LostWorker {
  readonly id: string;
  readonly profile: Profile;
  /** When its heartbeat ran out. */
  readonly lostAt: number;
}

const MOST_LOST = 20;
const LOST_KEEP_MS = 3_600_000;

const DISMISS = `
local function dismiss(worker)
  for _, id in ipairs(call('SMEMBERS', P .. 'leases:' .. worker)) do
    call('HDEL', stateOf(id), 'lease')
    summon(id)
  end
  call('DEL', P .. 'leases:' .. worker, P .. 'alive:' .. worker)
  call('ZREM', P .. 'workers', worker)
  call('HDEL', P .. 'profiles', worker)
  call('HDEL', P .. 'recorded', worker)
end`;

/** ARGV: worker, milliseconds, pulse, and whether to dismiss the dead. */
const beat = new Script<[isListed: number, leases: number]>(`${DISMISS}
  local worker, time = ARGV[1], now()
  call('SET', P .. 'alive:' .. worker, ARGV[3], 'PX', ARGV[2])
  call('ZADD', P .. 'workers', time + ARGV[2], worker)
  if ARGV[4] == '1' then
    local dead = call('ZRANGEBYSCORE', P .. 'workers', '-inf', time, 'WITHSCORES', 'LIMIT', 0, 10)
    for i = 1, #dead, 2 do
      local profile = call('HGET', P .. 'profiles', dead[i])
      if profile then
        call('LPUSH', P .. 'lost', cjson.encode({ dead[i], profile, dead[i + 1] }))
        call('LTRIM', P .. 'lost', 0, ${MOST_LOST - 1})
        call('PEXPIRE', P .. 'lost', ${LOST_KEEP_MS})
      end
      dismiss(dead[i])
    end
  end
  return { call('HEXISTS', P .. 'profiles', worker), call('SCARD', P .. 'leases:' .. worker) }`);

/** ARGV: worker, profile, then its tasks. */
const introduce = new Script<null>(`
  call('HSET', P .. 'profiles', ARGV[1], ARGV[2])
  for i = 3, #ARGV do call('SADD', P .. 'names', ARGV[i]) end`);

const leave = new Script<null>(`${DISMISS} dismiss(ARGV[1])`);

const list = new Script<[id: string, profile: string, pulse: string][]>(`
  local rows = {}
  for _, worker in ipairs(call('ZRANGE', P .. 'workers', 0, -1)) do
    local profile, pulse = call('HGET', P .. 'profiles', worker), call('GET', P .. 'alive:' .. worker)
    if profile and pulse then rows[#rows + 1] = { worker, profile, pulse } end
  end
  return rows`);

/** Those that no worker is left to dismiss are still on the roster. One that was only stalled is back on it. */
const lost = new Script<[id: string, profile: string, lostAt: string][]>(`
  local time, rows = now(), {}
  local function add(worker, profile, lostAt)
    local isRecent = profile and time - lostAt < ${LOST_KEEP_MS}
    if isRecent and call('EXISTS', P .. 'alive:' .. worker) == 0 then rows[#rows + 1] = { worker, profile, lostAt } end
  end
  for _, row in ipairs(call('LRANGE', P .. 'lost', 0, -1)) do add(unpack(cjson.decode(row))) end
  local dead = call('ZRANGEBYSCORE', P .. 'workers', '-inf', time, 'WITHSCORES')
  for i = 1, #dead, 2 do add(dead[i], call('HGET', P .. 'profiles', dead[i]), dead[i + 1]) end
  return rows`);

export class Roster {
  constructor(
    private readonly scripts: Scripts,
    private readonly worker: string,
    private readonly lockMs: number,
  ) {}

  /** Every heartbeat runs out in an outage. So nobody counts as dead until all have had the time to reconnect. */
  private get mayJudge(): boolean {
    return this.scripts.link.upFor >= this.lockMs;
  }

  /** Says that this worker is alive, and takes back the workflows of dead ones. Gives the number of its leases. */
  async beat(profile: Profile, pulse: Pulse): Promise<number> {
    const { scripts, worker } = this;
    const [isListed, leases] = await scripts.run(beat, () => [
      worker,
      this.lockMs,
      JSON.stringify(pulse),
      Number(this.mayJudge),
    ]);
    if (!isListed) await scripts.run(introduce, [worker, JSON.stringify(profile), ...profile.tasks]);
    return leases;
  }

  leave(): Promise<unknown> {
    return this.scripts.run(leave, [this.worker]);
  }

  async deadAmong(workers: readonly string[]): Promise<string[]> {
    const { resendQueue, link, prefix } = this.scripts;
    const pulses = await resendQueue.send(() => link.redis.mget(workers.map((each) => `${prefix}alive:${each}`)));
    return this.mayJudge ? workers.filter((_, index) => pulses[index] === null) : [];
  }

  /** Whether no outcome will come of another worker's claim: it is dead, or has let the claim go. */
  async hasAbandoned(worker: string, claim: number): Promise<boolean> {
    const { resendQueue, link, prefix } = this.scripts;
    const pulse = await resendQueue.send(() => link.redis.get(`${prefix}alive:${worker}`));
    if (pulse === null) return this.mayJudge;
    // A heartbeat of format 1 is only a number.
    const { claims } = JSON.parse(pulse) as Partial<Pulse>;
    return claims !== undefined && claim < claims.next && !claims.open.includes(claim);
  }

  async list(): Promise<Listing[]> {
    const rows = await this.scripts.run(list, ['']);
    return rows.map(([id, profile, pulse]) => ({ id, profile: JSON.parse(profile), pulse: JSON.parse(pulse) }));
  }

  /** The workers that died in the last hour without leaving, latest first. */
  async lost(): Promise<LostWorker[]> {
    const all = (await this.scripts.run(lost, ['']))
      .map(([id, profile, at]): LostWorker => ({ id, profile: JSON.parse(profile), lostAt: Math.round(Number(at)) }))
      .sort((a, b) => b.lostAt - a.lostAt);
    return all.filter(({ id }, index) => all.findIndex((other) => other.id === id) === index).slice(0, MOST_LOST);
  }

  async wasEverDefined(task: string): Promise<boolean> {
    const { resendQueue, link, prefix } = this.scripts;
    return (await resendQueue.send(() => link.redis.sismember(`${prefix}names`, task))) === 1;
  }
}
