import type { Pin } from '../../contracts/broker.js';
import { workerOf } from '../mirror/assignments.js';
import { hasStarted, isLive, type Ready } from './ready.js';

interface Member {
  readonly ready: Ready;
  /** The worker in whose own queue its job is, or `SHARED`. */
  sentTo: string | undefined;
}

interface Tie {
  readonly key: string;
  members: Member[];
}

const SHARED = '';

/** Where a job goes: to one worker's own queue, or with no worker, to the queue of its task. */
export type Send = (ready: Ready, worker?: string) => void;

/**
 * The tasks of canvases with `affinity`. The first goes to any worker, and the rest to the one that started it.
 * Nobody else reads a worker's own queue, so the coordinator must move its jobs if that worker dies.
 */
export class Ties {
  private readonly ties = new Map<Pin, Tie>();

  constructor(private readonly workflow: string) {}

  add(pin: Pin, ready: Ready): void {
    const tie = this.ties.get(pin) ?? { key: `${this.workflow}-${this.ties.size}`, members: [] };
    this.ties.set(pin, tie);
    tie.members.push({ ready, sentTo: undefined });
  }

  keyOf(pin: Pin | undefined): string | undefined {
    return pin && this.ties.get(pin)?.key;
  }

  flush(send: Send): void {
    for (const [pin, tie] of this.ties) {
      if (tie.members.length === 0) continue;
      tie.members = tie.members.filter(({ ready }) => isLive(ready));
      const unstarted = tie.members.filter(({ ready }) => !hasStarted(ready));
      const worker = workerOf.get(pin);
      for (const member of tie.members.filter(({ ready, sentTo }) => hasStarted(ready) && sentTo === undefined)) {
        member.sentTo = workerOf.get(member.ready.task);
        send(member.ready, member.sentTo);
      }
      for (const member of worker === undefined ? soonestOf(unstarted) : unstarted) {
        if (member.sentTo !== undefined) continue;
        member.sentTo = worker ?? SHARED;
        send(member.ready, worker);
      }
    }
  }

  /** The workers whose death would strand a job, each with the time from which that matters. */
  dependencies(): Map<string, number> {
    const workers = new Map<string, number>();
    for (const { members } of this.ties.values()) {
      for (const member of members) {
        const worker = holderOf(member);
        if (worker) workers.set(worker, Math.min(member.ready.notBefore, workers.get(worker) ?? Infinity));
      }
    }
    return workers;
  }

  /** Gives the attempts that were with that worker. Whoever gets one that had started reports it lost. */
  free(worker: string, send: Send): Ready[] {
    const freed: Ready[] = [];
    for (const [pin, { members }] of this.ties) {
      if (workerOf.get(pin) === worker) workerOf.delete(pin);
      for (const member of members.filter((each) => holderOf(each) === worker)) {
        freed.push(member.ready);
        member.sentTo = hasStarted(member.ready) ? SHARED : undefined;
        if (hasStarted(member.ready)) send(member.ready);
      }
    }
    this.flush(send);
    return freed;
  }
}

/** The one that chooses the worker, since the others wait for its start. */
function soonestOf(members: Member[]): Member[] {
  const now = Date.now();
  const dueAt = ({ ready }: Member): number => Math.max(ready.notBefore, now);
  return members.length === 0 ? [] : [members.reduce((best, each) => (dueAt(each) < dueAt(best) ? each : best))];
}

/** A job that has started may have come from its worker's own queue, sent by this coordinator or an earlier one. */
function holderOf({ ready, sentTo }: Member): string | undefined {
  if (!isLive(ready) || sentTo === SHARED) return undefined;
  return hasStarted(ready) ? workerOf.get(ready.task) : sentTo;
}
