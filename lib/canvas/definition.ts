import type { TaskOptions, TaskSettings } from '../options/task-options.js';
import type { Source } from '../result/source.js';
import type { Plan } from './plan.js';

/** Where a task was defined, which is how a thread finds it again. */
export interface Origin {
  /** File URLs to import in turn until the task is registered. */
  readonly modules: readonly string[];
  /** How many of the first modules come from `include`. A task in one of those is found by its name alone. */
  readonly included: number;
  /** The module whose top level defined it. With the name and `ordinal`, it tells same-named tasks apart. */
  readonly home: string;
  readonly ordinal: number;
  /** It was defined inside a test, where no import can reach it. */
  readonly inTest: boolean;
}

export type Body = (...args: unknown[]) => unknown;

/** What crosses a boundary in place of a task. */
export interface TaskDescription {
  readonly name: string;
  readonly settings: TaskSettings;
  readonly isGenerator: boolean;
  /** Missing for a task that is known by name alone. */
  readonly origin: Origin | undefined;
}

export interface TaskDefinition extends TaskDescription {
  readonly kind: 'task';
  readonly app: Launcher;
  readonly options: TaskOptions;
  /** Holds the body, read at each run so that a stub takes effect. Missing where the task is not defined. */
  readonly holder: { run: Body } | undefined;
}

export interface LaunchMode {
  readonly eager?: boolean;
  /** An iterator is about to read it, and sets the pace. */
  readonly owned?: boolean;
}

/** The app, as a signature sees it. */
export interface Launcher {
  launch(plan: Plan, mode?: LaunchMode): Source;
  /** The result that a frozen plan will have. */
  reserve(plan: Plan): Source;
  has(name: string): boolean;
  /** Always gives a definition. One for an unknown name fails when it runs. */
  resolve(name: string): TaskDefinition;
}
