/** Things that many processes may try, and one may do. */
import { newId } from '../../contracts/addons.js';
import type { Deadline } from '../redis/resend-queue.js';
import { Script, type Scripts } from './scripts.js';

/** It outlasts any sane difference between clocks, and any second delivery of a job. */
const KEEP_MS = 300_000;

/** ARGV: the key, and a token by which the winner knows itself if it asks twice. */
const win = new Script<number>(`
  call('SET', P .. ARGV[1], ARGV[2], 'PX', ${KEEP_MS}, 'NX')
  return call('GET', P .. ARGV[1]) == ARGV[2] and 1 or 0`);

const setLast = new Script<null>(`call('SET', P .. 'last:' .. ARGV[1], ARGV[2])`);

export class Contests {
  constructor(private readonly scripts: Scripts) {}

  async winRun(schedule: string, dueAt: number, deadline: Deadline): Promise<boolean> {
    return (await this.scripts.run(win, [`run:${dueAt}:${schedule}`, newId()], deadline)) === 1;
  }

  /** The mark is made afterwards, so a worker that dies on the way leaves the hook to another. */
  async callHookOnce(job: string, call: () => void): Promise<void> {
    const { resendQueue, link, prefix } = this.scripts;
    if (await resendQueue.send(() => link.redis.exists(`${prefix}once:${job}`))) return;
    call();
    await this.scripts.run(win, [`once:${job}`, newId()]);
  }

  /** The id of a schedule's latest result. */
  lastRun(schedule: string, deadline: Deadline): Promise<string | null> {
    const { resendQueue, link, prefix } = this.scripts;
    return resendQueue.send(() => link.redis.get(`${prefix}last:${schedule}`), deadline);
  }

  setLastRun(schedule: string, id: string, deadline: Deadline): Promise<unknown> {
    return this.scripts.run(setLast, [schedule, id], deadline);
  }
}
