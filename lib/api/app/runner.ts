import { UsageError } from '../../shared/errors.js';
import type { Caller } from '../../shared/util/caller.js';
import type { Canvas } from '../canvas/canvas.js';
import type { LaunchMode, Plan } from '../canvas/plan.js';
import type { Stamps } from '../canvas/stamps.js';
import type { RevokeOptions, Source } from '../result/source.js';
import type { Schedule } from './crontab.js';
import type { DeadLetter, Inspection } from './inspection.js';
import type { PeriodicOptions, PeriodicTask } from './periodic.js';
import type { RecordedCalls } from './recorded-call.js';
import type { AppStatus, RoomOptions } from './status.js';

/** What the calls of an app go to. The program's runner is `Engine`, and a task thread's is `ThreadRunner`. */
export interface Runner {
  /** `caller` is the stack to add to the workflow's errors. */
  launch(plan: Plan, mode: LaunchMode | undefined, caller: Caller | undefined): Source;
  /** The result that a frozen plan will have. */
  reserve(plan: Plan): Source;
  /** Throws `ResultNotFoundError` for an id that is unknown or has expired. */
  find(id: string): Source;
  /** As `find`, for all the results that have the id and may still run. It is good only for a revoke. */
  findAll(id: string): Source;
  revokeStamped(wanted: Stamps, options: RevokeOptions): void;
  /** Whether a task runs in less time than it takes to capture a stack, if enough of its runs have been seen. */
  isTiny(name: string): boolean | undefined;
  /** How many tasks a queue runs at once. */
  slotsOf(queue: string): number;
  maxQueued(): number;
  /** Throws if it is too late for `app.configure()`. */
  checkConfigurable(): void;
  /** `app.configure()` has changed the settings. */
  configured(): void;
  warmUp(): Promise<void>;
  addPeriodic(name: string, schedule: Schedule, canvas: Canvas, options: PeriodicOptions): PeriodicTask;
  /** With no `queue`, it applies to all queues. Gives nothing if that has taken effect already. */
  setPaused(queue: string | undefined, paused: boolean): Promise<unknown> | undefined;
  broadcast(signature: unknown): Promise<unknown[]>;
  inspect(): Inspection;
  status(): Promise<AppStatus>;
  room(options: RoomOptions): Promise<void>;
  deadLetters(): DeadLetter[];
  recordCalls(): RecordedCalls;
  purge(): number;
  idle(): Promise<void>;
  close(force: boolean): Promise<void>;
  /**
   * A dev server has run a task module again, so the threads have old code and are replaced as their tasks end.
   * `isReplaced` says that the module made a new app. This app's threads then end whenever they are idle.
   */
  renewThreads(isReplaced: boolean): void;
}

/** For `app.idle()` and `app.close()`, when a task calls them. */
export function waitsForItself(taskName: string, method: string): UsageError {
  return new UsageError(
    `Task ${JSON.stringify(taskName)} called app.${method}(), which would wait for that task. Await results instead.`,
  );
}
