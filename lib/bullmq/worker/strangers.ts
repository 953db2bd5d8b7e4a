import type { Job } from 'bullmq';
import { real } from '../../contracts/addons.js';
import { NotRegistered } from '../../contracts/broker.js';
import { type HookJob, passedQueue, type TaskJob } from '../format/jobs.js';
import { canRead, unknownFormat } from '../format/version.js';
import type { Session } from '../mirror/session.js';
import type { Listing } from '../store/roster.js';

const ROSTER_KEEP_MS = 500;
const MOST_NAMES = 1000;

type AnyJob = Job<TaskJob | HookJob>;

/**
 * Jobs that this worker cannot run, as in a rolling deploy: it lacks the task, or the format is newer. Each queue has a
 * second one for such passed jobs. There a job holds up only its like, and stays while a worker that can run it lives.
 */
export class Strangers {
  private roster: { at: number; workers: Promise<Listing[]> } | undefined;
  /** For each task that this worker has met and lacks, when it last saw a worker that has it. */
  private readonly servedAt = new Map<string, number>();

  constructor(
    private readonly session: Session,
    private readonly log: (line: string) => void,
  ) {}

  /** By name, among the tasks that the worker's own module defined. A job cannot name any other code. */
  isStranger({ format, task }: TaskJob | HookJob): boolean {
    return !canRead(format) || !this.session.engine.app.has(task);
  }

  /** Whether it needs no worker any more. Of a job in a newer format, that cannot be told. */
  async isOver(data: TaskJob | HookJob): Promise<boolean> {
    return !('hook' in data) && canRead(data.format) && this.session.store.attempts.skip(data);
  }

  /** False if no worker ever had a task of that name, and neither had its submitter. */
  async pass(job: Job<TaskJob>, queue: string): Promise<boolean> {
    const { jobs, roster } = this.session.store;
    const { data } = job;
    if (data.isBareName && !(await roster.wasEverDefined(data.task))) return false;
    if (!this.servedAt.has(data.task)) {
      if (this.servedAt.size === MOST_NAMES) this.servedAt.clear();
      this.servedAt.set(data.task, 0);
      this.log(`cannot run task ${JSON.stringify(data.task)}; leaving it for a worker that can`);
    }
    await jobs.copy(job, passedQueue(queue));
    return true;
  }

  /** Whether a passed job should go on waiting. */
  async hasHope({ data, timestamp }: AnyJob, queue: string): Promise<boolean> {
    const { store, settings } = this.session;
    if (this.roster === undefined || real.now() - this.roster.at > ROSTER_KEEP_MS)
      this.roster = { at: real.now(), workers: store.roster.list() };
    const isServed = (await this.roster.workers).some(
      ({ profile }) =>
        profile.format >= data.format && profile.queues.includes(queue) && profile.tasks.includes(data.task),
    );
    if (isServed) this.servedAt.set(data.task, Date.now());
    // No worker could be seen during an outage.
    const unservedMs = Math.min(Date.now() - Math.max(timestamp, this.servedAt.get(data.task) ?? 0), store.link.upFor);
    return isServed || unservedMs < settings.unknownTaskMs;
  }

  errorOf({ format, task }: TaskJob | HookJob): Error {
    if (!canRead(format)) return unknownFormat(`Task ${JSON.stringify(task)}`, format);
    return new NotRegistered(
      `The worker that got task ${JSON.stringify(task)} has no task of that name, and no other on its queue has.` +
        `${this.session.engine.app.tasks.hint(String(task))}\n` +
        'Start workers with a module that imports every task, and restart them after adding one.',
    );
  }
}
