import { newId } from '../../contracts/addons.js';
import type { Settings } from '../options.js';
import { Link } from '../redis/link.js';
import { Queues } from '../redis/queues.js';
import { ResendQueue } from '../redis/resend-queue.js';
import { resolveTarget } from '../redis/target.js';
import { Attempts } from './attempts.js';
import { Backlog } from './backlog.js';
import { Contests } from './contests.js';
import { Inbox } from './inbox.js';
import { Jobs } from './jobs.js';
import { Leases } from './leases.js';
import { Listings } from './listings.js';
import { Logs } from './logs.js';
import { Overviews } from './overview.js';
import { RateLimits } from './rate-limits.js';
import { Roster } from './roster.js';
import { Scripts } from './scripts.js';
import { Stamped } from './stamps.js';
import { Submissions } from './submissions.js';

/** All that one app in one process reads from Redis and writes to it. Making one connects. */
export class Store {
  /** Names this process's inbox, and in a worker, the worker. */
  readonly process: string = newId();
  readonly link: Link;
  readonly resendQueue: ResendQueue;
  readonly queues: Queues;
  readonly jobs: Jobs;
  readonly inbox: Inbox;
  readonly submissions: Submissions;
  readonly logs: Logs;
  readonly backlog: Backlog;
  readonly stamped: Stamped;
  readonly attempts: Attempts;
  readonly rateLimits: RateLimits;
  readonly leases: Leases;
  readonly roster: Roster;
  readonly contests: Contests;
  readonly overviews: Overviews;
  readonly listings: Listings;

  constructor(settings: Settings) {
    const { process } = this;
    this.link = new Link(resolveTarget(settings));
    this.resendQueue = new ResendQueue(this.link, settings.connectMs);
    this.queues = new Queues(this.link);
    this.inbox = new Inbox(this.link, process);
    const scripts = new Scripts(this.link, this.resendQueue);
    this.jobs = new Jobs(scripts, this.queues);
    this.submissions = new Submissions(scripts);
    this.logs = new Logs(scripts, process);
    this.backlog = new Backlog(scripts);
    this.stamped = new Stamped(scripts);
    this.attempts = new Attempts(scripts);
    this.rateLimits = new RateLimits(scripts);
    this.leases = new Leases(scripts, process);
    this.roster = new Roster(scripts, process, settings.lockMs);
    this.contests = new Contests(scripts);
    this.overviews = new Overviews(scripts, process);
    this.listings = new Listings(scripts);
  }

  close(): void {
    this.inbox.close();
    this.resendQueue.close();
    this.link.close();
  }
}
