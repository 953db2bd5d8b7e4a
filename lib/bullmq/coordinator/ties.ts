import type { TaskNode } from '../../contracts/addons.js';
import type { Pin } from '../../contracts/broker.js';
import { workerOf } from '../mirror/assignments.js';
import { hasStarted, isLive, type Ready } from './ready.js';

interface Member {
  readonly ready: Ready;
  /** The worker in whose own queue its job is, or `SHARED`. */
  sentTo: string | undefined;
}

export interface TiedWorker {
  readonly worker: string;
  /** Those that it serves. Without them, it is sent tasks of any. */
  readonly queues?: readonly string[];
}

interface Tie {
  readonly key: string;
  members: Member[];
  /** In the order in which they joined. */
  workers: TiedWorker[];
}

const SHARED = '';

/** Where a job goes: to one worker's own queue, or with no worker, to the queue of its task. */
export type Send = (ready: Ready, worker?: string) => void;

/**
 * The tasks of canvases with `affinity`, and of broadcasts. A task goes to the first of its tie's workers that serves
 * its queue. If there is none it goes to that queue, and whoever starts it joins the tie.
 * Nobody else reads a worker's own queue, so the coordinator must move its jobs if that worker dies.
 */
export class Ties {
  /** A worker's part of a broadcast is a tie by itself. */
  private readonly ties = new Map<Pin | TaskNode, Tie>();

  constructor(private readonly workflow: string) {}

  /** False if the task is not tied. */
  add(ready: Ready): boolean {
    const owner = ownerOf(ready.task);
    if (owner === undefined) return false;
    const worker = ready.task.options?.broadcastTo;
    const key = `${this.workflow}-${this.ties.size}`;
    const tie = this.ties.get(owner) ?? { key, members: [], workers: worker === undefined ? [] : [{ worker }] };
    this.ties.set(owner, tie);
    tie.members.push({ ready, sentTo: undefined });
    return true;
  }

  keyOf(pin: Pin | undefined): string | undefined {
    return pin && this.ties.get(pin)?.key;
  }

  workersOf(task: TaskNode): string[] {
    return this.tieOf(task)?.workers.map(({ worker }) => worker) ?? [];
  }

  /** A worker that the task was for, and that did not start it, has died, is stopping or lacks the task. It leaves. */
  started(task: TaskNode, { worker, queues }: TiedWorker): void {
    const tie = this.tieOf(task);
    if (tie === undefined || task.options?.broadcastTo !== undefined) return;
    if (!tie.workers.some((each) => each.worker === worker)) tie.workers.push({ worker, queues });
    const place = tie.workers.findIndex((each) => each.worker === worker);
    tie.workers = tie.workers.filter((each, index) => index >= place || !serves(each, task));
  }

  flush(send: Send): void {
    for (const tie of this.ties.values()) {
      if (tie.members.length === 0) continue;
      tie.members = tie.members.filter(({ ready }) => isLive(ready));
      const unplaced: Member[] = [];
      const place = (member: Member, worker: string | undefined): void => {
        if (member.sentTo !== undefined) return;
        member.sentTo = worker ?? SHARED;
        send(member.ready, worker);
      };
      for (const member of tie.members) {
        const { task } = member.ready;
        const worker = hasStarted(member.ready)
          ? workerOf.get(task)
          : tie.workers.find((each) => serves(each, task))?.worker;
        if (worker === undefined) unplaced.push(member);
        else place(member, worker);
      }
      if (unplaced.length > 0) place(soonestOf(unplaced), undefined);
    }
  }

  /** The workers whose death would strand a job, each with the time from which that matters. */
  dependencies(): Map<string, number> {
    const workers = new Map<string, number>();
    for (const { members } of this.ties.values()) {
      for (const { ready, sentTo: worker } of members) {
        if (worker && isLive(ready)) workers.set(worker, Math.min(ready.notBefore, workers.get(worker) ?? Infinity));
      }
    }
    return workers;
  }

  /** Sends the jobs in a dead worker's own queue elsewhere, and gives their attempts. */
  free(worker: string, send: Send): Ready[] {
    const freed: Ready[] = [];
    for (const tie of this.ties.values()) {
      tie.workers = tie.workers.filter((each) => each.worker !== worker);
      for (const member of tie.members.filter(({ sentTo }) => sentTo === worker)) {
        freed.push(member.ready);
        member.sentTo = hasStarted(member.ready) ? SHARED : undefined;
        if (hasStarted(member.ready)) send(member.ready);
      }
    }
    this.flush(send);
    return freed;
  }

  private tieOf(task: TaskNode): Tie | undefined {
    const owner = ownerOf(task);
    return owner && this.ties.get(owner);
  }
}

const ownerOf = (task: TaskNode): Pin | TaskNode | undefined =>
  task.options?.broadcastTo === undefined ? task.scope.pin : task;

const serves = ({ queues }: TiedWorker, task: TaskNode): boolean => queues?.includes(task.route.name) ?? true;

/** The one that chooses the worker, since the others wait for its start. */
function soonestOf(members: Member[]): Member {
  const now = Date.now();
  const dueAt = ({ ready }: Member): number => Math.max(ready.notBefore, now);
  return members.reduce((best, each) => (dueAt(each) < dueAt(best) ? each : best));
}
