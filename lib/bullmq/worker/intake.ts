import type { Job } from 'bullmq';
import { real } from '../../contracts/addons.js';
import { callForApp, type Hook } from '../../contracts/broker.js';
import { HOOK_NAMES } from '../format/entries.js';
import { type HookJob, passedQueue, type TaskJob, taskQueue, workerQueue } from '../format/jobs.js';
import { load, open } from '../format/values.js';
import type { Session } from '../mirror/session.js';
import type { Handler, Verdict } from './consumer.js';
import type { Strangers } from './strangers.js';
import type { TaskRunner } from './task-runner.js';

/** A worker that finds a passed job which it cannot run leaves that queue to the others for this long. */
const STAND_BACK_MS = 250;

/** One BullMQ queue that a worker reads, and who in the worker gets each of its jobs. */
export class Intake implements Handler<TaskJob | HookJob> {
  readonly name: string;
  private isStandingBack = false;
  private onMoreRoom = (): void => {};

  /** The worker's own queue has no `queue`, since it has jobs of any. */
  constructor(
    private readonly session: Session,
    private readonly runner: TaskRunner,
    private readonly strangers: Strangers,
    readonly queue?: string,
    private readonly isPassed = false,
  ) {
    this.name = queue === undefined ? workerQueue(session.store.process) : (isPassed ? passedQueue : taskQueue)(queue);
  }

  room(): number {
    return this.isStandingBack ? 0 : this.runner.room(this.queue);
  }

  onRoom(listener: () => void): void {
    this.onMoreRoom = listener;
    this.runner.onRoom(this.queue, listener);
  }

  handle(job: Job<TaskJob | HookJob>): Promise<Verdict> | Verdict {
    const { data } = job;
    if (typeof data?.task !== 'string' || !('hook' in data || typeof data.workflow === 'string')) {
      this.session.store.link.warn('A job was dropped', 'Lovage did not write it.');
      return 'done';
    }
    if (this.strangers.isStranger(data)) return this.turnAway(job);
    if ('hook' in data) return this.callHook(job.id as string, data);
    return this.queue === undefined ? this.runTied(job as Job<TaskJob>) : this.runner.run(job as Job<TaskJob>, false);
  }

  /** Nobody else reads the worker's own queue, so a job that must not wait there goes to the queue of its task. */
  private async runTied(job: Job<TaskJob>): Promise<Verdict> {
    if (await this.runner.keeps(job.data)) return this.runner.run(job, true);
    await this.session.store.jobs.copy(job, taskQueue(job.data.request.queue));
    return 'done';
  }

  private async turnAway(job: Job<TaskJob | HookJob>): Promise<Verdict> {
    const { strangers } = this;
    const { data } = job;
    const queue = this.queue ?? (data as TaskJob).request.queue;
    if (await strangers.isOver(data)) return 'done';
    if (!this.isPassed) {
      if (await strangers.pass(job as Job<TaskJob>, queue)) return 'done';
    } else if (await strangers.hasHope(job, queue)) {
      this.standBack();
      // Only a job that was delayed wakes the other workers.
      return 1;
    }
    if (!('hook' in data)) return this.runner.refuse(data, strangers.errorOf(data));
    this.session.store.link.warn(`The ${data.hook} hook was not called`, strangers.errorOf(data));
    return 'done';
  }

  private standBack(): void {
    this.isStandingBack = true;
    real.setTimeout(() => {
      this.isStandingBack = false;
      this.onMoreRoom();
    }, STAND_BACK_MS);
  }

  private async callHook(id: string, { task, hook, args, carried }: HookJob): Promise<Verdict> {
    const { engine, store } = this.session;
    const call = HOOK_NAMES.includes(hook) ? (engine.app.resolve(task).options[hook] as Hook<unknown>) : undefined;
    if (call === undefined) return 'done';
    const context = carried === undefined ? undefined : engine.app.carriers?.contextOf(load(carried));
    await store.contests.callHookOnce(id, () =>
      callForApp(`The ${hook} hook of task ${JSON.stringify(task)}`, context, () =>
        call(...(args.map(open) as Parameters<typeof call>)),
      ),
    );
    return 'done';
  }
}
