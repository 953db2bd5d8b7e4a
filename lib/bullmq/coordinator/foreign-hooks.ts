import type { TaskDefinition, TaskNode } from '../../contracts/addons.js';
import type { HookName } from '../format/entries.js';
import { type HookJob, jobPriority, passedQueue } from '../format/jobs.js';
import { storeLeniently, storeOrFault } from '../format/values.js';
import { FORMAT } from '../format/version.js';
import type { Mirror } from '../mirror/mirror.js';
import type { Session } from '../mirror/session.js';
import type { Writes } from '../redis/resend-queue.js';

/** Stands in for the hooks of tasks that this worker does not define. Each call becomes a job for one that does. */
export class ForeignHooks {
  private readonly byTask = new Map<string, Partial<Record<HookName, (...args: unknown[]) => void>>>();

  constructor(
    private readonly session: Session,
    private readonly mirror: Mirror,
    private readonly writes: Writes,
  ) {}

  /** Empty until `learn` fills it. */
  optionsOf(task: string): TaskDefinition['options'] {
    if (!this.byTask.has(task)) this.byTask.set(task, {});
    return this.byTask.get(task) ?? {};
  }

  /** The worker that starts a task says which hooks it has. */
  learn({ name, route }: TaskNode, hooks: readonly HookName[]): void {
    const options = this.byTask.get(name);
    if (options) for (const hook of hooks) options[hook] = (...args) => this.send(name, route.name, hook, args);
  }

  private send(task: string, queue: string, hook: HookName, args: unknown[]): void {
    const { resendQueue, queues } = this.session.store;
    const { id, follower, workflow } = this.mirror;
    const data: HookJob = {
      format: FORMAT,
      task,
      hook,
      args: args.map((arg) => storeLeniently(arg, Infinity)),
      carried: workflow.carrying && storeOrFault(workflow.carrying.carried, Infinity),
    };
    const taskId = Buffer.from(String(args[1])).toString('base64url');
    const options = { jobId: `${id}-${follower.position}-${hook}-${taskId}`, priority: jobPriority(0) };
    this.writes.push(() => resendQueue.send(() => queues.get(passedQueue(queue)).add(task, data, options)));
  }
}
