import type { TaskDefinition } from '../../../api/canvas/plan.js';
import type { Thread } from '../../../program/pool/thread.js';
import { unpack } from '../../../shared/codec/pack.js';
import { WorkerLostError } from '../../../shared/errors.js';
import { real } from '../../../shared/util/timers.js';
import { type Death, setUpAdvice, stderrTailOf } from '../../crashes/program/blame.js';
import { WARNING_MS, warnOfSlowImport } from './slow-import.js';

interface WarmUp {
  readonly tasks: readonly TaskDefinition[];
  resolve(): void;
  reject(error: unknown): void;
}

/** The calls of `app.warmUp()` that wait for a queue's threads to load their tasks. */
export class WarmUps {
  private readonly byThread = new Map<Thread, Set<WarmUp>>();

  has(thread: Thread): boolean {
    return this.byThread.has(thread);
  }

  async load(thread: Thread, tasks: readonly TaskDefinition[]): Promise<void> {
    const { definitions } = thread.outbox;
    for (const task of tasks) definitions.numberOf(task);
    const timer = real.setTimeout(() => definitions.importing && warnOfSlowImport(definitions.importing), WARNING_MS);
    await new Promise<void>((resolve, reject) => {
      this.byThread.set(thread, (this.byThread.get(thread) ?? new Set()).add({ tasks, resolve, reject }));
      this.progressed(thread);
    }).finally(() => real.clearTimeout(timer));
  }

  /** Call when the thread has come online, or has ended an import. */
  progressed(thread: Thread): void {
    const waiting = this.byThread.get(thread);
    if (waiting === undefined || thread.lifeCycle.state === 'starting') return;
    const { definitions } = thread.outbox;
    for (const warmUp of waiting) {
      const refused = warmUp.tasks.find((task) => definitions.refusalOf(task) !== undefined);
      if (refused !== undefined) warmUp.reject(unpack(definitions.refusalOf(refused)));
      else if (warmUp.tasks.every((task) => definitions.hasImported(task))) warmUp.resolve();
      else continue;
      waiting.delete(warmUp);
    }
    if (waiting.size === 0) this.byThread.delete(thread);
  }

  failed(thread: Thread, error: unknown): void {
    for (const { reject } of this.take(thread)) reject(error);
  }

  /** A thread that was ended on purpose, as by `close()`, has not failed to warm up. */
  exited(thread: Thread, death: Death): void {
    if (!this.byThread.has(thread)) return;
    const { kind, why, cause, end, wasAskedFor } = death;
    const message = `app.warmUp lost a ${kind}: ${why}.\n${setUpAdvice(death)}${stderrTailOf(end)}`;
    for (const { resolve, reject } of this.take(thread)) {
      if (wasAskedFor) resolve();
      else reject(new WorkerLostError(message, cause === undefined ? undefined : { cause }));
    }
  }

  private take(thread: Thread): Iterable<WarmUp> {
    const waiting = this.byThread.get(thread) ?? [];
    this.byThread.delete(thread);
    return waiting;
  }
}
