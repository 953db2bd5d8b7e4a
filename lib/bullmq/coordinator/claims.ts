import type { TaskNode } from '../../contracts/addons.js';
import { type LossPolicy, WorkerLostError } from '../../contracts/broker.js';
import type { TaskReport } from '../format/entries.js';
import { storeLeniently } from '../format/values.js';
import type { Session } from '../mirror/session.js';
import { isLive, type Ready } from './ready.js';

interface Claim extends Ready {
  readonly worker: string;
  readonly policy: LossPolicy | undefined;
}

export function lossReport(task: string, { acksLate, maxRetries }: LossPolicy, maxPayload: number): TaskReport {
  const error = new WorkerLostError(
    `Task ${JSON.stringify(task)} lost its worker, which stopped answering while it ran the task, ` +
      'or whose report Redis lost.\nIf it is safe to run twice, acksLate: true runs it again.',
  );
  return { kind: 'lost', error: storeLeniently(error, maxPayload), policy: { acksLate, maxRetries } };
}

/**
 * The attempts of one workflow that workers have claimed. Its coordinator reports those of a dead worker as lost.
 * Their jobs come again too, but only to a worker that serves their queue and has a free slot.
 */
export class Claims {
  private readonly open = new Map<TaskNode, Claim>();

  constructor(
    private readonly session: Session,
    private readonly workflow: string,
  ) {}

  add(task: TaskNode, { attempt, worker, policy }: { attempt: number; worker: string; policy?: LossPolicy }): void {
    this.open.set(task, { task, attempt, notBefore: 0, worker, policy });
  }

  /** The workers that have one. */
  holders(): Set<string> {
    for (const claim of this.open.values()) if (!isLive(claim)) this.open.delete(claim.task);
    return new Set([...this.open.values()].map(({ worker }) => worker));
  }

  lose(worker: string): Promise<unknown> {
    const { workflow, session } = this;
    const { store, settings, engine } = session;
    const lost = [...this.open.values()].filter((claim) => claim.worker === worker && isLive(claim));
    return Promise.all(
      lost.map(({ task: { name, serial, definition }, attempt, policy }) => {
        const defined = engine.app.has(name) ? engine.app.resolve(name) : definition;
        const report = lossReport(name, policy ?? defined.settings, settings.maxPayload);
        return store.attempts.lose({ workflow, node: serial, attempt }, worker, report);
      }),
    );
  }
}
