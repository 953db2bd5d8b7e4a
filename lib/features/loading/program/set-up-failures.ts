import type { TaskDefinition } from '../../../api/canvas/plan.js';
import type { TaskNode } from '../../../program/graph/model.js';
import type { Thread } from '../../../program/pool/thread.js';
import type { Work } from '../../../program/scheduler/slice.js';
import { packLeniently, toError } from '../../../shared/codec/pack.js';
import { retriesFor } from '../../../shared/runtime/retry-filter.js';
import { messageOf } from '../../../shared/util/text.js';
import { real } from '../../../shared/util/timers.js';
import { warnOnce } from '../../../shared/util/warn-once.js';

/** How long a refusal lasts, so that a queue which never empties still gets a fresh try. */
const REFUSAL_MS = 1000;
const FIRST_PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 60_000;

type ErrorFor = (taskName: string) => unknown;

interface Refusal {
  readonly errorFor: ErrorFor;
  readonly until: number;
  /** The tasks that this refusal has failed. If one comes again it is a retry, and gets a fresh try. */
  readonly refused: WeakSet<TaskNode>;
}

/**
 * What follows when a thread cannot start, or cannot import a task's module. Trying again for each task would be a
 * crash loop. So while another thread has the module, the tasks go there and no thread is started for a while.
 * Otherwise the tasks that are waiting fail, and later ones get a fresh thread.
 */
export class SetUpFailures {
  /** By task. The key `undefined` refuses every task. */
  private readonly refusals = new Map<TaskDefinition | undefined, Refusal>();
  private readonly everFailed = new WeakSet<TaskDefinition>();
  private pause: NodeJS.Timeout | undefined = undefined;
  private pauseMs = FIRST_PAUSE_MS;

  constructor(private readonly wake: () => void) {}

  get isRefusing(): boolean {
    return this.refusals.size > 0;
  }

  /** No thread is to be started, unless none is left. */
  get isPaused(): boolean {
    return this.pause !== undefined;
  }

  add(definition: TaskDefinition | undefined, errorFor: ErrorFor, threads: readonly Thread[]): void {
    if (definition !== undefined) this.everFailed.add(definition);
    const others = threads.filter(
      ({ lifeCycle, outbox }) =>
        lifeCycle.isServing && (definition === undefined || outbox.definitions.knows(definition)),
    );
    if (others.length === 0) {
      this.refusals.set(definition, { errorFor, until: real.now() + REFUSAL_MS, refused: new WeakSet() });
      this.endPause();
      this.pauseMs = FIRST_PAUSE_MS;
      return;
    }
    if (definition !== undefined && others.some(({ outbox }) => outbox.definitions.hasImported(definition))) {
      warnOnce(
        'LOVAGE_FEWER_THREADS',
        `A new thread could not import task ${JSON.stringify(definition.name)}, so the threads that have it run it for now. ` +
          `The cause: ${messageOf(errorFor(definition.name))}`,
      );
    }
    real.clearTimeout(this.pause);
    this.pause = real.setTimeout(() => this.endPause(), this.pauseMs).unref();
    this.pauseMs = Math.min(this.pauseMs * 2, LONGEST_PAUSE_MS);
  }

  /** The task's import may fail in that thread, so do not fuse it behind a step, which would then never run. */
  isInDoubt(definition: TaskDefinition, { outbox }: Thread): boolean {
    return this.everFailed.has(definition) && !outbox.definitions.hasImported(definition);
  }

  /** A function that fails the work's first task, if that task is refused. */
  refusalOf(work: Work): ((task: TaskNode) => void) | undefined {
    const definition = work.kind === 'task' ? work.definition : work.table.steps[0].task;
    const key = this.refusals.has(undefined) ? undefined : definition;
    const refusal = this.refusals.get(key);
    if (refusal === undefined) return undefined;
    if (real.now() > refusal.until || refusal.refused.has(work as TaskNode)) {
      this.refusals.delete(key);
      return undefined;
    }
    return (task) => {
      refusal.refused.add(task);
      failSetUp(task, refusal.errorFor(task.name));
    };
  }

  /** Call when the queue has emptied, so that later tasks get a fresh try. */
  clearRefusals(): void {
    this.refusals.clear();
  }

  private endPause(): void {
    real.clearTimeout(this.pause);
    this.pause = undefined;
    this.wake();
  }
}

/** Fails a task that could not be set up. The error counts as the task's own, so `autoretryFor` applies. */
export function failSetUp(task: TaskNode, thrown: unknown): void {
  const error = packLeniently(toError(thrown));
  let retries = false;
  try {
    retries = !task.hasLostArgs && retriesFor(task.definition, toError(thrown));
  } catch {
    // A filter that throws asks for no retry.
  }
  task.ended(retries ? { kind: 'retry', error, automatic: true } : { kind: 'failure', error }, undefined);
}
