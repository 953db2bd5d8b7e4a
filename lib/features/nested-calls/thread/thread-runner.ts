import { Job } from '../../../../workers/job.js';
import type { AppCore } from '../../../api/app/app-core.js';
import type { DeadLetter, Inspection } from '../../../api/app/inspection.js';
import type { PeriodicTask } from '../../../api/app/periodic.js';
import type { RecordedCalls } from '../../../api/app/recorded-call.js';
import { type Runner, waitsForItself } from '../../../api/app/runner.js';
import type { AppStatus } from '../../../api/app/status.js';
import type { LaunchMode, Plan } from '../../../api/canvas/plan.js';
import type { Stamps } from '../../../api/canvas/stamps.js';
import type { RevokeOptions, Source } from '../../../api/result/source.js';
import type { Engine } from '../../../program/index.js';
import { UsageError } from '../../../shared/errors.js';
import type { Caller } from '../../../shared/util/caller.js';
import { currentTask } from '../../../shared/util/task-context.js';
import type { CallClient } from './call-client.js';

/**
 * The runner of an app that a task thread has imported. It passes calls on to the real app in the program. What
 * runs here, such as `apply()` or a top-level `app.inspect()`, gets an engine, which loads the program's half.
 */
export class ThreadRunner implements Runner {
  private eager: Engine | undefined = undefined;
  private knownMaxQueued: number | undefined = undefined;

  constructor(
    private readonly app: AppCore,
    private readonly client: CallClient,
  ) {}

  /** The eager workflows in this thread, which the opening of a resource looks through for work of its own. */
  get liveness(): Engine['liveness'] | undefined {
    return this.eager?.liveness;
  }

  launch(plan: Plan, mode: LaunchMode | undefined, caller: Caller | undefined): Source {
    // A task that runs here and is no job of this thread is eager, and so is all that it starts.
    const task = currentTask();
    const isEager = mode?.eager || (task !== undefined && !(task.job instanceof Job));
    if (isEager) return this.engine().launch(plan, { ...mode, eager: true }, caller);
    return this.client.submit(plan, mode?.owned ?? false, caller);
  }

  reserve(plan: Plan): Source {
    return this.client.reserve(plan);
  }

  find(id: string): Source {
    return this.eager?.lookUp(id) ?? this.client.find(id);
  }

  findAll(id: string): Source {
    return this.eager?.lookUpAll(id) ?? this.client.find(id, true);
  }

  revokeStamped(wanted: Stamps, options: RevokeOptions): void {
    this.client.revokeStamped(this.app.tasks.all()[0], wanted, options);
    this.eager?.revokeStamped(wanted, options);
  }

  isTiny(name: string): boolean | undefined {
    return this.client.isTiny(name);
  }

  slotsOf(queue: string): number {
    return this.client.ask('slotsOf', queue);
  }

  maxQueued(): number {
    this.knownMaxQueued ??= this.client.maxQueued(this.app.tasks.all()[0]);
    return this.knownMaxQueued;
  }

  // The program has run the module's top level too, so these do nothing when a thread repeats them.

  checkConfigurable(): void {
    refuseInTask('configure');
  }

  configured(): void {
    this.eager?.configured();
  }

  async warmUp(): Promise<void> {
    refuseInTask('warmUp');
  }

  addPeriodic(name: string): PeriodicTask {
    return { name, nextRun: null, cancel() {} };
  }

  setPaused(_queue: string | undefined, paused: boolean): undefined {
    refuseInTask(paused ? 'pause' : 'resume');
  }

  async close(): Promise<void> {
    refuseToWait('close');
  }

  async idle(): Promise<void> {
    refuseToWait('idle');
    await this.eager?.idle();
  }

  broadcast(signature: unknown): Promise<unknown[]> {
    refuseInTask('broadcast');
    return this.engine().broadcast(signature);
  }

  inspect(): Inspection {
    refuseInTask('inspect');
    return this.engine().inspect();
  }

  status(): Promise<AppStatus> {
    refuseInTask('status');
    return this.engine().status();
  }

  async room(): Promise<void> {
    refuseInTask('room');
  }

  deadLetters(): DeadLetter[] {
    refuseInTask('deadLetters');
    return this.eager?.deadLetters() ?? [];
  }

  recordCalls(): RecordedCalls {
    refuseInTask('recordCalls');
    return this.engine().recordCalls();
  }

  purge(): number {
    refuseInTask('purge');
    return this.eager?.purge() ?? 0;
  }

  /** An app in a thread has no threads of its own. */
  renewThreads(): void {}

  /** The engine for eager runs. It has neither the app's cache nor its broker, which belong to the program. */
  private engine(): Engine {
    if (this.eager === undefined) {
      const program: typeof import('../../../program/index.js') = require('../../../program/index.js');
      this.eager = new program.Engine(this.app, {});
    }
    return this.eager;
  }
}

function refuseInTask(method: string): void {
  if (currentTask() === undefined) return;
  throw new UsageError(`app.${method}() works in the main program only, and a task called it on a thread.`);
}

function refuseToWait(method: string): void {
  const task = currentTask();
  if (task !== undefined) throw waitsForItself(task.name, method);
}
