import type { ThreadInfo } from '../../api/app/inspection.js';
import type { TaskDefinition } from '../../api/canvas/plan.js';
import { type Death, lostError, setUpAdvice } from '../../features/crashes/program/blame.js';
import { settleLostJobs, tooHeavyJob } from '../../features/crashes/program/losses.js';
import { LazyImportFailures } from '../../features/loading/program/lazy-imports.js';
import { failSetUp, SetUpFailures } from '../../features/loading/program/set-up-failures.js';
import { checkImport } from '../../features/loading/program/slow-import.js';
import { WarmUps } from '../../features/loading/program/warm-ups.js';
import { cannotSend } from '../../shared/codec/pack.js';
import { inContext } from '../../shared/util/async-context.js';
import { messageOf } from '../../shared/util/text.js';
import { real, soon } from '../../shared/util/timers.js';
import type { Route, TaskNode } from '../graph/model.js';
import { type Executor, threadIdentity } from '../scheduler/executor.js';
import { STALL_MS } from './pace.js';
import { Placement } from './placement.js';
import { recallAll } from './recall.js';
import { Phase, phaseOf } from './sent-jobs.js';
import type { Supervisor, Thread } from './thread.js';
import { ThreadSet, type ThreadSetSettings } from './thread-set.js';

export interface ThreadExecutorSettings extends ThreadSetSettings {
  readonly queue: string;
  onThread(event: 'worker-online' | 'worker-offline', threadId: number): void;
}

/** Runs a queue's work on its threads. Each round takes back what is misplaced, hands out work, and sends the mail. */
export class ThreadExecutor implements Executor, Supervisor {
  readonly takesSlices = true;
  private readonly threadSet: ThreadSet;
  private readonly failures = new SetUpFailures(() => this.wake());
  private readonly lazyImports = new LazyImportFailures();
  private readonly warmUps = new WarmUps();
  private readonly placement: Placement;
  /** The threads for which `worker-online` has been emitted. */
  private readonly announced = new Set<Thread>();
  private isRoundDue = false;
  private isInRound = false;
  private watchdog: NodeJS.Timeout | undefined = undefined;

  constructor(private readonly settings: ThreadExecutorSettings) {
    this.threadSet = new ThreadSet(settings, this);
    this.placement = new Placement(settings.source, this.threadSet, this.failures, settings.gateway.recentMs);
  }

  get all(): readonly Thread[] {
    return this.threadSet.all;
  }

  /** A killed thread runs no more JavaScript, and may never exit if it is in a native call. */
  get hasStoppingBodies(): boolean {
    return this.threadSet.all.some(({ grace, lifeCycle }) => grace.size > 0 && lifeCycle.state !== 'killed');
  }

  get hasStartedThread(): boolean {
    return this.threadSet.hasStarted;
  }

  async warmUp(tasks: readonly TaskDefinition[]): Promise<void> {
    const { threadSet } = this;
    const threads = threadSet.primaries.map((thread, position) => thread ?? threadSet.startPrimary(position));
    await Promise.all(threads.map((thread) => this.warmUps.load(thread, tasks)));
    this.wake();
  }

  catchUp(): void {
    for (const thread of this.threadSet.all) thread.catchUp();
  }

  /** Schedules a round. All that is submitted in one turn goes in one batch, and a lone task waits for no timer. */
  wake(): void {
    if (this.isRoundDue) return;
    this.isRoundDue = true;
    soon(this.onWake);
  }

  private readonly onWake = (): void => {
    if (this.isRoundDue) inContext(undefined, this.round);
  };

  private readonly round = (): void => {
    if (this.isInRound) {
      this.wake();
      return;
    }
    const { threadSet } = this;
    this.isRoundDue = false;
    this.isInRound = true;
    try {
      threadSet.updateSlots();
      this.placement.round();
      for (const thread of threadSet.all) this.finishRound(thread);
    } finally {
      this.isInRound = false;
    }
  };

  private finishRound(thread: Thread): void {
    const { jobs, outbox } = thread;
    try {
      outbox.flush();
    } catch (error) {
      this.couldNotSend(thread, error);
    }
    if (jobs.size === 0) {
      outbox.forgetKeptValues();
      thread.calls.results.findDroppedLoops();
    }
    if (jobs.unstarted > 0 || this.placement.needsAnotherLook)
      this.watchdog ??= real.setTimeout(this.onWatchdog, STALL_MS).unref();
    this.threadSet.endIfDone(thread);
    if (!this.warmUps.has(thread)) this.threadSet.updateIdleTimer(thread);
  }

  /** Only a huge job can be too much for a message. The thread's kept values are out of step now, so it is replaced. */
  private couldNotSend(thread: Thread, error: unknown): void {
    const task = thread.hazards.heavyJob;
    if (task !== undefined && thread.takeBack(task)) {
      task.fail(cannotSend(task.name, 'be sent to a thread', `its arguments are too large (${messageOf(error)})`));
    }
    thread.kill();
    this.changed(thread);
  }

  private readonly onWatchdog = (): void => {
    this.watchdog = undefined;
    for (const thread of this.threadSet.all) {
      thread.catchUp();
      checkImport(thread);
    }
    this.round();
  };

  expects(task: TaskNode): boolean {
    if (phaseOf(task) !== Phase.Following) return false;
    (task.thread as Thread).jobs.move(task, Phase.Sent);
    return true;
  }

  withdraw(task: TaskNode): boolean {
    // The round also sweeps revoked tasks from the queue.
    this.wake();
    return task.thread === undefined || (task.thread as Thread).takeBack(task);
  }

  interrupt(task: TaskNode, reason: Error): void {
    (task.thread as Thread | undefined)?.interrupt(task, reason);
  }

  credit(task: TaskNode): void {
    (task.thread as Thread | undefined)?.outbox.sendNow(['credit', task.ticket]);
  }

  recall(queue: Route): void {
    for (const thread of this.threadSet.all) recallAll(thread, (job) => job.route === queue);
    this.wake();
  }

  threads(): ThreadInfo[] {
    return this.threadSet.all.map(({ connection, lifeCycle, jobs, pace }) => ({
      ...threadIdentity(connection.threadId),
      queue: this.settings.queue,
      state: lifeCycle.state,
      active: jobs.size - jobs.unstarted,
      started: pace.started,
    }));
  }

  renew(): void {
    for (const thread of this.threadSet.all) thread.retire();
  }

  close(force: boolean): Promise<void> {
    return this.threadSet.close(force);
  }

  reportsRead(thread: Thread): void {
    if (thread.pace.started >= this.settings.budget) thread.retire();
    this.round();
  }

  online(thread: Thread): void {
    this.announced.add(thread);
    this.settings.onThread('worker-online', thread.threadId);
    this.warmUps.progressed(thread);
  }

  imported(thread: Thread): void {
    this.warmUps.progressed(thread);
  }

  changed(thread: Thread): void {
    if (!thread.lifeCycle.isServing) this.threadSet.vacate(thread);
    this.wake();
  }

  protectWaiters(thread: Thread): void {
    this.placement.protectWaiters(thread);
    this.wake();
  }

  isInDoubt(definition: TaskDefinition, thread: Thread): boolean {
    return this.failures.isInDoubt(definition, thread);
  }

  /** A module that has failed once fails for ever in that thread, so another try needs another thread. */
  importFailed(thread: Thread, definition: TaskDefinition, error: unknown): void {
    this.warmUps.failed(thread, error);
    thread.taint();
    this.failures.add(definition, () => error, this.threadSet.all);
    thread.jobs.forEachUnstarted((job) => {
      if (job.kind === 'task' && job.definition === definition && thread.takeBack(job)) failSetUp(job, error);
      return true;
    });
  }

  lazyImportFailed(thread: Thread): void {
    this.lazyImports.failedIn(thread);
  }

  exited(thread: Thread, death: Death): void {
    const { importing, isUntouched, newest } = thread.outbox.definitions;
    this.threadSet.remove(thread);
    // If the thread has run tasks, one of them may have killed it. Only a fresh thread's death is a set-up failure.
    if (!death.wasAskedFor && thread.pace.started === 0 && tooHeavyJob(thread, death) === undefined) {
      const when = importing ? "while it imported the task's module" : 'before it could start a task';
      const advice = setUpAdvice(death);
      const blamed = isUntouched ? undefined : (importing ?? newest);
      this.failures.add(blamed, (name) => lostError(name, death, advice, ` ${when}`), this.threadSet.all);
    }
    this.warmUps.exited(thread, death);
    settleLostJobs(thread, death);
    thread.calls.close(death.why);
    if (this.announced.delete(thread)) this.settings.onThread('worker-offline', thread.threadId);
    this.wake();
  }
}
