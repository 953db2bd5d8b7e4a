import type { JobsOptions } from 'bullmq';
import { toError } from '../codec/pack.js';
import { requestInfo } from '../graph/request.js';
import type { Pin } from '../graph/scope.js';
import type { TaskNode } from '../graph/task-node.js';
import { Status } from '../result/source.js';
import { at, real } from '../util/timers.js';
import { attemptOf } from './apply-report.js';
import { failureReport } from './broker-job.js';
import type { Client } from './client.js';
import { type Attempt, FORMAT, jobId, type TaskJob, taskQueue, workerQueue } from './format.js';
import type { Mirror } from './mirror.js';
import { store } from './values.js';

const BULK = 500;
/** BullMQ's priorities run from 1, the highest, to about two million. Lovage's 0 is put in the middle. */
const MIDDLE_PRIORITY = 2 ** 20;

interface Ready {
  readonly task: TaskNode;
  readonly attempt: number;
  readonly notBefore: number;
}

/** The tasks of a canvas with `affinity`. The first goes to any worker, and the rest to the one that started it. */
interface Tie {
  readonly key: string;
  /** The attempt that is finding a worker. */
  scout: Ready | undefined;
  held: Ready[];
  /** In a worker's own queue, where nobody else would find them if it died. */
  sent: Ready[];
}

function isLive({ task, attempt }: Ready): boolean {
  return task.status < Status.Success && attemptOf(task) === attempt && task.extra?.replacement === undefined;
}

/** Turns a coordinator's ready tasks into BullMQ jobs. Their ids are fixed by position, so a second add does nothing. */
export class Enqueuer {
  private readonly ready: Ready[] = [];
  private readonly ties = new Map<Pin, Tie>();
  private readonly delayed = new Map<TaskNode, string>();
  private readonly timers = new Set<() => void>();
  private adding: Promise<unknown> = Promise.resolve();
  private tieWatch: NodeJS.Timeout | undefined;

  constructor(
    private readonly client: Client,
    private readonly mirror: Mirror,
    private readonly write: (work: Promise<unknown>) => void,
  ) {}

  add(task: TaskNode, notBefore: number): void {
    const ready = { task, attempt: attemptOf(task), notBefore };
    const { pin, expiresAt } = task.scope;
    if (expiresAt !== undefined) this.expireAt(expiresAt, ready);
    if (pin === undefined) this.ready.push(ready);
    else {
      const tie = this.ties.get(pin) ?? {
        key: `${this.mirror.id}-${this.ties.size}`,
        scout: undefined,
        held: [],
        sent: [],
      };
      this.ties.set(pin, tie);
      tie.held.push(ready);
    }
  }

  /** A job that waits is skipped when its turn comes. A delayed one could sit in Redis for months. */
  remove(task: TaskNode): void {
    const queue = this.delayed.get(task);
    if (queue === undefined) return;
    this.delayed.delete(task);
    const id = jobId(this.attemptKey({ task, attempt: attemptOf(task), notBefore: 0 }));
    this.write(this.adding.then(() => this.client.storage.link.queue(queue).remove(id)));
  }

  /** Called at the end of the log, so that a replay adds only what is still to run. */
  flush(): void {
    const byQueue = new Map<string, Ready[]>();
    const send = (ready: Ready, queue = taskQueue(ready.task.route.name)): void => {
      if (!isLive(ready)) return;
      if (!byQueue.has(queue)) byQueue.set(queue, []);
      byQueue.get(queue)?.push(ready);
      if (ready.notBefore > Date.now()) this.delayed.set(ready.task, queue);
    };
    for (const ready of this.ready.splice(0)) if (ready.task.status !== Status.Started) send(ready);
    for (const [pin, tie] of this.ties) {
      tie.held = tie.held.filter(isLive);
      if (pin.place !== undefined) {
        tie.sent = [...tie.sent.filter(isLive), ...tie.held];
        for (const ready of tie.held.splice(0))
          if (ready.task.status !== Status.Started) send(ready, workerQueue(pin.place as string));
        this.tieWatch ??= real
          .setInterval(() => this.write(this.freeFromTheDead()), this.client.settings.lockMs / 2)
          .unref();
      } else if (tie.scout === undefined || !isLive(tie.scout)) {
        tie.scout = tie.held.shift();
        if (tie.scout) send(tie.scout);
      }
    }
    for (const [queue, all] of byQueue) this.enqueue(queue, all);
  }

  stop(): void {
    real.clearTimeout(this.tieWatch);
    for (const cancel of this.timers) cancel();
  }

  private enqueue(queue: string, all: Ready[]): void {
    for (let from = 0; from < all.length; from += BULK) {
      this.adding = this.adding.then(() => {
        const jobs = all.slice(from, from + BULK).flatMap((ready) => (isLive(ready) ? this.jobOf(ready) : []));
        return jobs.length > 0 ? this.client.storage.link.queue(queue).addBulk(jobs) : undefined;
      });
    }
    this.write(this.adding);
  }

  private jobOf(ready: Ready): { name: string; data: TaskJob; opts: JobsOptions }[] {
    const { task, notBefore } = ready;
    const { storage, maxPayload } = this.client;
    const key = this.attemptKey(ready);
    const { softTimeLimit, timeLimit, expiresAt, pin } = task.scope;
    const info = requestInfo(task);
    const { ancestry } = this.mirror.header ?? {};
    try {
      const data: TaskJob = {
        format: FORMAT,
        ...key,
        task: task.name,
        args: task.args.map((arg) => store(arg, maxPayload, task.name, 'input')),
        kwargs: store(task.options?.kwargs, maxPayload, task.name, 'kwargs'),
        request: {
          ...info,
          parentId: info.parentId ?? ancestry?.parentId ?? null,
          rootId: ancestry?.rootId ?? info.rootId,
          headers: store(info.headers, maxPayload, task.name, 'headers'),
        },
        softTimeLimit,
        timeLimit,
        expiresAt,
        nested: ancestry && true,
        pin: pin && this.ties.get(pin)?.key,
      };
      const priority =
        MIDDLE_PRIORITY - Math.max(1 - MIDDLE_PRIORITY, Math.min(Math.round(task.priority), MIDDLE_PRIORITY - 1));
      return [
        {
          name: task.name,
          data,
          opts: { jobId: jobId(key), priority, delay: Math.max(0, Math.ceil(notBefore - Date.now())) },
        },
      ];
    } catch (error) {
      this.write(storage.finish(key, '', failureReport(toError(error), maxPayload)));
      return [];
    }
  }

  private attemptKey({ task, attempt }: Ready): Attempt {
    return { workflow: this.mirror.id, node: task.serial, attempt };
  }

  private expireAt(time: number, ready: Ready): void {
    const cancel = at(time, () => {
      this.timers.delete(cancel);
      if (isLive(ready)) this.write(this.client.storage.finish(this.attemptKey(ready), '', { kind: 'expired' }));
    });
    this.timers.add(cancel);
  }

  /** Jobs in a dead worker's queue go back to the shared one. Whoever gets one that had started reports it lost. */
  private async freeFromTheDead(): Promise<void> {
    const { storage } = this.client;
    for (const [pin, tie] of this.ties) {
      const worker = pin.place as string | undefined;
      if (worker === undefined || !tie.sent.some(isLive) || (await storage.isAlive(worker)) || pin.place !== worker)
        continue;
      pin.place = tie.scout = undefined;
      tie.held = [...tie.sent.splice(0), ...tie.held];
      this.flush();
      await storage.link.removeQueue(workerQueue(worker));
    }
  }
}
