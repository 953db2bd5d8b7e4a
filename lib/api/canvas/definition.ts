import type { SourceFile } from '../../features/loading/source-file.js';
import type { TaskSettings } from '../../shared/options/task-options.js';

/** What a thread needs to load a task's modules as the program did. */
export interface Sources {
  /** Those modules and all that they import. */
  readonly files: readonly SourceFile[];
  /** Where they import each other: the modules to import first. */
  readonly entrances: readonly string[];
  /** They are TypeScript that Node has run by itself, so no compiler is to get at them. */
  readonly isStripped?: boolean;
  /** In a split bundle: the files that hold those modules. */
  readonly chunks?: readonly string[] | undefined;
}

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
  /** Only from the program to a thread. It is large, so a thread should not keep it. */
  readonly sources?: Sources;
}

export type Body = (...args: unknown[]) => unknown;

/** The variables that a task's code reads, each with a digest of its value. */
export type ReadData = readonly {
  /** Of the function that names it, and its path. */
  readonly key: string;
  readonly path: string;
  readonly isObject: boolean;
  readonly digest: string;
}[];

/** What crosses a boundary in place of a task. */
export interface TaskDescription {
  readonly name: string;
  readonly settings: TaskSettings;
  readonly isGenerator: boolean;
  /** Missing for a task that is known by name alone. */
  readonly origin: Origin | undefined;
}
